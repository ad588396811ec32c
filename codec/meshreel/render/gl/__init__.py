"""OpenGL, in a process of its own.

A faulty driver then cannot take the caller down, OSMesa can be tried after EGL although PyOpenGL binds to
one platform for good, and the repairs that pyrender needs touch nobody else's modules.
"""

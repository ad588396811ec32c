"""Opens a headless context with pyrender 0.1.45, mending what has aged in it and its pinned PyOpenGL."""

import ctypes
import importlib.util
import os
import sys

OSMESA_ATTRIBUTES = {
    "OSMESA_DEPTH_BITS": 0x30,
    "OSMESA_PROFILE": 0x33,
    "OSMESA_CORE_PROFILE": 0x34,
    "OSMESA_CONTEXT_MAJOR_VERSION": 0x36,
    "OSMESA_CONTEXT_MINOR_VERSION": 0x37,
}


def open_context(platform: str) -> object:
    """Make a context current, and return what keeps it alive. Call it before any import of OpenGL."""
    _skip_pyrender_package_imports()
    _register_by_reference_arguments()
    if platform == "egl":
        from pyrender.platforms import egl

        context = egl.EGLPlatform(1, 1, egl.get_device_by_index(int(os.environ.get("EGL_DEVICE_ID", "0"))))
    else:
        from pyrender.platforms.osmesa import OSMesaPlatform

        _declare_osmesa_core_profile()
        context = OSMesaPlatform(1, 1)
    context.init_context()
    context.make_current()
    return context


def _skip_pyrender_package_imports() -> None:
    """Its `__init__` brings in a window toolkit, trimesh and SciPy: seconds of start-up, none of it used."""
    package = importlib.util.find_spec("pyrender")
    if package is None:
        raise ImportError("pyrender is not installed")
    sys.modules["pyrender"] = importlib.util.module_from_spec(package)


def _register_by_reference_arguments() -> None:
    """Python 3.12 moved the type of `ctypes.byref(...)`, which PyOpenGL 3.1.0 looks up by name."""
    from OpenGL.plugins import FormatHandler

    handler = "OpenGL.arrays.ctypesparameters.CtypesParameterHandler"
    FormatHandler("ctypesargument", handler, ["_ctypes.CArgObject"], isOutput=True)


def _declare_osmesa_core_profile() -> None:
    """pyrender imports these from PyOpenGL, which gained them after the release that pyrender pins."""
    from OpenGL import osmesa, platform

    # PyOpenGL keys a dictionary on the current context, and its pointer type cannot be hashed.
    platform.PLATFORM.GetCurrentContext.restype = ctypes.c_void_p
    create = platform.PLATFORM.OSMesa.OSMesaCreateContextAttribs
    create.argtypes = [ctypes.POINTER(ctypes.c_int), osmesa.OSMesaContext]
    create.restype = osmesa.OSMesaContext
    for name, value in {**OSMESA_ATTRIBUTES, "OSMesaCreateContextAttribs": create}.items():
        vars(osmesa).setdefault(name, value)

"""A modelled clip gives the same file at any thread count, which `batch` relies on."""

from command_line import succeed

from meshreel_samples.clip import CubeClip


def test_a_model_has_the_same_bytes_at_any_thread_count(tmp_path, light_effort):
    CubeClip(frames=16, size=(256, 192), degrees=20).write(tmp_path / "in.y4m")
    for threads in (1, 3):
        flags = ("--mode", "model", "--preset", "fast", "--size", 6000, "--threads", threads)
        succeed("encode", tmp_path / "in.y4m", "-o", tmp_path / f"{threads}.reel", *flags)
    assert (tmp_path / "1.reel").read_bytes() == (tmp_path / "3.reel").read_bytes()

"""The tables of docs/cameras.md and docs/web.md."""

from benchmarks.results import clips
from benchmarks.results.pages.cells import BEYOND, NOT_MEASURED, clip_rows, table
from benchmarks.results.store import Figures, Store

STILLS = {"usual JPEG": "JPEG", "optimised JPEG": "JPEG tuned for PSNR", "AVIF": "AVIF"}


def camera_accuracy(store: Store) -> str:
    def cells(clip: str, one: Figures) -> list[str]:
        return [one["methods"]["meshreel"][key] for key in ("posed", "accuracy")]

    return table(
        ["Clip", "Frames posed", "Accuracy"], clip_rows(store, clips.KNOWN_CAMERAS, "cameras", cells)
    )


def beside_pycolmap(store: Store) -> str:
    methods = (store.get(clips.KNOWN_CAMERAS[0], "cameras, beside pycolmap") or {}).get("methods", {})
    rows = [[method, *figures.values()] for method, figures in methods.items()]
    return table(["Method", "Frames posed", "Accuracy", "Seconds", "CPU seconds"], rows or [[NOT_MEASURED]])


def cameras_found(store: Store) -> str:
    def cells(clip: str, one: Figures) -> list[str]:
        shot = one["longest_shot"]
        if shot["rms_px"] is None:
            return ["none"]
        return [shot["cameras"], f"{shot['tracks']:,}", f"{shot['merged_tracks']:,}", f"{shot['rms_px']:.2f}"]

    rows = clip_rows(store, clips.EVERY_CLIP, clips.at_crf(clips.ORDINARY_CRFS[0]), cells)
    return table(["Clip", "Cameras", "Tracks", "Tracks merged", "RMS error, px"], rows)


def stills(store: Store) -> str:
    def cells(clip: str, one: Figures) -> list[str]:
        shares = (f"{one['bytes'] / size:.3f}" if (size := one["stills"][key]) else BEYOND for key in STILLS)
        return [f"{one['bytes'] / 1000:,.0f} kB at {one['psnr']:.1f} dB", *shares]

    head = ["Clip", "The `.reel` file", *(f"Over {name}" for name in STILLS.values())]
    return table(head, clip_rows(store, clips.PUBLISHED, "beside stills", cells))


BLOCKS = {
    "camera-accuracy": camera_accuracy,
    "beside-pycolmap": beside_pycolmap,
    "cameras-found": cameras_found,
    "stills": stills,
}

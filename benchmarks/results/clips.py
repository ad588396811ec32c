"""The clips of docs/results.md and the rates that they are measured at. Each set has its quickest first."""

HELD_OUT = ("hololens_table", "lego_orbit", "gum_orbit")
RIGID = (
    "hotel",
    "apple_arc",
    "dino_turntable",
    "truck_orbit",
    "aerial_orbit",
    "colosseum_drone",
    "kitchen",
    "toys_orbit",
)
SPINS = ("spin_plaid_shoe", "spin_brogue", "spin_glasses", "spin_plant_alpha", "spin_car_park")
NOT_RIGID = ("car_roundabout", "portrait_floor", "pan_buildings", "box_in_hand")
EVERY_CLIP = HELD_OUT + RIGID + SPINS + NOT_RIGID

TIMED = ("apple_arc", "spin_plaid_shoe", "colosseum_drone", "kitchen", "toys_orbit")
LOW_RATE = ("apple_arc", "dino_turntable", "truck_orbit", "hotel", "spin_plaid_shoe", *HELD_OUT)
TRANSPARENT = ("lego_orbit", "spin_plant_alpha")
PUBLISHED = ("spin_plaid_shoe", "spin_brogue")
KNOWN_CAMERAS = (
    "dino_turntable",
    "spin_plaid_shoe",
    "spin_brogue",
    "lego_orbit",
    "hololens_table",
    "kitchen",
    "aerial_orbit",
)
ONE_TEXTURE_BYTES = {
    "hotel": 15_000,
    "dino_turntable": 30_000,
    "apple_arc": 30_000,
    "truck_orbit": 30_000,
    "colosseum_drone": 32_000,
    "toys_orbit": 60_000,
}
# Excerpts by name: their clip, their frames, and their size where that is not the clip's own.
EXCERPTS = {
    "short": ("toys_orbit", 700, None),
    "ten times as long": ("toys_orbit", 7000, None),
    "1080p": ("apple_arc", 50, (1920, 1080)),
    "4K": ("apple_arc", 17, (3840, 2160)),
}
FIRST_RUN_CLIP = "dino_turntable"  # it has a closed subject, so that every stage compiles

ORDINARY_CRFS, LOW_CRFS, TIMED_CRF = (50, 40), (63, 70), 45


def at_crf(crf: int) -> str:
    """Name the measurement of meshreel at the size of SVT-AV1's stream."""
    return f"size of CRF {crf}"

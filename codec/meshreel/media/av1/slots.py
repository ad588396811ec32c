"""How pictures with outside references use AV1's eight slots.

A slot holds samples and probabilities, and overwriting the first leaves the second. So a picture stays in
a slot where its heirs find its probabilities, and put their own first reference. The encoder works depth
first, and takes the slot of the picture's generation.
"""

from meshreel.bitstream.av1.frame_header import INTER_FRAME, REFERENCE_NAMES, Ties

SLOTS = 8
SPARE_SLOTS = (6, 7)  # for the second and third references
LAST, GOLDEN, BWDREF, ALTREF = 0, 3, 4, 6
NAMES = (LAST, GOLDEN, ALTREF)  # of the references: libaom's speed settings seldom pass these over


def reference_slots(generation: int) -> tuple[int, ...]:
    """`generation` counts the pictures that have handed their probabilities down to this one."""
    return max(generation - 1, 0), *SPARE_SLOTS


def inter_ties(generation: int, references: int) -> Ties:
    return ties_between(reference_slots(generation)[:references], generation, generation > 0)


def ties_between(references: tuple[int, ...], written: int, inherits: bool) -> Ties:
    """Return the ties of an inter frame, given the slots of its references and its own."""
    named = dict(zip(NAMES, references, strict=False))
    read = tuple(named.get(name, references[0]) for name in range(REFERENCE_NAMES))
    return Ties(INTER_FRAME, written, read, inherits)

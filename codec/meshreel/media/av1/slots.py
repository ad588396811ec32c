"""How pictures with outside references use AV1's eight slots, in encoder and decoder alike.

A slot holds samples and probabilities, and overwriting the first leaves the second. So a picture is kept in
the slot of its generation, where its heirs find its probabilities and put their own first reference.
"""

from meshreel.bitstream.av1.frame_header import INTER_FRAME, REFERENCE_NAMES, Ties

SPARE_SLOTS = (6, 7)  # for the second and third references
LAST, GOLDEN, BWDREF, ALTREF = 0, 3, 4, 6
NAMES = (LAST, GOLDEN, ALTREF)  # of the references: libaom's speed settings seldom pass these over


def reference_slots(generation: int) -> tuple[int, ...]:
    """`generation` counts the pictures that have handed their probabilities down to this one."""
    return max(generation - 1, 0), *SPARE_SLOTS


def inter_ties(generation: int, references: int) -> Ties:
    slots = reference_slots(generation)
    named = dict(zip(NAMES, slots[:references], strict=False))
    read = tuple(named.get(name, slots[0]) for name in range(REFERENCE_NAMES))
    return Ties(INTER_FRAME, generation, read, generation > 0)

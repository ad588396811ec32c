"""Random access to a layered shot's pictures: each is decoded from its ancestors alone."""

from collections.abc import Sequence
from threading import Lock

from meshreel.bitstream.layers import picture_checksum
from meshreel.bitstream.limits import MAX_CHAIN
from meshreel.decoder.stores import MEMORY_BYTES
from meshreel.media.av1.dav1d import InjectingDecoder
from meshreel.media.pictures import sample_count
from meshreel.render.mapping import ShotGeometry
from meshreel.render.motion import BlockView, block_view
from meshreel.render.references import MovedParents, Parent
from meshreel.scene.layered import LayeredPictures
from meshreel.scene.video import Picture
from meshreel.support.errors import FormatError
from meshreel.support.memo import Memo
from meshreel.support.threads import thread_count

KEPT_A_LAYER = 2  # the ancestors on either side; each thread adds one, since it may lag
KEPT_PARENTS = 5  # a parent takes eight times its picture's memory, and is soon made again


class DecodedLayers(Sequence[Picture]):
    """Keeps the latest few pictures of each layer: with `forwards`, only what playing in order needs."""

    def __init__(self, coded: LayeredPictures, geometry: ShotGeometry, forwards: bool = False) -> None:
        self._coded, self._geometry = coded, geometry
        layers, kept = 1 + max(picture.layer for picture in coded.pictures), KEPT_A_LAYER + thread_count()
        if not forwards:
            kept = max(kept, 2 * MEMORY_BYTES // (layers * sample_count(coded.size)))
        self._pictures = [Memo[Picture](kept) for _ in range(layers)]
        if any(len(picture.sources) > 1 for picture in coded.pictures):
            # Or each look back along a chain would decode it again, with the looks back of its own.
            self._pictures[0] = Memo[Picture](MAX_CHAIN + kept)
        self._parents = Memo[Parent](KEPT_PARENTS + thread_count())
        self._views = Memo[BlockView](KEPT_PARENTS + thread_count())
        self._av1: InjectingDecoder | None = None
        self._av1_lock = Lock()

    def __len__(self) -> int:
        return self._coded.count

    def __getitem__(self, number: int) -> Picture:  # type: ignore[override]
        number = range(len(self))[number]
        return self._pictures[self._coded.pictures[number].layer].get(number, self._decoded)

    def _view(self, number: int) -> BlockView:
        return self._views.get(number, lambda _: block_view(self._geometry, number, self._coded.dilation))

    def _parent(self, number: int) -> Parent:
        return Parent.of(number, self[number], self._view(number))

    def _decoded(self, number: int) -> Picture:
        coded, references = self._coded.pictures[number], []
        if parents := [self._parents.get(parent, self._parent) for parent in self._coded.parents[number]]:
            references = MovedParents(number, self._view(number), parents).references(coded)
        if coded.frame is None:
            return references[0]
        lineage = [
            frame for elder in self._coded.lineage(number) if (frame := self._coded.pictures[elder].frame)
        ]
        with self._av1_lock:
            # The first picture that is asked for needs a key picture before all else.
            av1 = self._av1 = self._av1 or InjectingDecoder(
                self._coded.size, self._coded.sequence_header, coded.frame
            )
            picture = av1.decode(lineage, references) if references else av1.decode_key(coded.frame)
        if picture_checksum(picture, coded.inherits) != coded.checksum:
            raise FormatError(
                f"picture {number + 1} does not decode to its checksum: "
                "the file is damaged, or this PyAV does not take meshreel's references"
            )
        return picture

"""A layered shot's pictures, at random: each is decoded from its ancestors alone."""

from collections import Counter
from collections.abc import Callable, Sequence
from threading import Lock

from meshreel.bitstream.layers import picture_checksum
from meshreel.bitstream.limits import MAX_CHAIN
from meshreel.decoder.stores import MEMORY_BYTES
from meshreel.media.av1.dav1d import InjectingDecoder
from meshreel.media.pictures import sample_count
from meshreel.render.mapping import ShotGeometry
from meshreel.render.motion import BlockView, Motion, block_view, motions_to
from meshreel.render.references import MovedParents, Parent
from meshreel.render.textures import PictureSource
from meshreel.scene.layered import LayeredPictures
from meshreel.scene.video import Picture
from meshreel.support.errors import FormatError
from meshreel.support.memo import Memo
from meshreel.support.threads import parallel_map, thread_count

KEPT_A_LAYER = 2  # the ancestors on either side; each thread adds one, since it may lag
KEPT_PARENTS = 6  # a parent takes eight times its picture's memory, and is soon made again


class LayerDecoder:
    """Decodes one picture from its parents, on any thread."""

    def __init__(self, coded: LayeredPictures, geometry: ShotGeometry) -> None:
        self._coded, self._geometry = coded, geometry
        self._children = Counter(parent for parents in coded.parents for parent in parents)  # still to come
        self._heirs = Counter(map(coded.elder, range(coded.count)))
        self._parents = Memo[Parent](KEPT_PARENTS + thread_count())
        self._views = Memo[BlockView](KEPT_PARENTS + thread_count())
        self._av1: InjectingDecoder | None = None
        self._av1_lock, self._children_lock = Lock(), Lock()

    def motions(self, number: int) -> list[Motion]:
        """Return the motion to each parent. It needs no picture, so it can be found ahead."""
        if not (parents := self._coded.parents[number]):
            return []
        return motions_to([self._view(parent) for parent in parents], self._view(number))

    def decode(self, number: int, pictures: PictureSource, motions: list[Motion]) -> Picture:
        def as_parent(parent: int) -> Parent:
            return Parent.of(parent, pictures[parent], self._view(parent))

        coded, references = self._coded.pictures[number], []
        if parents := [self._parents.get(parent, as_parent) for parent in self._coded.parents[number]]:
            references = MovedParents(number, motions, parents).references(coded)
        self._count_child(number)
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
            heirs = self._heirs[number]
            picture = av1.decode(lineage, references, heirs) if references else av1.decode_key(coded.frame)
        if picture_checksum(picture, coded.inherits) != coded.checksum:
            raise FormatError(
                f"picture {number + 1} does not decode to its checksum: "
                "the file is damaged, or this PyAV does not take meshreel's references"
            )
        return picture

    def missing(self, number: int, at_hand: Callable[[int], bool]) -> list[int]:
        """Return a picture and its ancestors, parents first, up to those that are `at_hand`."""
        found: dict[int, None] = {}

        def visit(picture: int) -> None:
            if picture not in found and not at_hand(picture):
                for parent in self._coded.parents[picture]:
                    visit(parent)
                found[picture] = None

        visit(number)
        return list(found)

    def _count_child(self, number: int) -> None:
        """Let a parent go with its last child, so that the next gets memory that is still in the cache."""
        for parent in self._coded.parents[number]:
            with self._children_lock:
                self._children[parent] -= 1
                if not self._children[parent]:
                    self._parents.forget(parent)
                    self._views.forget(parent)

    def _view(self, number: int) -> BlockView:
        def make(_: int) -> BlockView:
            return block_view(self._geometry, number, self._coded.dilation)

        return self._views.get(number, make) if number in self._children else make(number)


class SeekableLayers(Sequence[Picture]):
    """Keeps the latest few pictures of each layer."""

    def __init__(self, coded: LayeredPictures, geometry: ShotGeometry) -> None:
        self._coded, self._decoder = coded, LayerDecoder(coded, geometry)
        layers = 1 + max(picture.layer for picture in coded.pictures)
        kept = max(KEPT_A_LAYER + thread_count(), 2 * MEMORY_BYTES // (layers * sample_count(coded.size)))
        self._pictures = [Memo[Picture](kept) for _ in range(layers)]
        if any(len(picture.sources) > 1 for picture in coded.pictures):
            # Or each look back along a chain would decode it again, with the looks back of its own.
            self._pictures[0] = Memo[Picture](MAX_CHAIN + kept)

    def __len__(self) -> int:
        return self._coded.count

    def __getitem__(self, number: int) -> Picture:  # type: ignore[override]
        """Ancestors wait for each other, but other threads can find their motion meanwhile."""
        number = range(len(self))[number]
        missing = self._decoder.missing(number, lambda picture: picture in self._layer_of(picture))
        if len(missing) > 1:
            for picture, motions in zip(missing, parallel_map(self._decoder.motions, missing), strict=True):
                self._get(picture, motions)
        return self._get(number)

    def _get(self, number: int, motions: list[Motion] | None = None) -> Picture:
        decoder = self._decoder
        return self._layer_of(number).get(
            number, lambda _: decoder.decode(number, self, motions or decoder.motions(number))
        )

    def _layer_of(self, number: int) -> Memo[Picture]:
        return self._pictures[self._coded.pictures[number].layer]

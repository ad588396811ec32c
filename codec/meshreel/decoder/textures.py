"""Random access to a modelled shot's texture pictures."""

from threading import Lock

from meshreel.decoder.stores import MEMORY_BYTES, KeptPictures, LatestShelf, RecentPictures, Shelf
from meshreel.media.pictures import sample_count
from meshreel.render.mapping import Stage
from meshreel.render.predict import corrected, predicted_from_layers, stage_of_pictures
from meshreel.render.textures import LayeredPictures, Layers
from meshreel.scene.reel import ModelShot
from meshreel.scene.temporal_layers import picture_levels, root_pictures
from meshreel.scene.video import Picture, Size
from meshreel.support.threads import thread_count

KEPT_A_LEVEL = 2  # the ancestors on either side; each thread adds one, since it may lag
KEPT_PARENTS = 3  # layers, besides those that frames are drawn with


class TexturePictures(LayeredPictures):
    """A modelled shot's pictures, each made when it is needed, from the few that it descends from.

    Every picture is kept once made, in a temporary file if there are many. With `forwards` only the latest
    few are, and going back decodes from the start again.
    """

    def __init__(self, shot: ModelShot, frame_size: Size, forwards: bool = False) -> None:
        self._count, roots, size = len(shot.picture_frames), shot.pictures.count, shot.pictures.size
        videos = shot.pictures, *shot.corrections
        self._stores: list[RecentPictures] | list[KeptPictures]
        self._made: list[LatestShelf] | list[Shelf]
        if forwards:
            kept = KEPT_A_LEVEL + thread_count()
            self._stores = [RecentPictures(video, kept * sample_count(size)) for video in videos]
            self._made = [LatestShelf(kept) for _ in videos]
        else:
            in_memory = 2 * self._count * sample_count(size) <= MEMORY_BYTES
            self._stores = [KeptPictures(video, in_memory) for video in videos]
            self._made = [Shelf(size, in_memory)] * len(videos)
        self._locks = [Lock() for _ in videos]
        self._roots = {picture: place for place, picture in enumerate(root_pictures(self._count, roots))}
        self._others = {
            between.picture: (level, place, between)
            for level, members in enumerate(picture_levels(self._count, roots), start=1)
            for place, between in enumerate(members)
        }
        self.stage = Stage.of(shot, frame_size)
        self.layers = Layers(self.stage, KEPT_PARENTS if shot.corrections else 0)
        self._own_stage = stage_of_pictures(self.stage)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> Picture:  # type: ignore[override]
        index = range(self._count)[index]
        if index in self._roots:
            return self._stores[0][self._roots[index]]
        level, place, between = self._others[index]
        with self._locks[level]:  # parents lie on coarser levels, so no two threads wait for each other
            picture = self._made[level].get(index)
            if picture is None:
                parents = self.layers.get(self, between.earlier), self.layers.get(self, between.later)
                prediction = predicted_from_layers(self._own_stage, between, *parents)
                picture = corrected(prediction, self._stores[level][place])
                self._made[level].put(index, picture)
            return picture

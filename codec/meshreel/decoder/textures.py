"""Random access to a modelled shot's texture pictures."""

from collections.abc import Sequence
from threading import Lock

from meshreel.decoder.layered import KEPT_A_LAYER, SeekableLayers
from meshreel.decoder.playing import PlayedLayers
from meshreel.decoder.stores import MEMORY_BYTES, KeptPictures, LatestShelf, RecentPictures, Shelf
from meshreel.media.pictures import sample_count
from meshreel.render.mapping import ShotGeometry
from meshreel.render.predict import geometry_of_pictures, predict, reconstructed
from meshreel.render.textures import PicturesWithTextures, TextureCache
from meshreel.scene.layered import LayeredPictures
from meshreel.scene.reel import ModelShot
from meshreel.scene.temporal_layers import key_pictures, temporal_layers
from meshreel.scene.video import Av1Video, Picture, Size
from meshreel.support.threads import thread_count

KEPT_PARENTS = 3  # textures, besides those that frames are drawn with


def texture_pictures(shot: ModelShot, frame_size: Size, forwards: bool = False) -> Sequence[Picture]:
    """Return a shot's pictures, each made when it is needed. `forwards` keeps few, for playing in order."""
    if isinstance(shot.pictures, LayeredPictures):
        return (PlayedLayers if forwards else SeekableLayers)(
            shot.pictures, ShotGeometry.of(shot, frame_size)
        )
    return ResidualPictures(shot, shot.pictures, frame_size, forwards)


class ResidualPictures(PicturesWithTextures):
    """Pictures from videos of key pictures and of residuals, each made from the few that it descends from.

    Every picture is kept once made, in a temporary file if there are many. With `forwards` only the latest
    few are, and going back decodes from the start again.
    """

    def __init__(self, shot: ModelShot, keys: Av1Video, frame_size: Size, forwards: bool) -> None:
        self._count, key_count, size = len(shot.picture_frames), keys.count, keys.size
        videos = keys, *shot.residuals
        self._stores: list[RecentPictures] | list[KeptPictures]
        self._made: list[LatestShelf] | list[Shelf]
        if forwards:
            kept = KEPT_A_LAYER + thread_count()
            self._stores = [RecentPictures(video, kept * sample_count(size)) for video in videos]
            self._made = [LatestShelf(kept) for _ in videos]
        else:
            in_memory = 2 * self._count * sample_count(size) <= MEMORY_BYTES
            self._stores = [KeptPictures(video, in_memory) for video in videos]
            self._made = [Shelf(size, in_memory)] * len(videos)
        self._locks = [Lock() for _ in videos]
        self._keys = {picture: place for place, picture in enumerate(key_pictures(self._count, key_count))}
        self._others = {
            between.picture: (layer, place, between)
            for layer, members in enumerate(temporal_layers(self._count, key_count), start=1)
            for place, between in enumerate(members)
        }
        self.geometry = ShotGeometry.of(shot, frame_size)
        self.textures = TextureCache(self.geometry, KEPT_PARENTS if shot.residuals else 0)
        self._own_geometry = geometry_of_pictures(self.geometry)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> Picture:  # type: ignore[override]
        index = range(self._count)[index]
        if index in self._keys:
            return self._stores[0][self._keys[index]]
        layer, place, between = self._others[index]
        with self._locks[layer]:  # parents lie on lower layers, so no two threads wait for each other
            picture = self._made[layer].get(index)
            if picture is None:
                prediction = predict(self._own_geometry, between, self, self.textures)
                picture = reconstructed(prediction, self._stores[layer][place])
                self._made[layer].put(index, picture)
            return picture

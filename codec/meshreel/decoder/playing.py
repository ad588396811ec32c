"""A layered shot's pictures, for playing forwards on every core."""

from collections import deque
from collections.abc import Sequence
from threading import Condition

from meshreel.decoder.layered import LayerDecoder
from meshreel.render.mapping import ShotGeometry
from meshreel.scene.layered import LayeredPictures
from meshreel.scene.video import Picture
from meshreel.support.threads import thread_count


class PlayedLayers(Sequence[Picture]):
    """Keeps a picture until the play has passed it and its children.

    Neighbours in time are parent and child. So a thread whose picture cannot begin yet does not wait: it
    decodes another that is expected, and whose parents are done.
    """

    def __init__(self, coded: LayeredPictures, geometry: ShotGeometry) -> None:
        self._parents, self._decoder = coded.parents, LayerDecoder(coded, geometry)
        self._last_use = list(range(coded.count))
        for child, parents in enumerate(coded.parents):
            for parent in parents:
                self._last_use[parent] = max(self._last_use[parent], child)
        self._changed = Condition()
        self._pending: dict[int, bool] = {}  # parents first; whether a thread has begun it
        self._done: dict[int, Picture | Exception] = {}
        self._asked: deque[int] = deque(maxlen=2 * thread_count() + 2)  # threads ask a little out of order

    def __len__(self) -> int:
        return len(self._parents)

    def expect(self, number: int) -> None:
        """Say that a picture will be asked for soon."""
        with self._changed:
            missing = self._decoder.missing(number, lambda one: one in self._done or one in self._pending)
            self._pending |= dict.fromkeys(missing, False)
            self._changed.notify_all()

    def __getitem__(self, number: int) -> Picture:  # type: ignore[override]
        number = range(len(self))[number]
        with self._changed:
            self._asked.append(number)
        while not isinstance(step := self._next_step(number), Picture):
            self._decode(step)
        return step

    def _next_step(self, wanted: int) -> Picture | int:
        """Return the wanted picture, or else the number of one that this thread must now decode."""
        with self._changed:
            self._forget_before(min(wanted, *self._asked))
            while (result := self._done.get(wanted)) is None:
                if wanted not in self._pending:
                    self.expect(wanted)
                for number, begun in self._pending.items():
                    if not begun and all(parent in self._done for parent in self._parents[number]):
                        self._pending[number] = True
                        return number
                self._changed.wait()
        if isinstance(result, Exception):
            raise result
        return result

    def _decode(self, number: int) -> None:
        """Damage is kept for whoever asks for that picture or a descendant: the frames before it are good."""
        result: Picture | Exception | None = None
        try:
            parents = {parent: self._done[parent] for parent in self._parents[number]}
            pictures = {parent: one for parent, one in parents.items() if isinstance(one, Picture)}
            result = next((one for one in parents.values() if isinstance(one, Exception)), None)
            result = result or self._decoder.decode(number, pictures, self._decoder.motions(number))
        except Exception as error:
            result = error
        finally:
            with self._changed:
                if result is None:  # interrupted, so left to others
                    self._pending[number] = False
                else:
                    self._done[number] = result
                    del self._pending[number]
                self._changed.notify_all()

    def _forget_before(self, passed: int) -> None:
        needed = {parent for number in self._pending for parent in self._parents[number]}
        for number in [one for one in self._done if self._last_use[one] < passed and one not in needed]:
            del self._done[number]

"""Coding a layered shot's pictures on several threads, each picture after its parents."""

import ctypes
from bisect import bisect
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import nullcontext
from dataclasses import replace
from functools import cache, cached_property
from itertools import pairwise
from threading import Condition
from typing import NamedTuple

import numpy as np

from meshreel.bitstream.limits import MAX_GENERATIONS
from meshreel.encoder.coding.picture import Task, code_key, code_predicted
from meshreel.encoder.coding.update import LookAhead
from meshreel.media.av1.aom import DRAFT, AomEncoder
from meshreel.media.av1.checked import CheckedEncoder
from meshreel.media.spool import PictureSpool
from meshreel.render.mapping import ShotGeometry
from meshreel.render.motion import block_view
from meshreel.render.references import MovedParents, Parent
from meshreel.scene.layered import Family, LayeredPicture, LayeredPictures, gaps
from meshreel.scene.video import Picture
from meshreel.support.affinity import on_one_core
from meshreel.support.progress import Progress
from meshreel.support.threads import thread_count

FEWEST_BRANCHES = 6  # so that threads have work, and rate control has something left to steer
REPORT_SECONDS = 0.5

Group = list[int]  # pictures that one thread codes in turn


class Effort(NamedTuple):
    speeds: Sequence[int]  # libaom's, for each picture
    least_gain_bpp: float = 0


class LayeredCoder:
    """Codes a shot's pictures in groups. A branch may be coded again. With no `effort`, it makes a draft."""

    def __init__(
        self,
        library: ctypes.CDLL,
        geometry: ShotGeometry,
        dilation: int,
        plan: LookAhead,
        effort: Effort | None,
    ) -> None:
        self._library, self._geometry, self._dilation = library, geometry, dilation
        self._plan, self._effort, self._family, self.hierarchy = plan, effort, Family(), plan.hierarchy
        self._sequence_header, self._abandoned, self._changed = b"", False, Condition()
        self.coded: dict[int, LayeredPicture] = {}
        self.decoded = PictureSpool(geometry.picture_size, (), count=len(plan.hierarchy))

    @cached_property
    def trunk(self) -> list[Group]:
        """Each chain of base pictures, and one by one the pictures whose gaps are too wide for a branch."""
        hierarchy = self.hierarchy
        chains = np.split(hierarchy.members[0], np.searchsorted(hierarchy.members[0], hierarchy.keys[1:]))
        wide = (number for gap in pairwise(hierarchy.members[0]) for number in hierarchy.depth_first(gap))
        return [
            *(chain.tolist() for chain in chains),
            *([number] for number in wide if self._in_trunk(number)),
        ]

    @cached_property
    def branches(self) -> list[Group]:
        """All other pictures, in order of time. No group is predicted from a branch."""
        ends = sorted(number for group in self.trunk for number in group)
        return [list(self.hierarchy.depth_first(gap)) for gap in gaps(ends, len(self.hierarchy))]

    def with_ancestors(self, branches: list[Group]) -> list[Group]:
        """Add what is still to be coded of the trunk, as far as the branch after these needs it.

        So the next batch has a branch to start on.
        """
        later = (branch for branch in self.branches if branches and branch[0] > branches[-1][0])
        last, base = next(later, [len(self.hierarchy)])[0], self.hierarchy.members[0]
        end = base[min(bisect(base, last), len(base) - 1)]

        def due(number: int) -> bool:
            needed = self.hierarchy.gaps[number][0] < last if self.hierarchy.layers[number] else number <= end
            return needed and number not in self.coded

        return list(filter(None, (list(filter(due, group)) for group in self.trunk))) + branches

    def code(self, groups: list[Group], rd_lambda: float, progress: Progress | None = None) -> None:
        """Code groups side by side. Their parents must be coded already, or be among them."""
        if progress:
            progress("code", len(self.coded), len(self.hierarchy))
        waiting = list(groups)
        with ThreadPoolExecutor(thread_count()) as pool:
            try:
                jobs = [pool.submit(self._work, waiting, rd_lambda) for _ in range(thread_count())]
                while wait(jobs, REPORT_SECONDS).not_done:
                    if progress:
                        progress("code", len(self.coded), len(self.hierarchy))
                for job in jobs:
                    job.result()
            except BaseException:
                self._abandon()
                raise

    def _in_trunk(self, number: int) -> bool:
        earlier, later = self.hierarchy.gaps[number]
        widest = min(max(len(self.hierarchy) // FEWEST_BRANCHES, 4), 1 << MAX_GENERATIONS)
        return later - earlier > widest

    def _abandon(self) -> None:
        with self._changed:
            self._abandoned = True
            self._changed.notify_all()

    def _work(self, waiting: list[Group], rd_lambda: float) -> None:
        try:
            while group := self._take(waiting):
                self._code_group(group, rd_lambda)
        except BaseException:
            self._abandon()
            raise

    def _take(self, waiting: list[Group]) -> Group | None:
        """Remove the first group that can start, as soon as there is one."""
        with self._changed:
            while waiting and not self._abandoned:
                for place, group in enumerate(waiting):
                    if all(parent in self.coded for parent in self.hierarchy.parents(group[0])):
                        return waiting.pop(place)
                self._changed.wait()
        return None

    def _code_group(self, group: Group, rd_lambda: float) -> None:
        hierarchy, encoder = self.hierarchy, cache(self._encoder)  # a key picture opens its own
        kept: dict[int, Parent] = {}
        generations: dict[int, int] = {}
        for number in group:
            if self._abandoned:
                return
            gap, in_base = hierarchy.gaps[number], not hierarchy.layers[number]
            numbers = hierarchy.parents(number) if in_base else self._family.parents(gap)
            parents = [kept.get(parent) or self._parent(parent) for parent in numbers]
            # Depth first, a parent on the left is not needed again.
            kept = {later: one for later, one in kept.items() if later > number}
            kept |= {parent.number: parent for parent in parents}
            heirs = (generations.get(parent, -1) + 1 for parent in numbers)
            generations[number] = 0 if in_base else max(heirs)
            coded, self.decoded[number] = self._picture(
                encoder, number, parents, generations[number], rd_lambda
            )
            with self._changed:
                self._family.place(number, gap, coded.frame is not None)
                self.coded[number] = replace(coded, sources=numbers if in_base else ())
                self._changed.notify_all()

    def pictures(self) -> LayeredPictures:
        in_order = tuple(self.coded[number] for number in range(len(self.coded)))
        return LayeredPictures(self._geometry.picture_size, self._sequence_header, self._dilation, in_order)

    def _parent(self, number: int) -> Parent:
        return Parent.of(number, self.decoded[number], block_view(self._geometry, number, self._dilation))

    def _picture(
        self,
        shared: Callable[[], AomEncoder],
        number: int,
        parents: list[Parent],
        generation: int,
        rd_lambda: float,
    ) -> tuple[LayeredPicture, Picture]:
        plan, effort = self._plan, self._effort
        task = Task(
            plan.targets[number],
            plan.hierarchy.layers[number],
            rd_lambda / plan.importance[number],
            effort.speeds[number] if effort else DRAFT,
            effort.least_gain_bpp if effort else 0,
        )
        if parents:
            drawn = MovedParents(number, block_view(self._geometry, number, self._dilation), parents)
            return code_predicted(shared(), task, drawn, generation)
        # All else waits for a key picture, so libaom's threads share it: always several, for the same bytes.
        with on_one_core() if thread_count() == 1 else nullcontext():
            encoder = self._encoder(max(thread_count(), 2))
            key = code_key(encoder, task)
        self._sequence_header = encoder.sequence_header
        return key

    def _encoder(self, threads: int = 1) -> AomEncoder:
        if self._effort:
            return CheckedEncoder(self._library, self._geometry.picture_size, threads)
        return AomEncoder(self._library, self._geometry.picture_size, draft=True, threads=threads)

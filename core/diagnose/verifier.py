"""Tries remedies. One becomes a fix only if it cures the trouble in three views, on the GPU too, and breaks nothing."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import DepthscopeError
from ..results.findings import Cause, Fix
from ..results.frames import Backend, Frame, OffsetUnits
from ..runtime.progress import Progress
from ..scene import Scene
from ..scene.camera import Camera
from .analysis.diagnostic import Diagnostic, SurfaceRelation
from .analysis.fragment_pairs import FEWEST_PIXELS
from .analysis.views import offset_view
from .causes import RULES
from .causes.rule import Stage
from .diagnoser import Diagnoser
from .fixes.code import snippets
from .fixes.edits import CandidateFix, Remedies, setting

Value = TypeVar("Value")

VIEWS = 3
VISIBLE = 64
"""In pixels. In a model, less than this of an overlap is left to the search of its geometry."""
_KEPT = 10
_LONGEST_CHAIN = 3


class OutOfWork(Exception):
    """The work that was allowed for proofs is spent."""


@dataclass(frozen=True)
class Elsewhere:
    """The cameras from which a fix must bring no new error, beside its finding's."""

    home: Camera | None = None
    """The scene's own."""
    others: tuple[Camera, ...] = ()
    """Those of other findings."""

    @property
    def words(self) -> str:
        count = len(self.others)
        others = f"from {'that of 1 other finding' if count == 1 else f'those of {count} other findings'}"
        return "".join(f", and {it}" for it in ["from the scene's own"] * bool(self.home) + [others] * bool(count))


@dataclass(frozen=True)
class _Outcome:
    """What a remedy did in one view."""

    before: Diagnoser
    after: Diagnoser
    where: NDArray[np.int32]
    left: int
    """How many pixels are still wrong."""
    obstacles: list[Diagnostic]
    """What is left of the trouble, and errors that the scene did not have."""


class FixVerifier:
    def __init__(self, gpu: Backend | None, progress: Progress) -> None:
        self.gpu, self.progress = gpu, progress
        driver: Any = getattr(gpu, "driver", None)
        self.offset_units: OffsetUnits = driver.offset_units if driver else OffsetUnits()
        self.renderer: str = driver.renderer if driver else "the GPU"
        self.doing: tuple[str, float | None] = "Looking for fights", None
        self.allowance = math.inf
        """How much more may be examined, in the units of `work_of`."""
        self._examined: OrderedDict[Scene, Diagnoser] = OrderedDict()
        self._drawn: OrderedDict[Scene, Frame] = OrderedDict()

    def examine(self, scene: Scene) -> Diagnoser:
        def afresh() -> Diagnoser:
            if self.allowance <= 0:
                raise OutOfWork
            self.allowance -= work_of(scene)
            return Diagnoser(scene, self.offset_units)

        self.progress(*self.doing)
        return _remembered(self._examined, scene, afresh)

    def fixes(self, seen: Diagnoser, trouble: Diagnostic, elsewhere: Elsewhere) -> Iterator[tuple[Fix, CandidateFix]]:
        """The remedies that work, one of each kind. Those that need a second change as well come last."""
        done: set[str] = set()
        halfway: list[CandidateFix] = []
        for remedy in self._remedies(seen, trouble):
            if remedy.kind in done or remedy.scene == seen.scene:
                continue
            if fix := self._tried(seen, trouble, remedy, elsewhere):
                done.add(remedy.kind)
                yield fix, remedy
            else:
                halfway.append(remedy)
        for remedy in [] if done else halfway:
            if found := self._completed(seen, trouble, remedy, elsewhere, _LONGEST_CHAIN):
                yield found
                return

    def _remedies(self, seen: Diagnoser, trouble: Diagnostic) -> Remedies:
        def trial(scene: Scene) -> list[Diagnostic]:
            return (seen if scene is seen.scene else self.examine(scene)).troubles

        return RULES[trouble.cause].remedies(seen, trouble, trial)

    def _completed(
        self, seen: Diagnoser, trouble: Diagnostic, remedy: CandidateFix, elsewhere: Elsewhere, more: int
    ) -> tuple[Fix, CandidateFix] | None:
        """Curing one fault may uncover another that it hid. The fix is then the cure for both."""
        outcome = self._outcome(seen, trouble, remedy, 0)
        if not more or not outcome.obstacles or remedy.kind.endswith(("polygon-offset", "shader-bias", "cull")):
            return None
        if not RULES[trouble.cause].may_uncover(uncovered := outcome.obstacles[0]):
            return None
        chains = []
        for follower in self._remedies(outcome.after, uncovered):
            if follower.scene not in (remedy.scene, seen.scene):
                chains.append(both := remedy.then(follower))
                if fix := self._tried(seen, trouble, both, elsewhere):
                    return fix, both
        return self._completed(seen, trouble, chains[0], elsewhere, more - 1) if chains else None

    def _tried(self, seen: Diagnoser, trouble: Diagnostic, remedy: CandidateFix, elsewhere: Elsewhere) -> Fix | None:
        outcomes = []
        for view in range(VIEWS):
            outcomes.append(outcome := self._outcome(seen, trouble, remedy, view))
            # For a host of pairs at once, nearly all is worth having: the rest are then findings of their own.
            allowed = 0.05 * len(outcome.where) if len(trouble.members) > 1 and RULES[trouble.cause].family else 0
            cured = outcome.left <= allowed and (bool(allowed) or not outcome.obstacles)
            if not cured or outcome.left < sum(len(other.where) for other in outcome.obstacles):
                return None
            if _does_harm(trouble, remedy, outcome):
                return None

        # Another finding's camera has planes of its own, which would undo a fix that moves them.
        elsewhere = elsewhere if remedy.scene.camera == seen.scene.camera else Elsewhere()
        if any(self._harms_from(it, seen, trouble, remedy) for it in (elsewhere.home, *elsewhere.others) if it):
            return None
        before, left = (sum(it) for it in zip(*((len(it.where), it.left) for it in outcomes), strict=True))
        proof = (
            f"Tried from the finding's view and {VIEWS - 1} beside it{elsewhere.words}: no new error. Over "
            f"{'the first' if elsewhere.words else 'these'} {VIEWS}, the CPU core finds {before:,} pixels at fault "
            f"without it, and {left:,} with it."
        )
        try:
            if self.gpu is None:
                proof += " Not tried on a GPU."
            else:
                wrong = [self._on_the_gpu(self.gpu, trouble, remedy, outcome) for outcome in outcomes]
                if None in wrong:
                    return None
                without, still = np.sum([it for it in wrong if it], axis=0).tolist()
                proof += f" On {self.renderer}, {without:,} go to the wrong surface without it, and {still:,} with it."
        except DepthscopeError as error:
            proof += f" Not tried on the GPU: {error}"
        first = outcomes[0]
        code = snippets(seen.scene, remedy.scene)
        return Fix(remedy.kind, remedy.summary, len(first.where), first.left, remedy.scene, proof, code)

    def _outcome(self, seen: Diagnoser, trouble: Diagnostic, remedy: CandidateFix, view: int) -> _Outcome:
        span = seen.distances(seen.projections.members())
        clearance = span[0] if span and span[0] > 0 else math.inf
        before = self.examine(offset_view(seen.scene, view, clearance)) if view else seen
        return self._compared(
            before, self.examine(offset_view(remedy.scene, view, clearance)), trouble, remedy, not view
        )

    def _harms_from(self, camera: Camera, seen: Diagnoser, trouble: Diagnostic, remedy: CandidateFix) -> bool:
        """These views are owed to the user, and so are not counted against the allowance."""
        allowance, self.allowance = self.allowance, math.inf
        try:
            before, after = (self.examine(replace(it, camera=camera)) for it in (seen.scene, remedy.scene))
        finally:
            self.allowance = allowance
        own = {member.pair for member in trouble.members}
        obstacles = self._compared(before, after, trouble, remedy, False).obstacles
        fought = before.replay.z_fights["pixel"]
        new = (it for it in obstacles if it.error and frozenset(map(remedy.source, it.pair)) not in own)
        return any(
            np.count_nonzero(~np.isin(it.where, fought)) >= (VISIBLE if RULES[it.cause].family else 1) for it in new
        )

    def _compared(
        self, before: Diagnoser, after: Diagnoser, trouble: Diagnostic, remedy: CandidateFix, own_view: bool
    ) -> _Outcome:
        pairs = {member.pair for member in trouble.members}

        def same(other: Diagnostic, pair: frozenset[int]) -> bool:
            whole_scene = RULES[trouble.cause].one_mistake or not len(trouble.meetings)
            return other.cause is trouble.cause if whole_scene else pair in pairs

        mine = [other for other in before.troubles if same(other, other.pair) and _akin(other.cause, trouble.cause)]
        pixels = np.concatenate([np.zeros(0, np.int32), *(other.where for other in mine)])
        where = np.unique(pixels, return_counts=True)[0]  # it sorts, where `unique` alone hashes, many times slower
        where = trouble.where if own_view else where
        known = {(m.cause, m.pair) for other in before.troubles if other not in mine for m in other.members}
        known_errors = {other.cause for other in before.troubles if other.error and other not in mine}
        left, obstacles = 0, []
        for other in after.troubles:
            pair = frozenset(map(remedy.source, other.pair))
            if (other.cause, pair) in known and not RULES[other.cause].one_mistake:
                continue
            if same(other, pair) and (other.error or other.cause is trouble.cause or other.lie is SurfaceRelation.WEAK):
                left += len(other.where)
                obstacles.append(other)
            elif other.error and not (RULES[other.cause].one_mistake and other.cause in known_errors):
                # Where three surfaces fought, parting two brings the third to light. That fight is not new.
                fought = np.isin(other.where, before.replay.z_fights["pixel"]).mean() if len(other.where) else 0
                if not (RULES[other.cause].family and RULES[trouble.cause].family and fought > 0.5 and known_errors):
                    obstacles.append(other)
        return _Outcome(before, after, where, left, obstacles)

    def _on_the_gpu(
        self, gpu: Backend, trouble: Diagnostic, remedy: CandidateFix, outcome: _Outcome
    ) -> tuple[int, int] | None:
        """How many of the trouble's pixels the driver gives to the wrong step, before and after; None if too many."""

        def drawn(scene: Scene) -> Frame:
            self.progress(*self.doing)
            return _remembered(self._drawn, scene, lambda: gpu.render(scene))

        # A frame names only the last surface that passed, so glass in front would hide the result.
        victims = {member.victim for member in trouble.members}
        was = _unglazed(outcome.before.scene, lambda number: number in victims)
        now = _unglazed(outcome.after.scene, lambda number: remedy.source(number) in victims)
        expected = _winners(
            outcome.after.frame if now is outcome.after.scene else outcome.after.cpu.render(now), remedy
        )
        faces = trouble.victim < 0 or outcome.before.draw(trouble.victim).mode.corners == 3
        # Which pixels an edge or a line covers is the driver's to choose.
        where = outcome.where[_inland(expected).reshape(-1)[outcome.where]] if faces else outcome.where
        before, after = drawn(was).step, _winners(drawn(now), remedy)
        wrong = [np.count_nonzero(steps.reshape(-1)[where] != expected.reshape(-1)[where]) for steps in (before, after)]
        allowed = outcome.left + (FEWEST_PIXELS + 0.002 * len(where) if faces else 0.15 * len(where))
        return (int(wrong[0]), int(wrong[1])) if wrong[1] <= allowed else None


def work_of(scene: Scene) -> float:
    """Roughly in proportion to the time that one examination takes: a unit for each primitive."""
    width, height = scene.framebuffer.size
    return sum(len(draw.mesh) + 150 for _, draw in scene.draws()) + width * height / 8


def _akin(one: Cause, other: Cause) -> bool:
    return one is other or RULES[one].family is RULES[other].family is not None


def _does_harm(trouble: Diagnostic, remedy: CandidateFix, outcome: _Outcome) -> bool:
    """Whether the remedy only hides the trouble, or takes away something that was seen."""
    before, after = outcome.before, outcome.after
    if "plane" in remedy.kind and RULES[trouble.cause].stage is not Stage.CLIPPING:
        # A pixel or two may change hands along the edges of a triangle that is clipped elsewhere.
        lost = int(before.coverage.sum() - after.coverage.sum())
        if lost > FEWEST_PIXELS + 1e-5 * before.coverage.sum():
            return True
    if remedy.kind.endswith("cull"):
        changed = (before.frame.step != after.frame.step) | (before.frame.primitive != after.frame.primitive)
        changed.reshape(-1)[before.replay.z_fights["pixel"]] = False
        emptied = (after.frame.step < 0) & (before.frame.step >= 0)
        if np.count_nonzero(changed | emptied) > FEWEST_PIXELS:
            return True
    if trouble.lie not in (None, SurfaceRelation.COPY) and len(trouble.members) == 1 and len(trouble.pair) == 2:
        losers = _winners(after.frame, remedy).reshape(-1)[outcome.where] == trouble.culprit
        return remedy.kind != "cull" and int(np.count_nonzero(losers)) > FEWEST_PIXELS + 0.02 * len(losers)
    return False


def _unglazed(scene: Scene, keeps: Callable[[int], bool]) -> Scene:
    glass = [number for number, draw in scene.draws() if draw.blended and not keeps(number)]
    return setting(scene, glass, color_mask=False) if glass else scene


def _winners(frame: Frame, remedy: CandidateFix) -> NDArray[np.int32]:
    """The frame's steps, by the numbers that they had before the remedy."""
    return frame.step if remedy.sources is None else np.array([*remedy.sources, -1], np.int32)[frame.step]


def _inland(steps: NDArray[np.int32]) -> NDArray[np.bool_]:
    """The pixels whose four neighbours show the same step."""
    around = np.pad(steps, 1, mode="edge")
    sides = around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]
    return (sides[0] == steps) & (sides[1] == steps) & (sides[2] == steps) & (sides[3] == steps)


def _remembered(kept: OrderedDict[Scene, Value], scene: Scene, make: Callable[[], Value]) -> Value:
    kept[scene] = value = kept.pop(scene, None) or make()
    if len(kept) > _KEPT:
        kept.popitem(last=False)
    return value

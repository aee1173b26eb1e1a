"""Plans a repair without writing anything: lists its changes, and shows the model as the user's choices leave it."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path

from ..diagnose.coplanar_search.search import CoplanarSearch, search_scene
from ..diagnose.formatting import counted, format_length
from ..errors import InputError
from ..files.models import MODEL_SUFFIXES, read_model
from ..runtime.progress import Progress, silent
from ..scene import Scene
from ..scene.camera import Camera
from . import to_scene
from .alpha_modes import describe_modes, needed_modes
from .change import Change, ChangeKey, format_area
from .choices import NO_CHOICES, Choices, Proposal, Steering
from .edits import MeshEdit
from .places import camera_on_faces, camera_on_parts
from .plan import PlannedChange
from .recentring import Recentring
from .rounds import Outcome, run_rounds

_NO_RIVAL = "It does not choose between two parts."


@dataclass(frozen=True, eq=False)
class Preview:
    scene: Scene
    """The repaired model, with as many steps as the original, in the same space."""
    changes: list[Change]
    warnings: list[str]
    """The side effects of the choices."""
    choices: Choices

    def details(self, proposal: Proposal) -> str:
        """Say what becomes of a proposal's faces, for someone who has not saved the repair yet."""
        kind, names = proposal.change.kind, proposal.change.names
        if proposal in self.choices.skipped:
            return f"Leaves {counted(proposal.triangles, 'triangle')} unchanged."
        if kind == "recentre":
            distance = format_length(proposal.change.distance, self.scene.unit)
            return f"The vertices are {distance} from their origin. That offset moves into the nodes."
        if not proposal.change.moves_faces:
            alpha = "is 1" if kind == "make-opaque" else "is only 0 or 1"
            return f"It was exported as blended, but its alpha {alpha}."
        key = kind, names[::-1] if proposal in self.choices.swapped else names
        made = [change for change in self.changes if change.key == key] or [
            change for change in self.changes if change.kind == kind and change.names[0] == key[1][0]
        ]
        if not made:
            return "With your other choices, no face has to change for this."
        faces = counted(sum(change.triangles for change in made), "triangle")
        if proposal.is_visible:
            faces += f" ({format_area(sum(change.area for change in made), self.scene.unit)})"
        if kind == "lift":
            text = f"Lifts {faces} by {format_length(max(change.distance for change in made), self.scene.unit)}."
        else:
            text = f"Removes {faces}."
        return text if proposal.is_visible else f"{text} No flicker was seen."


class Planner:
    """The arguments are those of `repair`."""

    def __init__(
        self,
        model: Path,
        *,
        near: float | None = None,
        farthest: float | None = None,
        adjust: Callable[[Scene], Scene] = lambda scene: scene,
        progress: Progress = silent,
    ) -> None:
        if model.suffix.lower() not in MODEL_SUFFIXES:
            raise InputError("this is not a model, and only a model's repair has changes to choose from.", model)
        self.scene = adjust(read_model(model, progress))
        self._near, self._farthest = near, farthest
        self._searches: dict[tuple[str, ...], tuple[Scene, CoplanarSearch | None]] = {}
        """The model and its search, by the parts whose alpha mode is changed."""
        self.default, outcome = self._plan(NO_CHOICES, progress, lambda _: None)
        """The preview if no change is skipped or swapped."""
        self._planned: dict[ChangeKey, list[PlannedChange]] = defaultdict(list)
        for planned in outcome.best.changes:
            self._planned[planned.change.key].append(planned)
        self.proposals = self._propose(outcome.recentring.changes)
        """Those that can be seen come first, the largest first."""

    def preview(
        self, choices: Choices, progress: Progress = silent, so_far: Callable[[Scene], object] = lambda _: None
    ) -> Preview:
        """`so_far` gets each round's scene before its slow search. Raise InputError if the choices contradict."""
        return self.default if choices == NO_CHOICES else self._plan(choices, progress, so_far)[0]

    def camera(self, proposal: Proposal) -> Camera:
        """Return a camera that looks straight at the place of a change."""
        if planned := self._planned.get(proposal.change.key):
            return camera_on_faces(planned[0].search, planned[0].pairs)
        names = proposal.change.names
        return camera_on_parts(self.scene, [draw for _, draw in self.scene.draws() if draw.name in names])

    def _plan(
        self, choices: Choices, progress: Progress, so_far: Callable[[Scene], object]
    ) -> tuple[Preview, Outcome[None]]:
        self._progress = progress  # a search that is kept must not report to an earlier call, which may be cancelled
        steering = Steering(choices)
        modes = needed_modes(self.scene, steering)
        key = tuple(draw.name for draw, _ in modes)
        if key not in self._searches:
            scene = to_scene.with_alpha_modes(self.scene, modes)
            search = search_scene(scene, lambda status, fraction: self._progress(status, fraction))
            self._searches = dict(list(self._searches.items())[:1]) | {key: (scene, search)}

        def apply(scene: Scene, edits: dict[int, MeshEdit], recentring: Recentring | None) -> tuple[Scene, None]:
            so_far(edited := to_scene.apply_edits(scene, edits, recentring))
            return edited, None

        outcome = run_rounds(
            *self._searches[key],
            apply,
            steering,
            progress,
            near=self._near,
            farthest=self._farthest,
            has_nodes=True,
        )
        changes = [*describe_modes(modes), *outcome.recentring.changes, *(it.change for it in outcome.best.changes)]
        return Preview(outcome.best.scene, changes, steering.warnings, choices), outcome

    def _propose(self, recentrings: list[Change]) -> list[Proposal]:
        proposals: list[Proposal] = []

        # The uses of one mesh share its material, so they change together.
        modes = needed_modes(self.scene, Steering(NO_CHOICES))
        by_mesh: defaultdict[Hashable, list[Change]] = defaultdict(list)
        for (draw, _), change in zip(modes, describe_modes(modes), strict=True):
            by_mesh[draw.mesh].append(change)
        for changes in [*by_mesh.values(), *([change] for change in recentrings)]:
            proposals.append(Proposal(len(proposals) + 1, tuple(changes), frozenset(), True, _NO_RIVAL))

        # A later round may make the same change to more faces.
        for group in sorted(self._planned.values(), key=lambda it: (not it[0].is_visible, -it[0].change.area)):
            changes = tuple(planned.change for planned in group)
            separates = frozenset(pair for planned in group for pair in planned.separates)
            refusal = next((planned.swap_refusal for planned in group if planned.swap_refusal), "")
            proposals.append(Proposal(len(proposals) + 1, changes, separates, group[0].is_visible, refusal))
        return proposals

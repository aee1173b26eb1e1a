"""The repair of the open model: its changes, the user's choices among them, their preview, and the saved copy."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ...core.errors import DepthscopeError, InputError
from ...core.files import MODEL_SUFFIXES
from ...core.results.findings import Finding, Severity
from ...core.runtime.progress import Progress
from ...core.scene import Draw, Scene
from ...core.scene.blending import Blending, blending_of
from ...core.scene.camera import Camera
from .diagnosis import Diagnosis
from .document_model import DocumentModel
from .navigation import with_pose_of
from .signals import Signal
from .storage import Storage

if TYPE_CHECKING:
    from ...core.repair import Planner, Preview, Proposal, Repair

_PLAN_JOB, _CAMERA_JOB, _SAVE_JOB = "repair plan", "repair camera", "repair"


class Chosen(NamedTuple):
    """The fields of `Choices`, whose package is too slow to import at every launch."""

    skipped: frozenset[Proposal] = frozenset()
    swapped: frozenset[Proposal] = frozenset()


class SavedCopy(NamedTuple):
    path: Path
    result: Repair
    size_ratio: float | None
    """Its size over the model's, if both are one file of one format."""


class RepairModel:
    """A repair starts from the model's file. Of the edits in the window, only the unit is used."""

    def __init__(self, model: DocumentModel, storage: Storage, diagnosis: Diagnosis) -> None:
        self.changed: Signal[[]] = Signal()
        self.requested: Signal[[]] = Signal()
        """Emitted when the repair's panel should be shown."""
        self.planner: Planner | None = None
        self.error = ""
        """Why there is no list of changes."""
        self.chosen = Chosen()
        self.refusal = ""
        """Why the last choice was taken back."""
        self.preview: Preview | None = None
        """The latest one that is complete. It may be for earlier choices."""
        self.selected: Proposal | None = None
        """The change whose place the panes show."""
        self.shows_after = True
        self.saved: SavedCopy | None = None
        """The copy that was saved with the present choices."""
        self._model, self._storage, self._diagnosis = model, storage, diagnosis
        self._is_shown = False
        self._wanted: Finding | None = None
        self._repaired: Scene | None = None
        self._cameras: dict[Proposal, Camera] = {}
        self._home = model.scene
        """The user's scene when the preview began."""
        self._visited: Camera | None = None
        self._unit = self._file_unit = ""
        model.opened.connect(self._on_opened)
        model.scene_changed.connect(self._on_scene_changed)
        diagnosis.changed.connect(self._on_diagnosis_changed)

    @property
    def file(self) -> Path | None:
        """The open file, if it is a model."""
        path = self._storage.path
        return path if path and path.suffix.lower() in MODEL_SUFFIXES else None

    @property
    def proposals(self) -> list[Proposal]:
        return self.planner.proposals if self.planner else []

    @property
    def is_planning(self) -> bool:
        return self._model.jobs.busy(_PLAN_JOB)

    @property
    def is_saving(self) -> bool:
        return self._model.jobs.busy(_SAVE_JOB)

    @property
    def preview_scene(self) -> Scene | None:
        """What the panes show in place of the document's scene while a change is selected."""
        if not (self.selected and self.planner and self._repaired):
            return None
        return replace(self._model.scene, steps=(self._repaired if self.shows_after else self.planner.scene).steps)

    def can_repair(self, finding: Finding) -> bool:
        """Return whether a repair of the model's file is meant to cure this finding."""
        from ...core.diagnose.causes import RULES
        from ...core.diagnose.causes.rule import Family

        if self.file is None:
            return False
        if family := RULES[finding.cause].family:
            return family is Family.COPLANAR and finding.severity is Severity.ERROR
        draws = [step for step in self._model.scene.steps if isinstance(step, Draw) and step.name in finding.names]
        return any(blending_of(draw) in (Blending.ALPHA_ONE, Blending.CUT_OUT) for draw in draws)

    def open(self, finding: Finding | None = None) -> None:
        """Show the repair's changes, and go to the one that cures `finding`."""
        if self.file:
            self._wanted = finding
            self.requested.emit()
            self.set_shown(True)
            self._go_to_wanted()

    def set_shown(self, shown: bool) -> None:
        """The changes are listed only once they are looked at, and previewed only while they are."""
        self._is_shown = shown
        if not shown:
            self.select(None)
        elif not (self.planner or self.is_planning):
            self._list_changes()

    def select(self, proposal: Proposal | None) -> None:
        """Fly to a change, and preview the repair there. None ends the preview, and returns to the user's view."""
        model, planner = self._model, self.planner
        if proposal is None or planner is None:
            self._end_preview(go_home=True)
            return
        if self.selected is None:
            self._diagnosis.preview(None)
            self._diagnosis.select(None)
            self._home, self._visited = model.scene, None
        self.selected, self.refusal = proposal, ""
        model.jobs.cancel(_CAMERA_JOB)
        if proposal in self._cameras:
            self._visit(proposal, self._cameras[proposal])
        else:
            model.jobs.submit(_CAMERA_JOB, lambda _: planner.camera(proposal), partial(self._visit, proposal))
        self.changed.emit()

    def show_after(self, after: bool) -> None:
        self.shows_after = after
        self.changed.emit()

    def flip(self) -> None:
        self.show_after(not self.shows_after)

    def skip(self, proposal: Proposal, skipped: bool = True) -> None:
        others = self.chosen.skipped - {proposal}
        self._choose(Chosen(others | {proposal} if skipped else others, self.chosen.swapped - {proposal}))

    def swap(self, proposal: Proposal, swapped: bool = True) -> None:
        others = self.chosen.swapped - {proposal}
        self._choose(Chosen(self.chosen.skipped - {proposal}, others | {proposal} if swapped else others))

    def reset_choices(self) -> None:
        self._choose(Chosen())

    def default_output(self) -> Path:
        from ...core.repair import OUTPUTS

        assert self.file
        suffix = self.file.suffix.lower()
        return self.file.with_name(f"{self.file.stem}-repaired{suffix if suffix in OUTPUTS else OUTPUTS[0]}")

    def command(self) -> list[str]:
        """Return the words of the command that writes the same copy."""
        assert self.file
        words = [
            "depthscope",
            "fix",
            str(self.file),
            "-o",
            str(self.saved.path if self.saved else self.default_output()),
        ]
        if self._unit and self._unit != self._file_unit:
            words += ["--unit", self._unit]
        for option, proposals in zip(("--skip", "--swap"), self.chosen, strict=True):
            if proposals:
                words += [option, ",".join(map(str, sorted(proposal.number for proposal in proposals)))]
        return words

    def save(self, output: Path) -> None:
        """Write the copy with the present choices, and verify it."""
        file, chosen, planner = self.file, self.chosen, self.planner
        if file is None:
            return
        gpu, adjust = self._model.backends.gpu, partial(replace, unit=self._unit)

        def work(progress: Progress) -> SavedCopy:
            from ...core.repair import Choices, repair

            result = repair(file, output, adjust=adjust, choices=Choices(*chosen), gpu=gpu, progress=progress)
            is_comparable = output.suffix.lower() == file.suffix.lower() != ".gltf"
            return SavedCopy(output, result, output.stat().st_size / file.stat().st_size if is_comparable else None)

        def done(saved: SavedCopy) -> None:
            if (self.planner, self.chosen) == (planner, chosen):
                self.saved = saved
                self.changed.emit()

        self.saved = None
        self._model.jobs.submit(_SAVE_JOB, work, done, title="Repairing", cancellable=True)
        self.changed.emit()

    def _list_changes(self) -> None:
        """List the changes anew. The choices that were made for the same changes stay."""
        file, unit = self.file, self._model.scene.unit
        self._end_preview(go_home=False)
        self._model.jobs.cancel(_PLAN_JOB)
        self.planner = self.preview = self.saved = self._repaired = None
        self.error, self.refusal, self._cameras, self._unit = "", "", {}, unit

        def adjust(scene: Scene) -> Scene:
            self._file_unit = scene.unit
            return replace(scene, unit=unit)

        def work(file: Path, progress: Progress) -> Planner:
            from ...core.repair import Planner

            return Planner(file, adjust=adjust, progress=progress)

        def done(planner: Planner) -> None:
            by_key = {proposal.change.key: proposal for proposal in planner.proposals}
            kept = (frozenset(by_key[it.change.key] for it in old if it.change.key in by_key) for old in self.chosen)
            earlier = Chosen(*kept)
            self.planner, self.preview, self._repaired = planner, planner.default, planner.default.scene
            self.chosen = Chosen()
            self._choose(earlier)
            self._go_to_wanted()

        def failed(error: Exception) -> None:
            self.error = f"The repair could not be planned: {error}"
            self._report(error)

        if file and self._is_shown:
            self._model.jobs.submit(_PLAN_JOB, partial(work, file), done, failed, title="Planning the repair")
        self.changed.emit()

    def _choose(self, chosen: Chosen, refusal: str = "") -> None:
        """Preview these choices. If they contradict each other, return to the ones before."""
        planner, before, jobs = self.planner, self.chosen, self._model.jobs
        if planner is None:
            return
        self.chosen, self.refusal, self.saved, self.shows_after = chosen, refusal, None, True

        def show(scene: Scene) -> None:
            if self.planner is planner and self.chosen == chosen:
                self._repaired = scene
                self.changed.emit()

        def work(progress: Progress) -> Preview:
            from ...core.repair import Choices

            return planner.preview(Choices(*chosen), progress, lambda scene: jobs.post(partial(show, scene)))

        def done(preview: Preview) -> None:
            self.preview = preview
            show(preview.scene)

        def failed(error: Exception) -> None:
            last = self.preview.choices if self.preview else Chosen()
            cause = error.cause if isinstance(error, InputError) else str(error)
            self._choose(Chosen(last.skipped, last.swapped) if refusal else before, cause)
            self._report(error)

        if chosen == Chosen():
            jobs.cancel(_PLAN_JOB)
            done(planner.default)
        else:
            jobs.submit(_PLAN_JOB, work, done, failed, title="Planning the repair")
            self.changed.emit()

    def _report(self, error: Exception) -> None:
        self.changed.emit()
        if not isinstance(error, DepthscopeError):
            self._model.jobs.failed.emit(error)

    def _go_to_wanted(self) -> None:
        if self.planner and (finding := self._wanted):
            self._wanted = None
            curing = [proposal for proposal in self.proposals if proposal.cures(finding)]
            if curing and self._is_shown:
                self.select(max(curing, key=lambda proposal: set(proposal.change.names) == set(finding.names)))
            elif not curing:
                self.refusal = "none of these changes is for that finding."
                self.changed.emit()

    def _visit(self, proposal: Proposal, camera: Camera) -> None:
        model = self._model
        self._cameras[proposal] = self._visited = camera
        self._move_camera(camera, "Look at change")
        model.set_view(region=None, up_to=None)
        width, height = model.scene.framebuffer.size
        model.pick((width // 2, height // 2))

    def _move_camera(self, camera: Camera, label: str) -> None:
        scene = self._model.scene
        if scene.camera and scene.camera != camera:
            self._diagnosis.camera_jumped.emit(scene.camera)
            self._model.edit(replace(scene, camera=camera), label, gesture=self, camera_only=True)

    def _end_preview(self, go_home: bool) -> None:
        """A user who has moved the camera since stays there, and only gets their own near and far planes back."""
        if self.selected is None:
            return
        self.selected = None
        self._model.jobs.cancel(_CAMERA_JOB)
        camera, home = self._model.scene.camera, self._home.camera
        if go_home and camera and home and self._visited:
            self._move_camera(home if camera == self._visited else with_pose_of(home, camera), "Go back")
        self.changed.emit()

    def _on_opened(self) -> None:
        if not self._storage.reloading:
            self.chosen, self._wanted = Chosen(), None
        self._list_changes()

    def _on_scene_changed(self) -> None:
        scene = self._model.scene
        if scene.unit != self._unit:
            self._list_changes()
        elif self.selected and scene.steps is not self._home.steps:  # the preview would hide this edit
            self._end_preview(go_home=False)

    def _on_diagnosis_changed(self) -> None:
        if self._diagnosis.preview_fix:
            self._end_preview(go_home=False)

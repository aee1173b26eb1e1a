"""What a report is about: the scene as it is shown, its pinned pixels, its findings and each side's measurements."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...core import diagnose
from ...core.compare import Comparison, compare
from ...core.errors import DepthscopeError, InputError
from ...core.extract.reduce import SENDER_WARNING, reduce
from ...core.files.privacy import Redactor, redacted
from ...core.raster import CpuBackend
from ...core.results.document import Document, GpuReadback, Pixel
from ...core.results.findings import Finding
from ...core.results.frames import Backend, Driver, Frame, OffsetUnits
from ...core.results.live import LiveFixResult, LiveResults
from ...core.runtime.progress import Progress, silent
from ...core.scene import Origin, Scene
from ..gpu import GpuBackend, beside_a_recording, held_text, open_gpu
from ..pictures import Side
from ..pictures.side import telling_pixel
from ..workspace.backends import Source


@dataclass(frozen=True)
class Subject:
    """The choices that decide what is measured."""

    reduce: bool = False
    finding: int | None = None
    """The finding to report, counted from 1, worst first. None is the worst."""
    may_turn: bool = False
    """With no pin, the camera may be changed for the one that shows the worst finding."""


class ReportData:
    """Measures on demand and keeps the results. Paths and the user's name are gone before anything is worked out."""

    def __init__(
        self, document: Document, subject: Subject, progress: Progress = silent, earlier: ReportData | None = None
    ) -> None:
        """An `earlier` study of the same scene saves looking for its findings again."""
        for pin in document.pins:
            document.scene.framebuffer.check_pixel(*pin)
        self.progress = progress
        self.remarks: list[str] = []
        """What the export did to the scene, in sentences."""
        self.missing: dict[Source, str] = {}
        """Why a source has no side."""
        self.gpu: GpuBackend | None = None
        self._chosen: Finding | None = None
        self._findings: list[Finding] | None = None
        self._checked: tuple[tuple[Scene, LiveResults | None], list[Finding]] | None = (
            earlier._checked if earlier else None
        )
        self.home_camera = document.scene.camera
        """The camera through which a finding with none of its own is seen."""

        self._measure(replace(redacted(document), pins=tuple(dict.fromkeys(document.pins))))
        if subject.finding is not None or not document.pins:
            self._choose_pixel(subject)
        if subject.reduce:
            backends: dict[str, Backend] = {
                "CPU": CpuBackend(self.offset_units),
                **({"GPU": self.gpu} if self.gpu else {}),
            }
            reduction = reduce(self.document, backends, progress)
            self.remarks.append(reduction.summary)
            self._measure(reduction.document)
            # The whole scene's findings name parts that must not be given away.
            self._chosen = self._findings = None
            self.home_camera = self.scene.camera

    def _measure(self, document: Document) -> None:
        self.document, self.pins, self.view = document, document.pins, document.view
        up_to, readback = document.view.up_to, document.readback
        scene = (document.scene if up_to is None else document.scene.up_to(up_to)).at_sample(self.view.sample)
        self.whole = len(scene.steps) == len(document.scene.steps)
        """Whether every step is drawn."""
        sent = readback is not None and self.whole and readback.sample == self.view.sample
        self.scene: Scene = scene
        own = document.captured.picture if document.captured else None
        self.sides: dict[Source, Side] = {}
        self._comparisons: dict[tuple[Source, Source], Comparison] = {}
        self.progress("Drawing on OpenGL", None)
        try:
            self.gpu = open_gpu()
            held = beside_a_recording(self.gpu, scene) if sent else self.gpu.holding(scene)
            self.sides[Source.GPU] = Side(held, self.gpu, self.gpu.render(held), own)
            self.scene = scene if sent else held
            if (text := held_text(scene.framebuffer, held.framebuffer)) and text not in self.remarks:
                self.remarks.append(text)
        except DepthscopeError as error:
            self.gpu, self.missing[Source.GPU] = None, Redactor().paths(str(error))
        if readback and sent:
            self.sides[Source.SENDER] = Side(self.scene, readback, own=own)
        else:
            self.missing[Source.SENDER] = (
                "The sender's GPU was measured on the whole frame and one sample, as it was sent."
            )
        driver = self.driver(Source.GPU) or self.driver(Source.SENDER)
        self.offset_units = driver.offset_units if driver else OffsetUnits()
        self.sides[Source.CPU] = Side(self.scene, CpuBackend(self.offset_units), own=own)

    def _choose_pixel(self, subject: Subject) -> None:
        findings, document = self.findings, self.document
        if subject.finding is None:
            # A sender's measurements hold for the camera as it was sent.
            may_turn = subject.may_turn and not document.readback and not document.view.region
            self._chosen = next((finding for finding in findings if may_turn or not finding.camera), None)
        elif 1 <= subject.finding <= len(findings):
            self._chosen = findings[subject.finding - 1]
        else:
            cause = f"there is no finding {subject.finding}: this scene has {len(findings)}, counted from 1."
            raise InputError(f"{cause} `depthscope check` lists them.", place="--finding")

        pins = document.pins or (self._chosen.pixel if self._chosen else self._central_pixel(),)
        if self._chosen and self._chosen.camera:
            scene, view = replace(document.scene, camera=self._chosen.camera), replace(document.view, region=None)
            self.remarks.append("The scene's own camera does not show this finding, so it is seen from one that does.")
            self._measure(replace(document, scene=scene, view=view, pins=pins, readback=None))
        else:
            self.document, self.pins = replace(document, pins=pins), pins
        if self._chosen and not document.pins:
            self.pins = (telling_pixel(self._chosen, list(self.sides.values())),)
            self.document = replace(self.document, pins=self.pins)

    def _central_pixel(self) -> Pixel:
        """The drawn pixel nearest the middle of the view."""
        width, height = self.scene.framebuffer.size
        left, bottom, across, up = self.view.region or (0, 0, width, height)
        x, y = int(np.clip(left + across / 2, 0, width - 1)), int(np.clip(bottom + up / 2, 0, height - 1))
        ys, xs = np.nonzero(np.asarray(self.sides[Source.CPU].buffers.step) >= 0)
        if not len(xs):
            return x, y
        nearest = np.argmin((xs - x) ** 2 + (ys - y) ** 2)
        return int(xs[nearest]), int(ys[nearest])

    @property
    def findings(self) -> list[Finding]:
        if self._findings is None:
            scene, live_results = key = self.scene, self.live_results
            if not (self._checked and self._checked[0] == key):
                self._checked = (
                    key,
                    diagnose.check(scene, gpu=self.gpu, progress=self.progress, live_results=live_results),
                )
            self._findings = self._checked[1]
        return self._findings

    @property
    def live_results(self) -> LiveResults | None:
        """What was measured in the program, if the report is of the frame as that drew it."""
        return self.document.live_results if self.whole and self.scene.camera == self.home_camera else None

    @cached_property
    def trial(self) -> LiveFixResult | None:
        """That of the leading finding's best fix, of those that have the program's pictures."""
        trials = (fix.trial for fix in (self.top.fixes if self.top else ()))
        return next((it for it in trials if it and it.before and it.after), None)

    @cached_property
    def top(self) -> Finding | None:
        """The finding that the report leads with: of the worst severity, and at a pin if one is."""
        if self._chosen or not self.findings:
            return self._chosen
        pinned = [y * self.scene.framebuffer.size[0] + x for x, y in self.pins]
        peers = (it for it in self.findings if it.severity is self.findings[0].severity and self.in_view(it))
        return next((it for it in peers if it.where is not None and np.isin(pinned, it.where).any()), self.findings[0])

    @property
    def highlight(self) -> NDArray[np.int32] | None:
        """The leading finding's pixels, in a model, where a stranger would not find them."""
        top, width = self.top, self.scene.framebuffer.size[0]
        if not (top and top.where is not None and self.scene.origin is Origin.MODEL and self.in_view(top)):
            return None
        return top.where if np.isin([y * width + x for x, y in self.pins], top.where).any() else None

    def in_view(self, finding: Finding) -> bool:
        """Whether the finding's pixels are those of the report's own pictures."""
        return (finding.camera or self.home_camera) == self.scene.camera

    def driver(self, source: Source) -> Driver | None:
        if source is Source.GPU:
            return self.gpu and self.gpu.driver
        return self.document.readback.driver if source is Source.SENDER and self.document.readback else None

    def label(self, source: Source) -> str:
        if source is not Source.SENDER:
            return source.name
        return "Captured GPU" if self.scene.origin is Origin.CAPTURE else "Sender's GPU"

    def side(self, source: Source, beside: Source) -> Side:
        """The CPU core takes its offset units and its samples from the driver that it stands beside."""
        driver = self.driver(beside)
        scene = self.sides[beside].scene if beside in self.sides else self.scene
        if source is Source.CPU and driver and (driver.offset_units != self.offset_units or scene is not self.scene):
            return Side(scene, CpuBackend(driver.offset_units), own=self.sides[source].own)
        return self.sides[source]

    def comparison(self, one: Source, other: Source) -> Comparison | None:
        """None unless both have a whole frame."""
        ours, theirs = sorted((one, other), key=list(Source).index)
        wiped = theirs is Source.SENDER and SENDER_WARNING in self.scene.warnings
        driver = self.driver(theirs)
        if wiped or not (driver and ours in self.sides and theirs in self.sides):
            return None
        if (ours, theirs) not in self._comparisons:
            self.progress("Comparing the two sides", None)
            frame = self.side(ours, theirs).buffers
            assert isinstance(frame, Frame)
            self._comparisons[ours, theirs] = compare(
                self.sides[theirs].scene, frame, self.sides[theirs].buffers, driver
            )
        return self._comparisons[ours, theirs]

    def bundled(self) -> Document:
        """The document with a GPU's measurements: the sender's if it came with them, or else this machine's."""
        document, gpu = self.document, self.gpu
        if document.readback or not gpu:
            return document
        # The bundle holds the scene as this driver made it, since that is what was measured.
        held = gpu.holding(document.scene)
        text = held_text(document.scene.framebuffer, held.framebuffer).replace("This driver", "the sender's driver")
        frame = gpu.render(drawn := held.at_sample(sample := self.view.sample))
        histories = {pin: tuple(gpu.history(drawn, *pin)) for pin in document.pins}
        readback = GpuReadback(gpu.driver, frame.depth, frame.step, frame.primitive, histories, frame.stencil, sample)
        return replace(
            document, scene=replace(held, warnings=(*held.warnings, text)) if text else held, readback=readback
        )

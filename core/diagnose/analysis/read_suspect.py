"""What a cause suspects of a shader's read of depth, and the changes that would cure it."""

from dataclasses import dataclass
from enum import Enum, auto

from ...results.depth_reads import DepthRead
from .depth_conversion import CameraUniforms, Misreading


class Verdict(Enum):
    NOTHING = auto()
    NOTE = auto()
    QUESTION = auto()
    ERROR = auto()


@dataclass(frozen=True)
class GiveDepth:
    """The sampler gets the depth that the read misses, or in a feedback loop a copy of the attachment."""


@dataclass(frozen=True)
class Unfilter:
    """The texture is sampled with no filter, no mipmaps and no comparison."""


@dataclass(frozen=True)
class StopCulling:
    """The pass that writes the depth draws both faces wherever the view does."""


ReadChange = GiveDepth | Unfilter | StopCulling | CameraUniforms | Misreading
"""The uniforms get the writer's camera, and the misreading's division gives the true distance."""


@dataclass(frozen=True)
class ReadCure:
    kind: str
    summary: str
    change: ReadChange
    code: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class ReadSuspect:
    read: DepthRead
    mistake: object
    """Equal for the reads of one texture that have the same mistake."""
    message: str
    cures: tuple[ReadCure, ...]
    if_visible: Verdict
    """What it is if its cure changes the program's picture."""
    if_unmeasured: Verdict
    if_invisible: Verdict = Verdict.NOTHING


def reads_as_zero(read: DepthRead) -> bool:
    """Whether a texture that holds surfaces gives 0 everywhere. A reversed depth is 0 wherever there are none."""
    return read.only_depth == 0 and read.distances is not None and bool(read.mappings) and not read.mappings[0].reversed


def name_reader(read: DepthRead) -> str:
    return f'"{read.draw}" in the pass "{read.reader_name}"'

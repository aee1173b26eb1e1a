"""What a fix asks of the program beyond the frame in which it was verified."""

from collections.abc import Iterable

from ...results.edits import Edit, RemapClipZ, SetProjection, SetState
from ..analysis.frame_analysis import FrameAnalysis
from ..formatting import format_length, list_names
from .candidate import CandidateFix, Candidates

_FAR_MOVE = 100
"""A near plane that is moved out this many times may well be where the camera goes. It is a convention."""


def describe_consequences(analysis: FrameAnalysis, candidate: CandidateFix) -> str:
    """Sentences to follow the candidate's summary, which may be none. The last has no full stop, like a summary."""
    sentences = _clipping(analysis, candidate.edits)
    if (readers := analysis.limits.depth_readers) and _changes_depth_values(candidate.edits):
        names = list_names(f'"{name}"' for name in readers)
        sentences.append(f"The shaders of {names} read this depth, and must be changed to match")
    return ". ".join(sentences)


def sparing_readers_first(analysis: FrameAnalysis, candidates: Candidates) -> Candidates:
    """If later passes read this depth, move the candidates that would need changes in their shaders to the end."""
    postponed = []
    for candidate in candidates:
        if analysis.limits.depth_readers and _changes_depth_values(candidate.edits):
            postponed.append(candidate)
        else:
            yield candidate
    yield from postponed


def _changes_depth_values(edits: Iterable[Edit]) -> bool:
    """Whether a depth value stands for another distance afterwards. A range of one value only pins a sky."""
    return any(
        isinstance(edit, SetProjection | RemapClipZ)
        or (isinstance(edit, SetState) and not edit.values.keys().isdisjoint({"shader_depth", "shader_far"}))
        or (isinstance(edit, SetState) and len(set(edit.values.get("range", ()))) > 1)
        for edit in edits
    )


def _clipping(analysis: FrameAnalysis, edits: Iterable[Edit]) -> list[str]:
    """What is clipped by planes that move inwards."""
    if not (moves := [edit for edit in edits if isinstance(edit, SetProjection) and edit.moved_planes]):
        return []
    old, new, span = moves[0].old, moves[-1].new, analysis.fragment_distances

    def length(value: float) -> str:
        return format_length(value, analysis.scene.unit)

    sides = [f"closer to the camera than {length(new.near)}"] if new.near > old.near else []
    sides += [f"farther than {length(new.far)}"] if new.far < old.far else []
    if not sides:
        return []
    lost = f"anything {' or '.join(sides)}"
    if span and new.near <= span[0] and (new.far >= old.far or span[1] <= new.far):
        view = f"where the nearest surface is at {length(span[0])}"
        if new.far < old.far:
            view += f" and the farthest at {length(span[1])}"
        sentences = [f"That clips nothing in this view, {view}, but from now on it clips {lost}"]
    else:
        sentences = [f"From now on that clips {lost}"]
    if not (old.orthographic or analysis.limits.near_at_most) and 0 < _FAR_MOVE * old.near <= new.near:
        sentences.append(
            f"The plane moves {new.near / old.near:,.0f} times as far out, so if your camera comes closer to things, "
            "say how close with --near-at-most"
        )
    return sentences

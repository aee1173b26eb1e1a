"""Patches the cures of a wrong read of depth into the program: to see whether it matters, and to prove them."""

from dataclasses import replace

import numpy as np

from ....core.diagnose.analysis.depth_conversion import CameraUniforms, Misreading, clip_terms
from ....core.diagnose.analysis.noticeable import VISIBLE_DIFFERENCE
from ....core.diagnose.analysis.read_suspect import GiveDepth, ReadChange, StopCulling, Unfilter, Verdict
from ....core.diagnose.analysis.thresholds import SMALL_AREA
from ....core.diagnose.depth_reads import ReadProblem, read_problems
from ....core.errors import InputError
from ....core.results.depth_reads import Contents, DepthMapping, DepthRead, Encoding
from ....core.results.document import Document
from ....core.results.findings import Finding, Fix
from ....core.results.live import LiveFixResult, LiveResults, VisibilityMap
from ....core.scene.texture import Image
from .patch import CannotPatchError, Change, Patch
from .pictures import Mask, Picture, color_change, differences, image_of
from .session import PatchSession

_MAX_PROBLEMS = 6
_MIN_STILL = 0.5
"""A picture shows that a cure changes nothing, or proves it, only if this fraction of it stood still."""
_UNIFORM_ERROR = 2.0**-20
"""A plane is recorded as the shortest number that rounds to its float32."""


def with_read_visibility(session: PatchSession, results: LiveResults) -> LiveResults:
    """Add what each wrong read does to the program's picture."""
    problems = [problem for problem in read_problems(session.target) if problem.suspects[0].cures]
    maps, remarks = list(results.visibility), list(results.remarks)
    for problem in problems[:_MAX_PROBLEMS]:
        try:
            maps.append(_visibility(session, problem))
        except (CannotPatchError, InputError) as error:
            reason = str(error).partition("\n")[0].rstrip(".")
            reader = problem.suspects[0].read.reader_name
            remarks.append(f'Whether a person would see how "{reader}" reads depth was not measured: {reason}.')
    return replace(results, visibility=tuple(maps), remarks=tuple(remarks))


def _require_shown(target: Document, problem: ReadProblem) -> None:
    """A target that has no place in the final picture is judged by its own, which shows nothing of a later pass."""
    if not (target.captured and target.frame) or target.captured.placement:
        return
    if all(target.frame.passes[it.read.reader].target != target.captured.name for it in problem.suspects):
        raise CannotPatchError("it is not known where the scene lies in the final picture")


def _visibility(session: PatchSession, problem: ReadProblem) -> VisibilityMap:
    _require_shown(session.target, problem)
    session.rewind_if_moving(np.ones(session.target.scene.framebuffer.size[::-1], bool))
    # The last cure is the one that needs least of the program.
    patch = _patch(problem, problem.suspects[0].cures[-1].kind)
    try:
        cured = session.picture(patch)
    finally:
        unpatched = session.unpatched_picture()  # this also takes the patch out
    change, still = color_change(unpatched, cured), ~session.motion(unpatched)
    if still.mean() < _MIN_STILL and np.count_nonzero(still & (change > VISIBLE_DIFFERENCE)) < SMALL_AREA:
        raise CannotPatchError("the scene moves")
    channels = change, change, np.zeros_like(change), still * np.uint8(255)
    return VisibilityMap(problem.subject, Image(np.stack(channels, axis=2)))


def read_fix_patch(session: PatchSession, fix: Fix) -> Patch | None:
    """Returns None if the fix is not one of a read."""
    problem = _problem_of(session, fix)
    return problem and _patch(problem, fix.kind)


def _problem_of(session: PatchSession, fix: Fix) -> ReadProblem | None:
    def has_fix(problem: ReadProblem) -> bool:
        return any((cure.kind, cure.summary) == (fix.kind, fix.summary) for cure in problem.suspects[0].cures)

    return None if fix.edits else next(filter(has_fix, read_problems(session.target)), None)


def check_read_fix(session: PatchSession, finding: Finding, fix: Fix) -> LiveFixResult | None:
    """Record a patched frame, and examine its reads again. Returns None if the fix is not one of a read."""
    if not (problem := _problem_of(session, fix)):
        return None
    _require_shown(session.target, problem)
    try:
        after, targets = session.record_frame(_patch(problem, fix.kind))
    finally:
        before = session.unpatched_picture()  # this also takes the patch out
    readers = {(suspect.read.draw, suspect.read.sampler) for suspect in problem.suspects}
    remaining = [
        suspect
        for target in targets
        for later in read_problems(target)
        for suspect in later.suspects
        # The frame does not record the patch's own copy of depth, so that looks like an earlier frame's.
        if later.cause is problem.cause and not _is_unrecorded_copy(suspect.read)
        if (suspect.read.draw, suspect.read.sampler) in readers and suspect.if_unmeasured is not Verdict.NOTHING
    ]
    labels = finding.cause, finding.names, fix.kind, fix.action
    return _result(labels, finding, before, after, ~session.motion(before), is_left=bool(remaining))


def _is_unrecorded_copy(read: DepthRead) -> bool:
    return read.contents is Contents.UNWRITTEN and read.only_depth is None


def _result(
    labels: tuple[str, tuple[str, ...], str, str],
    finding: Finding,
    before: Picture,
    after: Picture,
    still: Mask,
    *,
    is_left: bool,
) -> LiveFixResult:
    changed, is_certain = int(np.count_nonzero(differences(before, after) & still)), bool(still.mean() >= _MIN_STILL)
    pixels, fails = finding.pixels or changed, True
    if is_left:
        message = "In the program, it does not work: the shader's read of depth is still wrong."
    elif is_certain and finding.pixels >= SMALL_AREA > changed:
        message = f"In the program, it visibly changes none of the {pixels:,} pixels."
    else:
        start = "Proven in the program. There" if is_certain else "Not proven, because the scene moves. In the program,"
        message, fails = f"{start} the read is right, and {changed:,} pixels of the picture change.", False
    return LiveFixResult(
        *labels, message, (pixels, pixels * fails), fails, image_of(before), image_of(after), is_certain
    )


def _patch(problem: ReadProblem, kind: str) -> Patch:
    patch = Patch()
    for suspect in problem.suspects:
        if not suspect.read.calls:
            raise CannotPatchError("live patching needs a program that is running under OpenGL, WebGL or WebGPU")
        for cure in suspect.cures:
            if cure.kind == kind:
                patch |= _patch_of(suspect.read, cure.change)
    return patch


def _patch_of(read: DepthRead, change: ReadChange) -> Patch:
    match change:
        case GiveDepth() if read.contents is Contents.FEEDBACK:
            own = {"offer": {"own": "copy"}, "samplers": {read.sampler: "own"}}
            return Patch({call: {"reads": own} for call in read.calls})
        case GiveDepth():
            if not read.offer:
                raise CannotPatchError("the call that has the depth cannot be found again")
            source, what = read.offer
            key = f"call {source.order}"
            readers = Patch({call: {"reads": {"samplers": {read.sampler: key}}} for call in read.calls})
            return readers | Patch({source: {"reads": {"offer": {key: what}}}})
        case Unfilter():
            return Patch({call: {"reads": {"unfiltered": {read.sampler: True}}} for call in read.calls})
        case StopCulling():
            if not read.culling_calls:
                raise CannotPatchError("the calls that cull cannot be found again")
            return Patch({call: {"cull": 0} for call in read.culling_calls})
        case CameraUniforms():
            camera = _camera_change(change, read.mappings[0]) | {"uniforms": read.shader.uniforms}
            return Patch({call: {"camera": camera} for call in read.calls})
        case Misreading():
            return Patch(
                {call: {"reads": {"correction": _correction(change, read.mappings[0])}} for call in read.calls}
            )


def _camera_change(uniforms: CameraUniforms, mapping: DepthMapping) -> Change:
    def plane(old: float | None, new: float | None) -> Change | None:
        return {"old": old, "new": new, "tolerance": old * _UNIFORM_ERROR} if uniforms.planes and old and new else None

    near, far = plane(uniforms.near, mapping.near), plane(uniforms.far, mapping.far)
    return {"terms": [*uniforms.terms, *clip_terms(mapping)], "orthographic": False, "near": near, "far": far}


def _correction(found: Misreading, mapping: DepthMapping) -> Change:
    """The divisor is linear in the depth, so the agent's formula starts from the divisor."""
    conversion, (per_depth, at_zero) = found.conversion, mapping.linear_terms()
    a, b = per_depth / conversion.slope, at_zero - per_depth * conversion.intercept / conversion.slope
    sign = np.sign(conversion.slope * found.convention.apply(found.assumed).depths[0] + conversion.intercept)
    numerator = float(sign) * abs(conversion.numerator or 1.0) / found.unit
    if mapping.encoding is Encoding.PERSPECTIVE:
        a, b = a * numerator, b * numerator
    if not np.isfinite([a, b, numerator]).all():
        raise CannotPatchError("the shader's conversion cannot be corrected")
    depth = "logarithmic from near" if mapping.from_near else mapping.encoding.value
    return {"division": conversion.number, "a": a, "b": b, "depth": depth, "numerator": numerator}

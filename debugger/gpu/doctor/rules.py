"""The specification's rules, each with the test cases that show whether a driver follows it.

Surfaces slope only in y unless a rule is about slopes, so that one interpolation bug does not fail every rule. The
rules' names appear in `depthscope doctor --json`, so they must not change.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any

from ....core.scene import Clear
from ....core.scene.formats import DepthFormat
from ....core.scene.mesh import Mode
from ....core.scene.state import Clip, Cull, Func, PolygonMode, ShaderDepth, State, Stencil, StencilOp, Winding
from .cases import PlaneRect, RuleCase

DEPTH_FORMATS = (DepthFormat.D16, DepthFormat.D24, DepthFormat.D32F)


@dataclass(frozen=True)
class SpecRule:
    name: str
    cases: tuple[RuleCase, ...]
    formats: tuple[DepthFormat, ...] = DEPTH_FORMATS

    @property
    def needs_clip_control(self) -> bool:
        return any(case.clip is Clip.ZERO_TO_ONE for case in self.cases)


def rules() -> list[SpecRule]:
    return [
        *_depth_test_rules(),
        *_depth_value_rules(),
        *_coverage_rules(),
        *_offset_rules(),
        *_combined_rules(),
        *_stencil_rules(),
        *_stage_rules(),
    ]


def _tested(func: Func = Func.LESS, **fields: Any) -> State:
    return State(test=True, func=func, **fields)


def _single_case_rule(name: str, *steps: PlaneRect | Clear) -> SpecRule:
    return SpecRule(name, (RuleCase(steps),))


def _comparison_case(state: State) -> RuleCase:
    """Store three strips at one depth. Then draw a nearer, an equal and a farther strip over them with `state`."""
    strips = [(0, 0, 8, 32), (8, 0, 16, 32), (24, 0, 8, 32)]
    stored = [PlaneRect("stored", 0.5, _tested(Func.ALWAYS), rect=rect) for rect in strips]
    fractions = {"nearer": 0.25, "equal": 0.5, "farther": 0.75}
    return RuleCase(
        (
            *stored,
            *(PlaneRect(name, fractions[name], state, rect=rect) for name, rect in zip(fractions, strips, strict=True)),
        )
    )


def _ramp(state: State, name: str = "ramp") -> PlaneRect:
    """Return a surface whose depth rises from 0.25 to 0.75, from the bottom of the window to the top."""
    return PlaneRect(name, 0.25, state, (0, 1 / 64))


def _through_both_planes(state: State) -> PlaneRect:
    """Return a surface whose first eight rows are before the near plane, and last eight beyond the far plane."""
    return PlaneRect("through both planes", -0.5, state, (0, 1 / 16))


def _probe_surfaces(state: State) -> tuple[PlaneRect, ...]:
    """Return surfaces between, on and beyond the near and far planes.

    With an offset, no slope crosses those planes, because a separate rule covers that case.
    """
    if not any(state.offset):
        return (_through_both_planes(state),)
    fractions = {"before near": -0.25, "on near": 0, "on far": 1, "beyond far": 1.25}
    flats = [
        PlaneRect(name, depth_fraction, state, rect=(16, 8 * row, 16, 8))
        for row, (name, depth_fraction) in enumerate(fractions.items())
    ]
    return replace(_ramp(state), rect=(0, 0, 16, 32)), *flats


_WALL = PlaneRect("wall", 0.5, _tested())


def _depth_test_rules() -> Iterator[SpecRule]:
    for func in Func:
        yield SpecRule(func.gl_name, (_comparison_case(_tested(func)),))
    yield SpecRule("test disabled: all pass, none write", tuple(_comparison_case(State(func=func)) for func in Func))
    yield SpecRule(
        "no depth buffer: all pass", tuple(_comparison_case(_tested(func)) for func in Func), (DepthFormat.NONE,)
    )
    yield SpecRule(
        "depth mask", tuple(_comparison_case(_tested(func, mask=False)) for func in (Func.LESS, Func.ALWAYS))
    )
    yield SpecRule("colour mask", (_comparison_case(_tested(color_mask=False)),))
    yield SpecRule("clear value", tuple(RuleCase((_WALL, Clear(value), _ramp(_tested()))) for value in (0, 0.375, 1)))
    yield _single_case_rule("clear obeys the mask", _WALL, Clear(0.25, State(mask=False)))
    yield _single_case_rule("clear obeys the scissor", _WALL, Clear(0.25, State(scissor=(3, 5, 17, 9))))
    two_passes = [_ramp(_tested(color_mask=False), "pre-pass"), _ramp(_tested(Func.EQUAL, mask=False), "second pass")]
    yield _single_case_rule("a second pass repeats its depths", *two_passes)


def _depth_value_rules() -> Iterator[SpecRule]:
    fractions = (0, 1 / 1024, 0.5, 1023 / 1024, 1)
    yield SpecRule(
        "constant depth",
        tuple(RuleCase((PlaneRect("flat", depth_fraction, _tested(Func.ALWAYS)),)) for depth_fraction in fractions),
    )
    # The gentlest slope comes first, because vertex snapping cannot explain an error on it.
    slopes = [(1 / 4096, 0), (1 / 64, 0), (0, 1 / 64), (1 / 128, -1 / 256)]
    yield SpecRule("interpolation", tuple(RuleCase((PlaneRect("slope", 0.25, _tested(), slope),)) for slope in slopes))
    yield _single_case_rule("interpolation under perspective", replace(_ramp(_tested()), w=(1, 2, 8, 4)))
    # Two depths a few codes apart, which a coarser format could not distinguish.
    for depth, gap, range_end in zip(DEPTH_FORMATS, (2**-14, 2**-21, 2**-21), (1, 1, 2**-20), strict=True):
        state = _tested(range=(0, range_end))
        steps = PlaneRect("behind", 0.5 + gap, state), PlaneRect("in front", 0.5, state)
        yield SpecRule("resolution", (RuleCase(steps),), (depth,))


def _coverage_rules() -> Iterator[SpecRule]:
    yield _single_case_rule("near and far clipping", _through_both_planes(_tested()))
    states = [_tested(cull=cull, front=front) for cull, front in product(Cull, Winding)]
    halves = [
        (
            PlaneRect("counter-clockwise", 0.5, state, rect=(0, 0, 16, 32)),
            PlaneRect("clockwise", 0.75, state, clockwise=True),
        )
        for state in states
    ]
    yield SpecRule("culling", tuple(map(RuleCase, halves)))
    yield _single_case_rule("scissor", _WALL, _ramp(_tested(scissor=(3, 5, 17, 21))))
    yield _single_case_rule("viewport", replace(_ramp(_tested(viewport=(4, 8, 16, 8))), rect=(4, 8, 16, 8)))
    yield _single_case_rule("lines", _WALL, replace(_ramp(_tested(), "lines"), rect=(4, 12, 24, 8), mode=Mode.LINES))
    yield _single_case_rule("points", _WALL, replace(_ramp(_tested(), "points"), rect=(12, 12, 4, 8), mode=Mode.POINTS))


def _offset_rules() -> Iterator[SpecRule]:
    decals = [
        RuleCase((_WALL, PlaneRect("decal", 0.5, _tested(func, offset=(0, units)))))
        for func, units in [(Func.LESS, -1), (Func.GREATER, 1)]
    ]
    yield SpecRule("offset: one unit parts two surfaces", tuple(decals))
    flats = [
        PlaneRect("flat", depth_fraction, _tested(offset=(0, units)))
        for depth_fraction, units in product((0.75, 0.1875), (-512, 512))
    ]
    yield SpecRule("offset: units", tuple(RuleCase((flat,)) for flat in flats))
    slopes = [(0, 1 / 64), (1 / 4096, 0), (3 / 1024, 4 / 1024)]
    sloped = [
        PlaneRect("slope", 0.25, _tested(offset=(factor, 0)), slope) for factor, slope in product((-2, 1), slopes)
    ]
    yield SpecRule("offset: factor", tuple(RuleCase((surface,)) for surface in sloped))
    pushed = [RuleCase((_ramp(_tested(Func.ALWAYS, offset=(factor, 0))),)) for factor in (-32, 32)]
    pushed.append(RuleCase((_through_both_planes(_tested(Func.ALWAYS, offset=(0, 64), clamp=True)),)))
    yield SpecRule("offset: each fragment is clamped to 0 to 1", tuple(pushed))
    unmoved = [
        PlaneRect(mode, 0.5, _tested(offset=(4, 512)), rect=(8, 8, 8, 2), mode=mode)
        for mode in (Mode.LINES, Mode.POINTS)
    ]
    yield SpecRule("offset: lines and points stay", tuple(RuleCase((surface,)) for surface in unmoved))


def _combined_rules() -> Iterator[SpecRule]:
    """Yield rules for the features that map a vertex's z to a depth, alone and in every combination."""
    features: dict[str, list[dict[str, Any]]] = {
        "depth range": [{"range": ends} for ends in ((0.25, 0.75), (1, 0), (0.875, 0.125))],
        "depth clamp": [{"clamp": True}],
        "clip control": [{}],
        "offset": [{"offset": (0.25, 64)}, {"offset": (-0.25, -64)}],
    }
    for size in range(1, len(features) + 1):
        for names in combinations(features, size):
            if names == ("offset",):
                continue  # it has rules of its own
            clip = Clip.ZERO_TO_ONE if "clip control" in names else Clip.NEGATIVE_ONE_TO_ONE
            cases = []
            for choice in product(*(features[name] for name in names)):
                fields = {key: value for part in choice for key, value in part.items()}
                cases.append(RuleCase(_probe_surfaces(_tested(Func.ALWAYS, **fields)), clip))
                cases.append(RuleCase((_WALL, *_probe_surfaces(_tested(Func.GREATER, **fields))), clip))
            yield SpecRule(" + ".join(names), tuple(cases))


def _stencil_rules() -> Iterator[SpecRule]:
    """Each case starts with four columns of different stencil values. An occluder fails the upper half's depth test."""
    values = enumerate((0, 6, 7, 255))
    stencil_columns = [Clear(state=State(scissor=(8 * n, 0, 8, 32)), stencil=value, depth=False) for n, value in values]
    occluder = PlaneRect("lid", 0.25, _tested(), rect=(0, 16, 32, 16))

    def rule(name: str, *final_steps: Stencil | PlaneRect | Clear) -> SpecRule:
        steps = (
            PlaneRect("probe", 0.5, _tested(stencil=final)) if isinstance(final, Stencil) else final
            for final in final_steps
        )
        return SpecRule(
            f"stencil: {name}",
            tuple(RuleCase((*stencil_columns, occluder, step), stencil=True) for step in steps),
            DEPTH_FORMATS[1:],
        )

    marks = {"fail": StencilOp.INCR, "depth_fail": StencilOp.INVERT, "depth_pass": StencilOp.ZERO}
    marking = replace(Stencil(Func.LESS, 6), **marks)
    yield rule("funcs", *(replace(marking, func=func) for func in Func))
    yield rule("ops", *(replace(marking, **{key: op}) for key in marks for op in StencilOp))
    yield rule("masks", replace(marking, func=Func.EQUAL, read=0xFE), replace(marking, write=0x3C))
    two_sided = _tested(stencil=marking, stencil_back=Stencil(Func.EQUAL, 7, depth_pass=StencilOp.DECR_WRAP))
    yield rule("two faces", *(PlaneRect("probe", 0.5, two_sided, clockwise=clockwise) for clockwise in (False, True)))
    yield rule("with the depth test off", PlaneRect("probe", 0.5, State(stencil=marking)))
    yield rule(
        "a discarded fragment leaves it",
        PlaneRect("probe", 0.5, _tested(stencil=marking, alpha_cutoff=0.5), fades=True),
    )
    yield rule("clear obeys the mask", Clear(state=State(stencil=Stencil(write=0x0F)), stencil=0x55, depth=False))


def _stage_rules() -> Iterator[SpecRule]:
    part = replace(_ramp(_tested()), rect=(4.25, 6.5, 20.5, 17.25))
    yield SpecRule("4 samples: coverage and depth", tuple(RuleCase((_WALL, part), sample=n) for n in range(4)))
    ends = [
        PlaneRect("clear", 0.25, _tested(alpha_to_coverage=True), alpha=0),
        PlaneRect("solid", 0.5, _tested(alpha_to_coverage=True)),
    ]
    yield SpecRule("4 samples: alpha to coverage", tuple(RuleCase(tuple(ends), sample=n) for n in range(4)))
    leaves = (
        PlaneRect("leaf", 0.25, _tested(alpha_cutoff=0.5, alpha_func=func), fades=True)
        for func in (Func.GEQUAL, Func.LESS)
    )
    yield SpecRule("alpha cut-out", tuple(RuleCase((leaf, _WALL)) for leaf in leaves))
    logs = [
        _tested(Func.ALWAYS, shader_depth=ShaderDepth.LOG, shader_far=1e6, offset=(0, units)) for units in (0, 4096)
    ]
    for name, state in zip(("logarithmic depth", "logarithmic depth: no offset"), logs, strict=True):
        yield SpecRule(
            name, tuple(RuleCase((PlaneRect("far off", 0.5, state, w=(w, w, w, w)),)) for w in (0.25, 2.0, 4096.0))
        )
    yield _single_case_rule(
        "wide lines", PlaneRect("line", 0.5, _tested(line_width=5), rect=(4, 12, 24, 1), mode=Mode.LINES)
    )
    yield _single_case_rule(
        "large points", PlaneRect("point", 0.5, _tested(point_size=7), rect=(12, 12, 1, 1), mode=Mode.POINTS)
    )
    wire = _tested(polygon_mode=PolygonMode.LINE, line_width=4, scissor=(10, 0, 12, 16))
    yield _single_case_rule("polygon mode", PlaneRect("wire", 0.5, wire, rect=(4, 4, 24, 24)))
    yield _single_case_rule("clip planes", _ramp(_tested(clip_planes=((1, 0, 0, 0.5), (0, -1, 0, 0.25)))))

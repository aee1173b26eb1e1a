"""The rules, each with the trials that show whether a driver keeps it.

Surfaces slope in y unless a rule is about slopes, so that one fault of interpolation does not fail every rule.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any

from ....core.scene import Clear
from ....core.scene.formats import DepthFormat
from ....core.scene.mesh import Mode
from ....core.scene.state import Clip, Cull, Func, PolygonMode, ShaderDepth, State, Stencil, StencilOp, Winding
from .trial import Patch, Trial

BUFFERS = (DepthFormat.D16, DepthFormat.D24, DepthFormat.D32F)


@dataclass(frozen=True)
class Rule:
    name: str
    trials: tuple[Trial, ...]
    formats: tuple[DepthFormat, ...] = BUFFERS

    @property
    def needs_clip_control(self) -> bool:
        return any(trial.clip is Clip.ZERO_TO_ONE for trial in self.trials)


def rules() -> list[Rule]:
    return [
        *_test_rules(),
        *_depth_rules(),
        *_coverage_rules(),
        *_offset_rules(),
        *_combined_rules(),
        *_stencil_rules(),
        *_stage_rules(),
    ]


def _on(func: Func = Func.LESS, **keys: Any) -> State:
    return State(test=True, func=func, **keys)


def _one(name: str, *steps: Patch | Clear) -> Rule:
    return Rule(name, (Trial(steps),))


def _rivals(state: State) -> Trial:
    """Three strips at one depth, and then a nearer, an equal and a farther strip over them, drawn with `state`."""
    strips = [(0, 0, 8, 32), (8, 0, 16, 32), (24, 0, 8, 32)]
    stored = [Patch("stored", 0.5, _on(Func.ALWAYS), rect=rect) for rect in strips]
    levels = {"nearer": 0.25, "equal": 0.5, "farther": 0.75}
    return Trial(
        (*stored, *(Patch(name, levels[name], state, rect=rect) for name, rect in zip(levels, strips, strict=True)))
    )


def _ramp(state: State, name: str = "ramp") -> Patch:
    """From a quarter of the way to the far plane, to three quarters."""
    return Patch(name, 0.25, state, (0, 1 / 64))


def _through(state: State) -> Patch:
    """Its first eight rows are before the near plane, and its last eight beyond the far plane."""
    return Patch("through both planes", -0.5, state, (0, 1 / 16))


def _probes(state: State) -> tuple[Patch, ...]:
    """Surfaces between, on and beyond both planes. An offset slope that leaves 0 to 1 has a rule of its own."""
    if not any(state.offset):
        return (_through(state),)
    levels = {"before near": -0.25, "on near": 0, "on far": 1, "beyond far": 1.25}
    flats = [Patch(name, level, state, rect=(16, 8 * row, 16, 8)) for row, (name, level) in enumerate(levels.items())]
    return replace(_ramp(state), rect=(0, 0, 16, 32)), *flats


_WALL = Patch("wall", 0.5, _on())


def _test_rules() -> Iterator[Rule]:
    for func in Func:
        yield Rule(func.gl_name, (_rivals(_on(func)),))
    yield Rule("test disabled: all pass, none write", tuple(_rivals(State(func=func)) for func in Func))
    yield Rule("no depth buffer: all pass", tuple(_rivals(_on(func)) for func in Func), (DepthFormat.NONE,))
    yield Rule("depth mask", tuple(_rivals(_on(func, mask=False)) for func in (Func.LESS, Func.ALWAYS)))
    yield Rule("colour mask", (_rivals(_on(color_mask=False)),))
    yield Rule("clear value", tuple(Trial((_WALL, Clear(value), _ramp(_on()))) for value in (0, 0.375, 1)))
    yield _one("clear obeys the mask", _WALL, Clear(0.25, State(mask=False)))
    yield _one("clear obeys the scissor", _WALL, Clear(0.25, State(scissor=(3, 5, 17, 9))))
    again = [_ramp(_on(color_mask=False), "pre-pass"), _ramp(_on(Func.EQUAL, mask=False), "second pass")]
    yield _one("a second pass repeats its depths", *again)


def _depth_rules() -> Iterator[Rule]:
    levels = (0, 1 / 1024, 0.5, 1023 / 1024, 1)
    yield Rule("constant depth", tuple(Trial((Patch("flat", level, _on(Func.ALWAYS)),)) for level in levels))
    # The gentle slope is first: an error on it cannot be put down to the snapping of vertices.
    slopes = [(1 / 4096, 0), (1 / 64, 0), (0, 1 / 64), (1 / 128, -1 / 256)]
    yield Rule("interpolation", tuple(Trial((Patch("slope", 0.25, _on(), slope),)) for slope in slopes))
    yield _one("interpolation under perspective", replace(_ramp(_on()), w=(1, 2, 8, 4)))
    # Depths a few codes apart, at a distance where only that format can part them.
    for depth, gap, top in zip(BUFFERS, (2**-14, 2**-21, 2**-21), (1, 1, 2**-20), strict=True):
        state = _on(range=(0, top))
        steps = Patch("behind", 0.5 + gap, state), Patch("in front", 0.5, state)
        yield Rule("resolution", (Trial(steps),), (depth,))


def _coverage_rules() -> Iterator[Rule]:
    yield _one("near and far clipping", _through(_on()))
    states = [_on(cull=cull, front=front) for cull, front in product(Cull, Winding)]
    halves = [
        (Patch("counter-clockwise", 0.5, state, rect=(0, 0, 16, 32)), Patch("clockwise", 0.75, state, clockwise=True))
        for state in states
    ]
    yield Rule("culling", tuple(map(Trial, halves)))
    yield _one("scissor", _WALL, _ramp(_on(scissor=(3, 5, 17, 21))))
    yield _one("viewport", replace(_ramp(_on(viewport=(4, 8, 16, 8))), rect=(4, 8, 16, 8)))
    yield _one("lines", _WALL, replace(_ramp(_on(), "lines"), rect=(4, 12, 24, 8), mode=Mode.LINES))
    yield _one("points", _WALL, replace(_ramp(_on(), "points"), rect=(12, 12, 4, 8), mode=Mode.POINTS))


def _offset_rules() -> Iterator[Rule]:
    decals = [
        Trial((_WALL, Patch("decal", 0.5, _on(func, offset=(0, units)))))
        for func, units in [(Func.LESS, -1), (Func.GREATER, 1)]
    ]
    yield Rule("offset: one unit parts two surfaces", tuple(decals))
    flats = [Patch("flat", level, _on(offset=(0, units))) for level, units in product((0.75, 0.1875), (-512, 512))]
    yield Rule("offset: units", tuple(Trial((flat,)) for flat in flats))
    slopes = [(0, 1 / 64), (1 / 4096, 0), (3 / 1024, 4 / 1024)]
    sloped = [Patch("slope", 0.25, _on(offset=(factor, 0)), slope) for factor, slope in product((-2, 1), slopes)]
    yield Rule("offset: factor", tuple(Trial((patch,)) for patch in sloped))
    pushed = [Trial((_ramp(_on(Func.ALWAYS, offset=(factor, 0))),)) for factor in (-32, 32)]
    pushed.append(Trial((_through(_on(Func.ALWAYS, offset=(0, 64), clamp=True)),)))
    yield Rule("offset: each fragment is clamped to 0 to 1", tuple(pushed))
    unmoved = [
        Patch(mode, 0.5, _on(offset=(4, 512)), rect=(8, 8, 8, 2), mode=mode) for mode in (Mode.LINES, Mode.POINTS)
    ]
    yield Rule("offset: lines and points stay", tuple(Trial((patch,)) for patch in unmoved))


def _combined_rules() -> Iterator[Rule]:
    """Everything that maps a vertex's z to a depth, alone and in every combination."""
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
            trials = []
            for choice in product(*(features[name] for name in names)):
                keys = {key: value for part in choice for key, value in part.items()}
                trials.append(Trial(_probes(_on(Func.ALWAYS, **keys)), clip))
                trials.append(Trial((_WALL, *_probes(_on(Func.GREATER, **keys))), clip))
            yield Rule(" + ".join(names), tuple(trials))


def _stencil_rules() -> Iterator[Rule]:
    """Columns hold four stencil values. In the upper half the depth test fails."""
    values = enumerate((0, 6, 7, 255))
    ground = [Clear(state=State(scissor=(8 * n, 0, 8, 32)), stencil=value, depth=False) for n, value in values]
    lid = Patch("lid", 0.25, _on(), rect=(0, 16, 32, 16))

    def rule(name: str, *lasts: Stencil | Patch | Clear) -> Rule:
        steps = (Patch("probe", 0.5, _on(stencil=it)) if isinstance(it, Stencil) else it for it in lasts)
        return Rule(f"stencil: {name}", tuple(Trial((*ground, lid, step), stencil=True) for step in steps), BUFFERS[1:])

    marks = {"fail": StencilOp.INCR, "depth_fail": StencilOp.INVERT, "depth_pass": StencilOp.ZERO}
    marking = replace(Stencil(Func.LESS, 6), **marks)
    yield rule("funcs", *(replace(marking, func=func) for func in Func))
    yield rule("ops", *(replace(marking, **{key: op}) for key in marks for op in StencilOp))
    yield rule("masks", replace(marking, func=Func.EQUAL, read=0xFE), replace(marking, write=0x3C))
    sided = _on(stencil=marking, stencil_back=Stencil(Func.EQUAL, 7, depth_pass=StencilOp.DECR_WRAP))
    yield rule("two faces", *(Patch("probe", 0.5, sided, clockwise=turned) for turned in (False, True)))
    yield rule("with the depth test off", Patch("probe", 0.5, State(stencil=marking)))
    yield rule(
        "a discarded fragment leaves it", Patch("probe", 0.5, _on(stencil=marking, alpha_cutoff=0.5), fades=True)
    )
    yield rule("clear obeys the mask", Clear(state=State(stencil=Stencil(write=0x0F)), stencil=0x55, depth=False))


def _stage_rules() -> Iterator[Rule]:
    part = replace(_ramp(_on()), rect=(4.25, 6.5, 20.5, 17.25))
    yield Rule("4 samples: coverage and depth", tuple(Trial((_WALL, part), sample=n) for n in range(4)))
    ends = [
        Patch("clear", 0.25, _on(alpha_to_coverage=True), alpha=0),
        Patch("solid", 0.5, _on(alpha_to_coverage=True)),
    ]
    yield Rule("4 samples: alpha to coverage", tuple(Trial(tuple(ends), sample=n) for n in range(4)))
    leaves = (
        Patch("leaf", 0.25, _on(alpha_cutoff=0.5, alpha_func=func), fades=True) for func in (Func.GEQUAL, Func.LESS)
    )
    yield Rule("alpha cut-out", tuple(Trial((leaf, _WALL)) for leaf in leaves))
    logs = [_on(Func.ALWAYS, shader_depth=ShaderDepth.LOG, shader_far=1e6, offset=(0, units)) for units in (0, 4096)]
    for name, state in zip(("logarithmic depth", "logarithmic depth: no offset"), logs, strict=True):
        yield Rule(name, tuple(Trial((Patch("far off", 0.5, state, w=(w, w, w, w)),)) for w in (0.25, 2.0, 4096.0)))
    yield _one("wide lines", Patch("line", 0.5, _on(line_width=5), rect=(4, 12, 24, 1), mode=Mode.LINES))
    yield _one("large points", Patch("point", 0.5, _on(point_size=7), rect=(12, 12, 1, 1), mode=Mode.POINTS))
    wire = _on(polygon_mode=PolygonMode.LINE, line_width=4, scissor=(10, 0, 12, 16))
    yield _one("polygon mode", Patch("wire", 0.5, wire, rect=(4, 4, 24, 24)))
    yield _one("clip planes", _ramp(_on(clip_planes=((1, 0, 0, 0.5), (0, -1, 0, 0.25)))))

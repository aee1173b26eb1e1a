"""What each graphics API calls the settings that messages name.

A message asks for a term where it is built, and finished text is never rewritten. So the user's own names stay as they
are, whatever they contain.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..scene import Api, Framebuffer, Scene
from ..scene.formats import DepthFormat
from ..scene.state import Func, State, StencilOp

_D16, _D24, _D32F = DepthFormat.D16, DepthFormat.D24, DepthFormat.D32F


@dataclass(frozen=True, kw_only=True)
class Vocabulary:
    """A field with braces is a template, which the method of that subject fills."""

    name: str
    funcs: Mapping[Func, str]
    """Without a prefix or quotes, as a narrow table has them."""
    stencil_ops: Mapping[StencilOp, str]
    formats: Mapping[DepthFormat, str]
    formats_with_stencil: Mapping[DepthFormat, str]
    func_value: str
    func_setting: str
    depth_func: str
    depth_mask: str
    no_color: str
    """A clause that says that colour is not written."""
    test_disabled: str
    """Follows "is drawn with"."""
    test_off: str
    """The same, in the account of a draw's pixels."""
    enable_test: str
    disable_test: str
    offset: str
    offset_values: str
    depth_range: str
    depth_clamp: str
    frag_depth: str
    define_depth: str
    zero_to_one: str
    """The action that selects the clip range 0 to 1."""
    no_depth_buffer: str
    clear_aside: str = ""
    """Like `load_aside`, it names the setting after a phrase in plain words, and starts with a space."""
    load_aside: str = ""

    def func(self, func: Func) -> str:
        """The value by itself, for a stencil test too."""
        return self.func_value.format(self.funcs[func])

    def compare(self, func: Func) -> str:
        """The depth test with that function, as in "fails GL_LESS"."""
        return self.func_setting.format(self.func(func))

    def depth_format(self, depth: DepthFormat, stencil: bool = False) -> str:
        return (self.formats_with_stencil if stencil else self.formats).get(depth, depth.value)

    def format_of(self, framebuffer: Framebuffer) -> str:
        return self.depth_format(framebuffer.depth, framebuffer.stencil)

    def an_offset(self, offset: tuple[float, float]) -> str:
        return f"a {self.offset} {'of ' * (self is OPENGL)}{self._values(offset)}"

    def the_offset(self, offset: tuple[float, float]) -> str:
        return f"the {self.offset} {self._values(offset)}"

    def _values(self, offset: tuple[float, float]) -> str:
        return self.offset_values.format(factor=f"{offset[0]:g}", units=f"{offset[1]:g}")

    def clearing(self, value: float) -> str:
        return self.clear_aside.format(f"{value:g}")


def effective_state(state: State, api: Api) -> State:
    """The state as the API has it. WebGPU has no switch for the test, so there it always passes and never writes."""
    if api is Api.WEBGPU and not state.test:
        return replace(state, test=True, func=Func.ALWAYS, mask=False)
    return state


def opening(phrase: str) -> str:
    """A term at the start of a sentence. An identifier keeps its case."""
    return f"T{phrase[1:]}" if phrase.startswith("the ") else phrase


def _in_order(kind: type[Func | StencilOp], names: str) -> dict:
    return dict(zip(kind, names.split(), strict=True))


OPENGL = Vocabulary(
    name="OpenGL",
    funcs={func: func.name for func in Func},
    stencil_ops={op: op.name for op in StencilOp},
    formats={},
    formats_with_stencil={},
    func_value="GL_{}",
    func_setting="{}",
    depth_func="depth func",
    depth_mask="the depth mask",
    no_color="the colour mask is off",
    test_disabled="GL_DEPTH_TEST disabled",
    test_off="the depth test off",
    enable_test="enable GL_DEPTH_TEST",
    disable_test="Turn the depth test off for {}",
    offset="polygon offset",
    offset_values="({factor}, {units})",
    depth_range="depth range",
    depth_clamp="GL_DEPTH_CLAMP",
    frag_depth="gl_FragDepth",
    define_depth="gl_FragDepth = gl_FragCoord.z",
    zero_to_one="Turn on clip control (GL_ZERO_TO_ONE)",
    no_depth_buffer="The framebuffer has no depth buffer",
)
_ALWAYS_WITHOUT_WRITES = 'depthCompare: "always" and depthWriteEnabled: false'
"""WebGPU has no switch for the depth test. This is what a disabled one does."""
WEBGPU = Vocabulary(
    name="WebGPU",
    funcs=_in_order(Func, "never less equal less-equal greater not-equal greater-equal always"),
    stencil_ops=_in_order(
        StencilOp, "keep zero replace increment-clamp decrement-clamp invert increment-wrap decrement-wrap"
    ),
    formats={_D16: "depth16unorm", _D24: "depth24plus", _D32F: "depth32float"},
    formats_with_stencil={_D16: "depth24plus-stencil8", _D24: "depth24plus-stencil8", _D32F: "depth32float-stencil8"},
    func_value='"{}"',
    func_setting="depthCompare: {}",
    depth_func="depthCompare",
    depth_mask="depthWriteEnabled",
    no_color="the colour target's writeMask is 0",
    test_disabled=_ALWAYS_WITHOUT_WRITES,
    test_off='depthCompare: "always"',
    enable_test="test with {}",
    disable_test=f"Draw {{}} with {_ALWAYS_WITHOUT_WRITES}",
    offset="depth bias",
    offset_values="(depthBias: {units}, depthBiasSlopeScale: {factor})",
    depth_range="viewport depth range",
    depth_clamp="unclippedDepth",
    frag_depth="frag_depth",
    define_depth="frag_depth = position.z",
    zero_to_one="Use WebGPU's own clip range, 0 to 1",
    no_depth_buffer="The render pass has no depthStencilAttachment",
    clear_aside=' (depthLoadOp: "clear", depthClearValue: {})',
    load_aside=' (depthLoadOp: "load")',
)
VULKAN = Vocabulary(
    name="Vulkan",
    funcs=_in_order(Func, "NEVER LESS EQUAL LESS_OR_EQUAL GREATER NOT_EQUAL GREATER_OR_EQUAL ALWAYS"),
    stencil_ops=_in_order(
        StencilOp,
        "KEEP ZERO REPLACE INCREMENT_AND_CLAMP DECREMENT_AND_CLAMP INVERT INCREMENT_AND_WRAP DECREMENT_AND_WRAP",
    ),
    formats={_D16: "VK_FORMAT_D16_UNORM", _D24: "VK_FORMAT_X8_D24_UNORM_PACK32", _D32F: "VK_FORMAT_D32_SFLOAT"},
    formats_with_stencil={
        _D16: "VK_FORMAT_D16_UNORM_S8_UINT",
        _D24: "VK_FORMAT_D24_UNORM_S8_UINT",
        _D32F: "VK_FORMAT_D32_SFLOAT_S8_UINT",
    },
    func_value="VK_COMPARE_OP_{}",
    func_setting="{}",
    depth_func="depthCompareOp",
    depth_mask="depthWriteEnable",
    no_color="colorWriteMask is 0",
    test_disabled="depthTestEnable off",
    test_off="depthTestEnable off",
    enable_test="turn depthTestEnable on",
    disable_test="Turn depthTestEnable off for {}",
    offset="depth bias",
    offset_values="(depthBiasConstantFactor = {units}, depthBiasSlopeFactor = {factor})",
    depth_range="viewport depth range",
    depth_clamp="depthClampEnable",
    frag_depth="FragDepth",
    define_depth="FragDepth = FragCoord.z",
    zero_to_one="Use Vulkan's own clip range, 0 to 1 (negativeOneToOne off)",
    no_depth_buffer="The render pass has no depth attachment",
    clear_aside=" (VK_ATTACHMENT_LOAD_OP_CLEAR, with the clear value {})",
    load_aside=" (VK_ATTACHMENT_LOAD_OP_LOAD)",
)
VOCABULARIES = {Api.OPENGL: OPENGL, Api.WEBGPU: WEBGPU, Api.VULKAN: VULKAN}


def words_of(scene: Scene) -> Vocabulary:
    return VOCABULARIES[scene.api]

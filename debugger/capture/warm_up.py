"""Imports the modules, and loads the kernels, that building and measuring a capture will need."""

from collections.abc import Callable

from ... import resources
from ...core.compare.match import count_differences
from ...core.diagnose.checking import check_briefly
from ...core.files import bundle_writer, load  # noqa: F401
from ...core.results.document import GpuReadback
from ...core.results.frames import Driver
from ...core.scene.state import ShaderDepth
from .build import assemble  # noqa: F401
from .live_patch import z_fight_probes  # noqa: F401


def load_kernels(has_other_work: Callable[[], bool]) -> None:
    """Run them on a tiny scene, the likeliest first. A shader's depth makes it use those that cut-outs need too."""
    plain = load(resources.FIRST_EXAMPLE).resized((160, 120))
    for scene in (plain, plain.with_state(shader_depth=ShaderDepth.LOG)):
        if has_other_work():
            return
        _, analysis = check_briefly(scene)
        if not has_other_work():
            count_differences(scene, GpuReadback(Driver(""), analysis.frame.depth // 2))

"""`depthscope compare`: is it me or the driver?"""

import argparse
from typing import Any

import numpy as np

from ...core.compare import Difference, compare
from ...core.raster import CpuBackend
from ...core.results.document import GpuReadback
from ...core.results.frames import Driver, Frame
from ...core.scene import Scene
from ..gpu import open_gpu
from .common import add_file, add_json, add_pass, as_held, at_sample, open_file, print_json

_CLASSES = {
    "identical": "same code, same winner",
    "rounding": "within the bounds of format, slope and float32",
    "edge": "at an edge, a clipping plane, a line or a cutoff",
    "unexplained": "beyond what the specification allows",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file(parser)
    add_pass(parser)
    parser.add_argument("--sample", type=int, metavar="N", help="one sample (default: each pixel's worst)")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    document = open_file(arguments)
    scene, readback, gpu = document.scene, document.readback, open_gpu()
    held = as_held(at_sample(scene, arguments), gpu)
    samples = range(held.framebuffer.samples) if arguments.sample is None else [arguments.sample]
    result = _against([(it, gpu.render(it)) for it in map(held.at_sample, samples)], gpu.driver)
    if readback:
        result["sender"] = _against([(scene.at_sample(readback.sample), readback)], readback.driver)
    if arguments.json:
        print_json(result)
    else:
        print(_text("CPU against", result))
        if readback:
            print("\n" + _text("CPU against the recorded", result["sender"]))
    return int(result["unexplained"] > 0)


def _against(samples: list[tuple[Scene, Frame | GpuReadback]], driver: Driver) -> dict[str, Any]:
    """A pixel is in the class of its worst sample."""
    cpu, framebuffer = CpuBackend(driver.offset_units), samples[0][0].framebuffer
    each = [compare(scene, cpu.render(scene), theirs, driver) for scene, theirs in samples]
    classes, counts, examples = np.max([it.classes for it in each], axis=0), {}, {}
    for kind in Difference:
        counts[name := kind.name.lower()] = len(found := np.flatnonzero(classes == kind))
        if kind and len(found):
            y, x = divmod(int(found[len(found) // 2]), framebuffer.size[0])
            place = next(place for place, it in enumerate(each) if it.classes[y, x] == kind)
            sample = samples[place][0].framebuffer.sample
            why = f"Sample {sample}: " * (framebuffer.samples > 1) + each[place].explain(x, y)
            examples[name] = {"pixel": [x, y], "sample": sample, "why": why}
    return {**counts, "renderer": driver.renderer, "depth": framebuffer.depth.value, "examples": examples}


def _text(title: str, result: dict[str, Any]) -> str:
    lines = [f"{title} {result['renderer']}"]
    lines += [f"  {name:<12}{result[name]:>12,}  {meaning}" for name, meaning in _CLASSES.items()]
    lines += [f"{name} at {tuple(one['pixel'])}: {one['why']}" for name, one in result["examples"].items()]
    return "\n".join(lines)

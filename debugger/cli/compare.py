"""`depthscope compare`: is it me or the driver?"""

import argparse
from typing import Any

import numpy as np

from ...core.backend import Driver, Frame
from ...core.compare import Difference, compare
from ...core.document import Recording
from ...core.raster import CpuBackend
from ...core.scene import Scene
from ..gpu import open_gpu
from .common import add_file, add_json, open_file, print_json

_CLASSES = {
    "identical": "same code, same winner",
    "rounding": "within the bounds of format, slope and float32",
    "edge": "at an edge, a clipping plane or a line",
    "unexplained": "beyond what the specification allows",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file(parser)
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    document = open_file(arguments)
    scene, sender, gpu = document.scene, document.sender, open_gpu()
    result = _against(scene, gpu.render(scene), gpu.driver)
    if sender:
        result["sender"] = _against(scene, sender, sender.driver)
    if arguments.json:
        print_json(result)
    else:
        print(_text("CPU against", result))
        if sender:
            print("\n" + _text("CPU against the recorded", result["sender"]))
    return int(result["unexplained"] > 0)


def _against(scene: Scene, theirs: Frame | Recording, driver: Driver) -> dict[str, Any]:
    comparison = compare(scene, CpuBackend(driver.offset_units).render(scene), theirs, driver)
    examples = {}
    for kind in (Difference.ROUNDING, Difference.EDGE, Difference.UNEXPLAINED):
        if len(found := np.flatnonzero(comparison.classes == kind)):
            y, x = divmod(int(found[len(found) // 2]), scene.framebuffer.size[0])
            examples[kind.name.lower()] = {"pixel": [x, y], "why": comparison.explain(x, y)}
    return {**comparison.counts, "renderer": driver.renderer, "examples": examples}


def _text(title: str, result: dict[str, Any]) -> str:
    lines = [f"{title} {result['renderer']}"]
    lines += [f"  {name:<12}{result[name]:>12,}  {meaning}" for name, meaning in _CLASSES.items()]
    lines += [f"{name} at {tuple(one['pixel'])}: {one['why']}" for name, one in result["examples"].items()]
    return "\n".join(lines)

"""`depthscope compare`: classify the CPU's differences from the GPU, to tell a scene's bug from a driver's."""

import argparse

import numpy as np

from ...core.compare import Difference, compare
from ...core.raster import CpuBackend
from ...core.results.document import GpuReadback
from ...core.results.frames import Driver, Frame
from ...core.results.pixel_rows import PixelRows
from ...core.scene import Api, Scene
from ..gpu import open_gpu
from .backend_option import scene_as_allocated
from .input_file import add_file_argument, add_pass_option, open_file, select_sample
from .terminal import JsonObject, add_json_option, print_json

_CLASS_MEANINGS = {
    "identical": "same depth code, same winner",
    "rounding": "within the rounding error of the depth format, the slope and float32",
    "edge": "at a triangle's edge, a clipping plane, a line or an alpha cutoff",
    "unexplained": "beyond what the OpenGL specification allows",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_argument(parser)
    add_pass_option(parser)
    parser.add_argument(
        "--sample", type=int, metavar="N", help="compare only this sample (default: each pixel's worst sample)"
    )
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    document = open_file(arguments)
    readback, gpu = document.readback, open_gpu()
    scene = scene_as_allocated(select_sample(document.scene, arguments), gpu)
    samples = range(scene.framebuffer.samples) if arguments.sample is None else [arguments.sample]
    sample_scenes = [scene.at_sample(sample) for sample in samples]
    result = _compare_with_cpu([(sample_scene, gpu.render(sample_scene)) for sample_scene in sample_scenes], gpu.driver)
    if readback:
        result["sender"] = _compare_with_cpu([(document.scene.at_sample(readback.sample), readback)], readback.driver)

    if arguments.json:
        print_json(result)
    else:
        rows = PixelRows.of(scene)
        print(_result_text("CPU against" + " OpenGL on" * (scene.api is not Api.OPENGL), result, rows))
        if readback:
            print("\n" + _result_text("CPU against the file's readback from", result["sender"], rows))
    return int(result["unexplained"] > 0)


def _compare_with_cpu(samples: list[tuple[Scene, Frame | GpuReadback]], driver: Driver) -> JsonObject:
    """Count the pixels of each class, and explain one example of each. A pixel has the class of its worst sample."""
    cpu, framebuffer = CpuBackend(driver.offset_units), samples[0][0].framebuffer
    comparisons = {
        scene.framebuffer.sample: compare(scene, cpu.render(scene), gpu_buffers, driver)
        for scene, gpu_buffers in samples
    }
    classes = np.max([comparison.classes for comparison in comparisons.values()], axis=0)
    counts, examples = {}, {}
    for difference in Difference:
        name, pixels = difference.name.lower(), np.flatnonzero(classes == difference)
        counts[name] = len(pixels)
        if difference is Difference.IDENTICAL or not len(pixels):
            continue
        y, x = divmod(int(pixels[len(pixels) // 2]), framebuffer.size[0])
        sample = next(sample for sample, comparison in comparisons.items() if comparison.classes[y, x] == difference)
        explanation = comparisons[sample].explain(x, y)
        if framebuffer.samples > 1:
            explanation = f"Sample {sample}: {explanation}"
        examples[name] = {"pixel": [x, y], "sample": sample, "why": explanation}
    return {**counts, "renderer": driver.renderer, "depth": framebuffer.depth.value, "examples": examples}


def _result_text(title: str, result: JsonObject, rows: PixelRows) -> str:
    lines = [f"{title} {result['renderer']}"]
    meanings = _CLASS_MEANINGS | ({"unexplained": "beyond what rounding and edges explain"} if rows.from_top else {})
    lines += [f"  {name:<12}{result[name]:>12,}  {meaning}" for name, meaning in meanings.items()]
    lines += [f"{name} at {rows.full_text(it['pixel'])}: {it['why']}" for name, it in result["examples"].items()]
    return "\n".join(lines)

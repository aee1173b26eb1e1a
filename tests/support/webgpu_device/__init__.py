"""Draws on real WebGPU devices, with none of Depthscope's code, and reads their depth back."""

import asyncio
import json
import subprocess
import sys
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from depthscope.debugger.capture.backends.browser.launch import find_browser, has_sandbox

FOLDER = Path(__file__).parent
SIDE = 32
FLAGS = "--ignore-gpu-blocklist", "--enable-gpu", "--enable-unsafe-swiftshader", "--enable-unsafe-webgpu"
_TIMEOUT = 300


@dataclass(frozen=True)
class Job:
    """One draw, in WebGPU's terms, that always passes and writes its depth."""

    vertices: list[float]
    """x, y, z and w of each, in clip space."""
    topology: str = "triangle-list"
    format: str = "depth32float"
    bias: tuple[float, int, float] = (0, 0, 0)
    """The slope scale, the constant and the clamp."""
    samples: int = 1
    viewport: tuple[int, int, int, int] = (0, 0, SIDE, SIDE)
    side: int = SIDE


def in_browser(jobs):
    """Each job's depths from the browser, with the top row first."""
    return _depths(in_chromium((FOLDER / "run.js").read_text(), _arguments(jobs)))


def in_chromium(function, argument):
    """Call a JavaScript function in a page that has WebGPU, and return its result."""

    async def run():
        from playwright.async_api import async_playwright

        async with async_playwright() as playwright:
            options = {"executable_path": find_browser(None), "chromium_sandbox": has_sandbox()}
            browser = await playwright.chromium.launch(args=FLAGS, **options)
            page = await browser.new_page()
            await page.goto((FOLDER / "run.js").as_uri())  # WebGPU needs a secure origin, which a file is
            return await page.evaluate(function, argument)

    return asyncio.run(asyncio.wait_for(run(), _TIMEOUT))


def in_wgpu(jobs):
    """The same from wgpu, on the first Vulkan device."""
    command, text = [sys.executable, FOLDER / "run_wgpu.py"], json.dumps(_arguments(jobs))
    return _depths(subprocess.check_output(command, input=text, text=True, timeout=_TIMEOUT))


def _arguments(jobs):
    return json.loads(json.dumps([(FOLDER / "shaders.wgsl").read_text(), list(map(asdict, jobs))]))


def _depths(text):
    return np.array(json.loads(text), np.float32).reshape(-1, SIDE, SIDE)

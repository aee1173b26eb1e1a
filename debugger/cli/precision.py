"""`depthscope precision`: calculate the depth buffer's resolution at a distance. It needs no file."""

import argparse
import math

from ...core.diagnose.exact.precision import REFERENCE_SETUPS, reference_setup, resolution_at
from ...core.errors import InputError
from ...core.scene import Framebuffer
from ...core.scene.camera import Camera
from ...core.scene.formats import DepthFormat
from ...core.scene.state import Clip
from .terminal import add_json_option, print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    formats = [depth.value for depth in DepthFormat if depth is not DepthFormat.NONE]
    parser.add_argument("--near", type=float, required=True, metavar="N", help="the distance to the near plane")
    parser.add_argument("--far", type=float, required=True, metavar="F", help="the distance to the far plane, or inf")
    parser.add_argument("--at", type=float, required=True, metavar="D", help="the surface's distance from the eye")
    parser.add_argument(
        "--depth", type=str.lower, choices=formats, default="d24", help="the depth format (default: d24)"
    )
    parser.add_argument("--reversed", action="store_true", help="reversed-Z: the near plane maps to depth 1")
    parser.add_argument(
        "--clip",
        type=lambda text: text.lower().replace("-", "_").removeprefix("gl_"),
        choices=[clip.value for clip in Clip],
        default=Clip.NEGATIVE_ONE_TO_ONE.value,
        help="the clip range: -1 to 1 as in OpenGL (the default), or 0 to 1 as in glClipControl, Vulkan, "
        "Direct3D and Metal",
    )
    parser.add_argument(
        "--range", type=_parse_range, default=(0.0, 1.0), metavar="A,B", help="glDepthRange (default: 0,1)"
    )
    parser.add_argument("--orthographic", action="store_true", help="use an orthographic projection")
    parser.add_argument(
        "--log", action="store_true", help="logarithmic depth: the shader writes log2(1 + w) / log2(1 + far)"
    )
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    camera = _camera(arguments)
    framebuffer = Framebuffer(depth=DepthFormat(arguments.depth), clip=Clip(arguments.clip))
    log_far = arguments.far if arguments.log else None
    resolution = resolution_at(camera, framebuffer, arguments.at, arguments.range, log_far)
    others = {name: float(reference_setup(name, camera).resolutions(arguments.at)) for name in REFERENCE_SETUPS}
    if arguments.json:
        print_json({"step": resolution, "compared": others})
        return 0

    if math.isinf(resolution):
        print(f"At {arguments.at:g} the depth buffer has run out of codes: it cannot tell this distance from infinity.")
    else:
        print(f"At {arguments.at:g} the buffer's resolution is {resolution:.4g}. A smaller gap causes z-fighting.")
    print("\nResolution of other setups with the same near and far planes:")
    for name, other in others.items():
        print(f"  {name:<15}{other:.4g}")
    if advice := _advice(camera, framebuffer, arguments, resolution):
        print(f"\n{advice}")
    return 0


def _advice(camera: Camera, framebuffer: Framebuffer, arguments: argparse.Namespace, resolution: float) -> str:
    if arguments.log:
        return "Logarithmic depth does not depend on the near plane, and polygon offset has no effect on it."
    if camera.orthographic:
        return (
            "An orthographic projection's resolution depends only on far - near. Move both planes close to the scene."
        )
    if camera.reversed and framebuffer.depth.is_float:
        if framebuffer.clip is Clip.ZERO_TO_ONE:
            return ""
        return "Reversed depth gains almost nothing in the -1 to 1 clip range. Try --clip zero_to_one."
    # Resolution improves in proportion to the near plane, so one example of a tenfold move shows the trend.
    near = camera.near * 10
    if near >= arguments.at:
        return ""
    moved_camera = Camera(near=near, far=camera.far, reversed=camera.reversed)
    improved = resolution_at(moved_camera, framebuffer, arguments.at, arguments.range)
    return f"With the near plane at {near:g} the resolution is {improved:.4g}." if improved < resolution else ""


def _camera(arguments: argparse.Namespace) -> Camera:
    """Check the planes and the distance, and return the camera that they describe."""
    near, far, at = arguments.near, arguments.far, arguments.at

    def require(condition: bool, flag: str, cause: str) -> None:
        if not condition:
            raise InputError(cause, place=flag)

    require(math.isfinite(near), "--near", "the near plane must be a finite number.")
    require(
        near > 0 or arguments.orthographic or (arguments.log and near == 0),
        "--near",
        f"at {near:g} a perspective projection cannot order depths. Use a near plane above 0, or --orthographic.",
    )
    require(far > near, "--far", f"{far:g} is not beyond the near plane, {near:g}. For reversed depth use --reversed.")
    require(far < math.inf or not arguments.orthographic, "--far", "an orthographic view needs a finite far plane.")
    require(
        near <= at <= far and math.isfinite(at),
        "--at",
        f"nothing is drawn at {at:g}. Give a finite distance between the planes, {near:g} and {far:g}.",
    )
    require(far < math.inf or not arguments.log, "--far", "logarithmic depth needs a finite far plane.")
    require(
        not (arguments.log and arguments.orthographic),
        "--log",
        "logarithmic depth needs a perspective projection. In an orthographic one, w is 1 at every distance.",
    )
    return Camera(near=near, far=far, reversed=arguments.reversed, height=1.0 if arguments.orthographic else None)


def _parse_range(text: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.split(","))
    except ValueError:
        first = second = math.nan
    if not (0 <= first <= 1 and 0 <= second <= 1 and first != second):
        raise argparse.ArgumentTypeError(
            f'"{text}" is not a depth range. Give two different numbers from 0 to 1, such as 0,0.5.'
        )
    return first, second

"""Builds C programs against the wgpu-native library that the wgpu wheel ships."""

import subprocess
from importlib.util import find_spec
from pathlib import Path

LIBRARY = "libwgpu_native-release.so"


def wgpu_folder():
    return Path(find_spec("wgpu").origin).with_name("resources")


def build_with_wgpu(source, program, *options, library=None):
    """The folder of `program` is searched for headers too. `library` is a changed copy of the wheel's."""
    library = library or wgpu_folder() / LIBRARY
    headers, link = [f"-I{wgpu_folder()}", f"-I{program.parent}"], [f"-L{library.parent}", f"-l:{library.name}"]
    command = ["cc", "-g", "-Werror", *options, *headers, "-o", program, source, *link, f"-Wl,-rpath,{library.parent}"]
    subprocess.run([*command, "-lm"], check=True, timeout=120)
    return program

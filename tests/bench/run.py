"""Prints the benchmarks' table. `python packaging/dev.py bench [TOPIC...]` runs this; a topic is bench_TOPIC.py."""

import importlib
import platform
import re
import subprocess
import sys
from pathlib import Path

TOPICS = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))


def print_rows(topic):
    sys.path.append(str(Path(__file__).parents[1]))
    for row in importlib.import_module(f"bench_{topic}").rows():
        verdict = {True: "met", False: "**missed**", None: ""}[None if row.met is None else bool(row.met)]
        print(f"| {row.what} | {row.figure} | {row.target} | {verdict} |", flush=True)


def describe_processor():
    from depthscope.core.runtime.pool import thread_count
    from depthscope.core.runtime.processor import target, vector_bits

    cpuinfo = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    name = next(iter(re.findall(r"model name\s*: (.*)", cpuinfo)), platform.processor())
    return f"{thread_count()} threads of {name}; kernels for {target().name}, with {vector_bits()}-bit vectors"


def main(arguments):
    if arguments[:1] == ["--rows"]:
        return print_rows(arguments[1])
    if unknown := set(arguments) - set(TOPICS):
        return f"unknown topic {', '.join(sorted(unknown))}. The topics are: {', '.join(TOPICS)}"
    print(f"On {describe_processor()}.\n")
    print("| what | measured | target | |\n| --- | --- | --- | --- |", flush=True)
    # Each topic runs in its own process, so that none inherits another's memory, threads or OpenGL context.
    return max(abs(subprocess.call([sys.executable, __file__, "--rows", topic])) for topic in arguments or TOPICS)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

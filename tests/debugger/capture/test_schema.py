"""The host validates every message from an agent, and the agents are type-checked against the same schema."""

import json
import random
import re
import runpy
from pathlib import Path

import pytest
from OpenGL import GL
from support.recorded import G_BUFFER, assembled, message

from depthscope.core.errors import InputError
from depthscope.debugger.capture import schema
from depthscope.debugger.capture.backends.bundling import agent_script
from depthscope.debugger.capture.backends.process import AGENTS_FOLDER

ODD_VALUES = None, True, -1, 0, 1, 7, 2**31, 1e38, "", "\x1b[2J", [], {}, [0, 0], [1, 1], [3, 2**40]


def json_paths(value, path=()):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield (*path, key)
            yield from json_paths(item, (*path, key))


def with_value(frame, path, value):
    frame = parent = json.loads(json.dumps(frame))
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = value
    return frame


@pytest.mark.parametrize(
    ("path", "value", "expected"),
    [
        (("version",), 2, "version"),
        (("surprise",), 1, "unknown field"),
        (("passes", G_BUFFER, "target", "size"), [0, 48], r"passes\[2\].target.size"),
        (("passes", G_BUFFER, "commands", 1, "caller"), 9999, "a caller is missing"),
        (("passes", G_BUFFER, "commands", 1, "geometry", 0, "vertices"), [0, 2**40], "outside the payload"),
        (("passes", G_BUFFER, "commands", 3, "coverage", "box"), [0, 0, 1, 1], "do not fit the box"),
        (("passes", G_BUFFER, "final_depth", "size"), [3, 3], "does not fit the size"),
    ],
)
def test_a_malformed_frame_is_refused_and_the_field_is_named(path, value, expected):
    frame, payload = message("passes")
    with pytest.raises(schema.MalformedError, match=expected):
        schema.decode_frame(json.dumps(with_value(frame, path, value)), payload)


@pytest.mark.parametrize("text", ["", "[" * 100_000, "[{}, []]", '{"version": 1}'], ids=list("abcd"))
def test_a_malformed_status_is_refused(text):
    with pytest.raises(schema.MalformedError):
        schema.decode_status(text)


@pytest.mark.parametrize("name", ["passes", "page"])
def test_a_corrupted_frame_is_refused_or_gives_only_printable_text(name):
    (frame, payload), choose, built = message(name), random.Random(26).choice, 0
    paths = list(json_paths(frame))
    for _ in range(250):
        try:
            document = assembled(with_value(frame, choose(paths), choose(ODD_VALUES)), payload)
        except (schema.MalformedError, InputError):
            continue
        names = [item.name for item in (*document.scene.steps, *document.frame.passes)]
        assert all(map(str.isprintable, [*names, document.notes, *document.scene.warnings]))
        built += 1
    assert 20 < built < 200


def test_the_agents_type_declarations_match_the_schema():
    tool = runpy.run_path(str(Path(__file__).parents[3] / "packaging" / "agent_types.py"))
    assert tool["FILE"].read_text() == tool["declarations"](schema.Status, schema.Frame)


def test_the_agents_constants_match_opengl():
    listed = re.findall(
        r"^  (\w+): (0x[0-9a-f]+|\d+),$", (AGENTS_FOLDER / "recorder" / "constants.js").read_text(), re.M
    )
    known = [(name, int(value, 0)) for name, value in listed if hasattr(GL, f"GL_{name}")]
    assert len(known) > 300 and known == [(name, getattr(GL, f"GL_{name}")) for name, _ in known]


@pytest.mark.parametrize("agent", ["opengl", "webgl"])
def test_the_bundler_adds_no_node_shims(agent):
    assert "frida-shim" not in agent_script(agent, {})

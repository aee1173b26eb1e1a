"""Which library gets a fix's code. `tests/third_party/check_web_libraries.py` runs that code in the libraries."""

from dataclasses import replace

import pytest

from depthscope.core.diagnose.fixes.apply import apply_edits
from depthscope.core.diagnose.fixes.code import code_for
from depthscope.core.diagnose.fixes.engines.text import literal
from depthscope.core.results import edits
from depthscope.core.scene import Clear, Draw, Handle, Scene
from depthscope.core.scene.mesh import shape
from depthscope.core.scene.state import State
from depthscope.debugger.cli.findings import _ENGINES

SLOTS = {
    "react-three-fiber": "meshBasicMaterial",
    "A-Frame": "material",
    "PlayCanvas": 0,
    "deck.gl": "PathLayer",
    "MapLibre": "line",
    "Cesium": "label",
}
NAME = 'a"\n*/</script>'


def page(engine, *steps):
    """Each step is a clear, or the name and the slot of a draw."""
    state = State(test=True)
    made = [
        step
        if isinstance(step, Clear)
        else Draw(step[0], shape("quad"), state, handles=(Handle(engine, step[0], slot=step[1]),))
        for step in steps
    ]
    return Scene((Clear(1, state, "first"), *made), engine=engine)


def code(scene, edit):
    return dict(code_for(apply_edits(scene, [edit])))


@pytest.mark.parametrize("engine", SLOTS)
def test_a_library_gets_code_only_for_the_objects_of_its_own_pages(engine):
    scene, removal = page(engine, (NAME, SLOTS[engine])), edits.SkipSteps((1,))
    found = code(scene, removal)
    assert next(iter(found)) == engine and found.keys() <= {engine, "WebGL"} and engine.lower() in _ENGINES
    assert literal(NAME) in found[engine] and NAME not in found[engine]
    assert engine not in code(replace(scene, engine=""), removal)
    assert list(code(scene.with_step(1, handles=()), removal)) == ["WebGL"]


def test_cesium_tests_against_terrain_only_if_the_clear_follows_the_globe():
    clears = (Clear(1, State(), name) for name in "ab")
    scene = page("Cesium", ("globe", "globe"), next(clears), ("hut", "label"), next(clears), ("barn", "label"))
    assert code(scene, edits.SkipSteps((2,)))["Cesium"] == "viewer.scene.globe.depthTestAgainstTerrain = true;"
    assert "Cesium" not in code(scene, edits.SkipSteps((4,)))


def test_a_change_to_all_sublayers_is_made_to_their_layer():
    scene = page("deck.gl", ("zones", "SolidPolygonLayer fill"), ("zones", "PathLayer stroke"))
    one, both = (code(scene, edits.SetState(steps, {"mask": False}))["deck.gl"] for steps in ((1,), (1, 2)))
    assert '_subLayerProps: { "fill": { parameters: { depthWriteEnabled: false } } },' in one
    assert both.endswith('"zones":\nparameters: { depthWriteEnabled: false },')

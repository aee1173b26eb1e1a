"""Reducing a scene to the primitives that cover its pinned pixels."""

from dataclasses import replace

import numpy as np
import pytest
from support.reports import CENTRE, ON, every_key, fight, full_document

from depthscope.core.errors import DepthscopeError, InputError
from depthscope.core.extract.reduce import reduce
from depthscope.core.results.document import Document, View
from depthscope.core.scene import Draw
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh


def with_original_faces(scene, rows):
    return [replace(row, step=0, primitive=scene.steps[row.step].mesh.face(row.primitive)) for row in rows]


@pytest.mark.parametrize("depth", [depth.value for depth in DepthFormat])
def test_histories_are_unchanged_under_any_state(cpu, gpu, depth):
    scene, pins = every_key(3, DepthFormat(depth)), ((30, 20), (22, 15), (0, 46))
    reduction = reduce(Document(scene, pins=pins), {"CPU": cpu, "GPU": gpu})
    reduced, seen = reduction.document.scene, set()
    for backend in (cpu, gpu):
        for pin in pins:
            rows = backend.history(scene, *pin)
            assert with_original_faces(reduced, backend.history(reduced, *pin)) == with_original_faces(scene, rows)
            seen |= {(row.step, row.primitive) for row in rows}
    assert 0 < reduction.after == len(seen) < reduction.before / 3


def test_nothing_else_of_the_model_remains(cpu):
    document = replace(full_document(cpu), pins=(CENTRE,), view=View(step=3, up_to=3))
    reduced = reduce(document, {"CPU": cpu}).document
    scene, readback = reduced.scene, reduced.readback
    assert [step.name for step in scene.steps] == [document.scene.steps[n].name for n in (0, 2, 3)]
    assert [draw.mesh.positions.shape for _, draw in scene.draws()] == [(3, 3), (3, 3)]
    assert (scene.cameras, reduced.targets, reduced.view.step, reduced.view.up_to) == ((), (), 2, 2)
    assert "w" not in scene.warnings
    assert np.argwhere(readback.step >= 0).tolist() == np.argwhere(readback.depth != 2**24 - 1).tolist() == [[30, 40]]
    assert readback.depth[30, 40] == document.readback.depth[30, 40]
    assert readback.histories == {CENTRE: tuple(cpu.history(scene, *CENTRE))}


def test_a_primitive_that_only_the_senders_gpu_drew_is_kept(cpu):
    document = full_document(cpu)
    sender_only = replace(document.readback.histories[CENTRE][0], step=1, name="crate", primitive=2)
    readback = replace(document.readback, histories={CENTRE: (sender_only,)})
    reduced = reduce(replace(document, readback=readback), {"CPU": cpu}).document
    assert reduced.scene.steps[1].mesh.faces.tolist() == [5]
    assert reduced.readback.histories[CENTRE] == (replace(sender_only, primitive=0),)


def test_a_backend_whose_history_changes_is_detected(cpu):
    class InconsistentBackend:
        render = staticmethod(cpu.render)

        def history(self, scene, x, y):
            return [replace(row, incoming=row.incoming + len(scene.steps)) for row in cpu.history(scene, x, y)]

    with pytest.raises(DepthscopeError, match=r"on the GPU, pixel \(40, 30\) changes"):
        reduce(Document(fight(), pins=(CENTRE,)), {"CPU": cpu, "GPU": InconsistentBackend()})


def test_an_uncovered_pin_keeps_nothing_and_a_document_without_pins_is_refused(cpu):
    scene = replace(fight(), steps=(Draw("far away", Mesh.of(np.eye(3) + 50), ON),))
    assert reduce(Document(scene, pins=(CENTRE,)), {"CPU": cpu}).document.scene.steps == ()
    with pytest.raises(InputError, match="no pixel"):
        reduce(Document(scene), {"CPU": cpu})

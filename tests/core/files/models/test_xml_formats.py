"""COLLADA and 3MF."""

import numpy as np
import pytest
from support.models import (
    SQUARE,
    TRIANGLE,
    VERTEX_INPUT,
    corners,
    dae_document,
    dae_geometry,
    dae_source,
    draws,
    faces,
    flat,
    names,
    opened,
    refusal,
    signed_areas,
    threemf_mesh,
    threemf_model,
    threemf_package,
)

from depthscope.core.scene.state import Cull, Winding

USE = '<instance_geometry url="#g"/>'


def test_dae_transforms_instances_unit_and_up_axis(tmp_path):
    library = f'<library_nodes><node id="n" name="bolt"><scale>2 1 1</scale>{USE}</node></library_nodes>'
    asset = '<asset><unit meter="0.0254" name="inch"/><up_axis>Z_UP</up_axis></asset>'
    nodes = (
        '<node name="a"><translate>0 0 5</translate><rotate>0 0 1 90</rotate><instance_node url="#n"/></node>'
        '<node name="b"><matrix>-1 0 0 7 0 1 0 0 0 0 1 0 0 0 0 1</matrix><instance_node url="#n"/></node>'
        f'<node name="c"><skew>45 0 1 0 1 0 0</skew>{USE}</node>'
    )
    scene = opened(tmp_path, "a.dae", dae_document(dae_geometry(), nodes, asset + library))
    a, b, c = draws(scene)
    assert names(scene) == ["a/bolt", "b/bolt", "c"] and a.mesh is b.mesh and b.state.front is Winding.CW
    assert corners(a).tolist() == [[[0, 0, 5], [0, 2, 5], [-1, 0, 5]]]
    assert corners(b).tolist() == [[[7, 0, 0], [5, 0, 0], [7, 1, 0]]]
    assert np.allclose(corners(c), [[[0, 0, 0], [1, 0, 0], [1, 1, 0]]])
    assert (scene.unit, scene.camera.up) == ("in", (0, 0, 1))


def test_dae_every_kind_of_primitive(tmp_path):
    normal_first = '<input semantic="NORMAL" source="#x" offset="0"/><input semantic="VERTEX" source="#v" offset="1"/>'
    primitives = (
        f'<triangles count="1">{normal_first}<p>9 0 9 1 9 2</p></triangles>'
        f'<tristrips count="1">{VERTEX_INPUT}<p>0 1 3 2</p></tristrips>'
        f'<trifans count="1">{VERTEX_INPUT}<p>0 1 2 3</p></trifans>'
        f'<polygons count="2">{VERTEX_INPUT}<ph><p>4 5 6 7</p><h>0 1 2 3</h></ph><p>0 1 2</p></polygons>'
        f'<lines count="1">{VERTEX_INPUT}<p>0 1</p></lines>'
        f'<linestrips count="1">{VERTEX_INPUT}<p>0 1 2</p></linestrips>'
    )
    geometry = dae_geometry([*SQUARE, *(np.multiply(SQUARE, 3) - [1, 1, 0])], primitives)
    *surfaces, lines, strip = draws(opened(tmp_path, "a.dae", dae_document(geometry)))
    assert [np.abs(signed_areas(draw)).sum() for draw in surfaces] == [0.5, 1, 1, 8.5]
    assert min(signed_areas(draw).min() for draw in surfaces) >= 0
    assert [sorted(set(faces(draw))) for draw in surfaces] == [[0], [1], [2], [3, 4]]
    assert (len(lines.mesh), len(strip.mesh)) == (1, 2)


@pytest.mark.parametrize(
    ("transparent", "alpha"),
    [
        ("", 255),
        ('<transparent opaque="A_ONE"><color>1 1 1 0.2</color></transparent>', 51),
        ('<transparent opaque="RGB_ZERO"><color>0.8 0.8 0.8 1</color></transparent>', 51),
        ("<transparent><color>1 1 1 1</color></transparent><transparency><float>0</float></transparency>", 255),
    ],
)
def test_dae_materials_are_bound_by_each_instance(tmp_path, transparent, alpha):
    shader = f"<technique><lambert><diffuse><color>1 0 0 1</color></diffuse>{transparent}</lambert></technique>"
    libraries = (
        f'<library_effects><effect id="e"><profile_COMMON>{shader}</profile_COMMON></effect></library_effects>'
        '<library_materials><material id="m"><instance_effect url="#e"/></material></library_materials>'
    )
    geometry = dae_geometry(TRIANGLE, f'<triangles count="1" material="s">{VERTEX_INPUT}<p>0 1 2</p></triangles>')
    binding = '<bind_material><technique_common><instance_material symbol="s" target="#m"/></technique_common>'
    nodes = f'<node>{USE}<instance_geometry url="#g">{binding}</bind_material></instance_geometry></node>'
    plain, red = draws(opened(tmp_path, "a.dae", dae_document(geometry, nodes, libraries)))
    assert (plain.color, red.color, red.state.mask) == (None, (255, 0, 0, alpha), alpha == 255)


@pytest.mark.parametrize(
    ("tool", "flag", "cull"),
    [("Maya", "", "none"), ("Maya", 0, "back"), ("SketchUp", "", "back"), ("SketchUp", 1, "none")],
)
def test_dae_culling(tmp_path, tool, flag, cull):
    extra = "" if flag == "" else f"<extra><technique><double_sided>{flag}</double_sided></technique></extra>"
    asset = f"<asset><contributor><authoring_tool>{tool}</authoring_tool></contributor></asset>"
    text = dae_document(dae_geometry().replace("</mesh>", f"</mesh>{extra}"), more=asset)
    assert draws(opened(tmp_path, "a.dae", text))[0].state.cull is Cull(cull)


def test_dae_skin_over_a_morph(tmp_path):
    raised = dae_geometry(np.add(TRIANGLE, [0, 0, 8]), name="up")
    shifted = "1 0 0 0 0 1 0 {} 0 0 1 0 0 0 0 1"
    controllers = (
        '<library_controllers><controller id="morph"><morph source="#g">'
        f'<source id="t"><IDREF_array>up</IDREF_array></source>{dae_source("mw", [0.25], "MORPH_WEIGHT")}<targets>'
        '<input semantic="MORPH_TARGET" source="#t"/><input semantic="MORPH_WEIGHT" source="#mw"/></targets></morph>'
        f'</controller><controller id="skin"><skin source="#morph"><bind_shape_matrix>{shifted.format(10)}'
        f'</bind_shape_matrix><source id="j"><Name_array>bone</Name_array></source>'
        f"{dae_source('w', [1, 0.5], 'WEIGHT')}"
        f'{dae_source("b", shifted.format(-1).split(), "TRANSFORM")}<joints><input semantic="JOINT" source="#j"/>'
        '<input semantic="INV_BIND_MATRIX" source="#b"/></joints><vertex_weights count="3">'
        '<input semantic="JOINT" source="#j" offset="0"/><input semantic="WEIGHT" source="#w" offset="1"/>'
        "<vcount>1 1 2</vcount><v>0 0 -1 0 0 1 -1 1</v></vertex_weights></skin></controller></library_controllers>"
    )
    nodes = (
        '<node><instance_controller url="#skin"><skeleton>#root</skeleton></instance_controller></node>'
        '<node id="root" sid="bone"><translate>4 1 0</translate></node>'
    )
    (draw,) = draws(opened(tmp_path, "a.dae", dae_document(dae_geometry() + raised, nodes, controllers)))
    assert corners(draw).tolist() == [[[4, 10, 2], [1, 10, 2], [2, 11, 2]]]

    # The node's own transform counts only in a file from Blender.
    moved = nodes.replace("<node>", "<node><translate>0 0 5</translate>")
    for tool, height in (("Maya", 2), ("Blender 3.4.1", 7)):
        asset = f"<asset><contributor><authoring_tool>{tool}</authoring_tool></contributor></asset>"
        (draw,) = draws(opened(tmp_path, "a.dae", dae_document(dae_geometry() + raised, moved, asset + controllers)))
        assert corners(draw)[0, 0].tolist() == [4, 10, height]


def test_dae_camera(tmp_path):
    lens = "<xfov>90</xfov><aspect_ratio>2</aspect_ratio><znear>1</znear><zfar>50</zfar>"
    optics = f"<optics><technique_common><perspective>{lens}</perspective></technique_common></optics>"
    nodes = f'<node>{USE}</node><node name="shot"><lookat>9 0 0 0 0 0 0 0 1</lookat><instance_camera url="#c"/></node>'
    library = f'<library_cameras><camera id="c">{optics}</camera></library_cameras>'
    camera = dict(opened(tmp_path, "a.dae", dae_document(dae_geometry(), nodes, library)).cameras)["shot"]
    assert np.allclose([camera.eye, camera.target, camera.up], [[9, 0, 0], [0.5, 0, 0], [0, 0, 1]])
    # 90 degrees across a 4:3 frame, and so nothing of the wider view is cropped.
    assert np.tan(np.radians(camera.fov / 2)) == pytest.approx(0.75) and (camera.near, camera.far) == (1, 50)


def test_dae_in_the_encoding_that_it_declares(tmp_path):
    text = dae_document(dae_geometry(), f'<node name="立方体">{USE}</node>').replace("?>", ' encoding="Shift_JIS"?>')
    assert names(opened(tmp_path, "a.dae", text.encode("shift-jis"))) == ["立方体"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('<node name="part">', '<node id="n"><instance_node url="#n"/>', "cycle"),
        ('count="3" stride', 'count="3000000000" stride', "runs past the end"),
        ('<triangles count="1">', '<triangles count="2">', "its count is 2"),
        ('url="#g"', 'url="#h"', '"#h" is used, but is not defined'),
        (flat(TRIANGLE), "0 0 0 1 0 0 0 1 oops", "oops"),
    ],
)
def test_an_inconsistent_dae(tmp_path, old, new, message):
    assert message in refusal(tmp_path, "a.dae", dae_document(dae_geometry()).replace(old, new))


def test_3mf_components_across_the_parts_of_the_production_extension(tmp_path):
    other = threemf_model(f'<object id="1">{threemf_mesh()}</object>', "", 'unit="centimeter"')
    component = '<component objectid="1" p:path="/3D/Objects/o.model" transform="0 1 0 -1 0 0 0 0 1 0 0 3"/>'
    build = (
        '<item objectid="1" transform="1 0 0 0 1 0 0 0 1 100 0 0"/><item objectid="1" p:path="/3d/objects/O.model"/>'
    )
    root = threemf_model(
        f'<object id="1"><components>{component}</components></object>', build, 'requiredextensions="p"'
    )
    settings = '<config><object id="1"><metadata key="name" value="bracket"/></object></config>'
    package = threemf_package(root, {"3D/Objects/o.model": other, "Metadata/model_settings.config": settings})
    scene = opened(tmp_path, "a.3mf", package)
    nested, direct = draws(scene)
    assert corners(nested).tolist() == [[[100, 0, 3], [100, 10, 3], [90, 0, 3]]]
    assert (names(scene), scene.unit) == (["bracket", "object 1"], "mm") and nested.mesh is direct.mesh


def test_3mf_keeps_colours_and_full_precision(tmp_path):
    paints = '<basematerials id="9"><base displaycolor="#FF0000"/><base displaycolor="#0000FF33"/></basematerials>'
    mesh = threemf_mesh(np.add(TRIANGLE, 1e7 + 0.001), [(0, 1, 2)] * 2)
    objects = (
        f'<object id="1" name="glass" pid="9" pindex="1">{mesh}</object><object id="2" pid="9" pindex="0">'
        + mesh.replace("<triangle ", '<triangle p1="1" ', 1)
        + "</object>"
    )
    package = threemf_package(threemf_model(paints + objects, '<item objectid="1"/><item objectid="2"/>'))
    mixed, glass = draws(opened(tmp_path, "a.3mf", package))
    assert (glass.name, glass.color, glass.mesh.positions[0, 0]) == ("glass", (0, 0, 255, 51), 1e7 + 0.001)
    assert mixed.material.startswith("vertex colours")


@pytest.mark.parametrize(
    ("inside", "attributes", "message"),
    [
        ('<components><component objectid="1"/></components>', "", "cycle"),
        ('<components><component objectid="2"/></components>', "", "object 2: this object is used, but is not defined"),
        ('<components><component objectid="1" p:path="/x.model"/></components>', "", '"/x.model" is missing'),
        (threemf_mesh(), 'xmlns:b="urn:beams" requiredextensions="b"', "urn:beams"),
        (threemf_mesh().replace(' z="0"', "", 1), "", 'line 1: "z" is missing'),
        ("<a>" * 200_000, "", "nested"),
    ],
    ids=range(6),
)
def test_an_inconsistent_3mf(tmp_path, inside, attributes, message):
    model = threemf_model(f'<object id="1">{inside}</object>', attributes=attributes)
    assert message in refusal(tmp_path, "a.3mf", threemf_package(model))

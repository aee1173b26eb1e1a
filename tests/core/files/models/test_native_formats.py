"""FBX, IFC and STEP, and the child process that their libraries run in."""

import importlib.util
import subprocess
import sys

import numpy as np
import psutil
import pytest
from support import models
from support.models import (
    SQUARE,
    TRIANGLE,
    corners,
    draws,
    faces,
    fbx_array,
    fbx_object,
    names,
    opened,
    refusal,
    written,
)

from depthscope.core.errors import InputError, MissingSystemError
from depthscope.core.files.models.isolate import isolated
from depthscope.core.runtime.progress import Cancelled, silent
from depthscope.core.scene import measure
from depthscope.core.scene.state import Winding


def test_fbx_hierarchy_instances_materials_and_settings(tmp_path):
    layers = (
        'LayerElementMaterial: 0 {\nMappingInformationType: "ByPolygon"\nReferenceInformationType: "IndexToDirect"\n'
        f"{fbx_array('Materials', [0, 1, 0])}}}\n"
    )
    objects = (
        models.fbx_geometry(SQUARE, [(0, 1, 2), (0, 1, 2, 3), (0, 2, 3)], layers)
        + fbx_object("Model", 2, "стена", "Mesh", ("Lcl Rotation", "0,0,90"), ("GeometricTranslation", "5,0,0"))
        + fbx_object("Model", 3, "copy", "Mesh", ("Lcl Scaling", "-1,1,1"), ("Visibility", "0"))
        + fbx_object("Material", 4, "red", "", ("DiffuseColor", "1,0,0"))
        + fbx_object(
            "Material",
            5,
            "glass",
            "",
            ("TransparentColor", "1,1,1"),
            ("TransparencyFactor", "0.8"),
            ("DiffuseColor", "0,0,1"),
        )
        + fbx_object("Model", 6, "shot", "Camera", ("Lcl Translation", "-9,0,0"))
        + fbx_object(
            "NodeAttribute",
            7,
            "",
            "Camera",
            ("NearPlane", "2"),
            ("FarPlane", "70"),
            ("ApertureMode", "2"),
            ("FieldOfView", "30"),
        )
    )
    links = [(1, 2), (1, 3), (2, 0), (3, 2), (4, 2), (5, 2), (4, 3), (5, 3), (6, 0), (7, 6)]
    settings = {"UpAxis": 2, "FrontAxis": 1, "FrontAxisSign": -1, "CoordAxis": 0, "UnitScaleFactor": 2.54}
    lines = "".join(f'P: "{key}", "", "", "", {value}\n' for key, value in settings.items())
    scene = opened(tmp_path, "a.fbx", models.fbx_document(objects, links, lines).encode("utf-8-sig"))
    red, copy, glass, _ = draws(scene)
    assert names(scene) == ["стена [red]", "copy [red]", "стена [glass]", "copy [glass]"]
    assert (faces(red), faces(glass), red.color, glass.color) == ([0, 2], [1, 1], (255, 0, 0, 255), (0, 0, 255, 51))
    assert np.allclose(corners(red)[0], [[0, 5, 0], [0, 6, 0], [-1, 6, 0]])
    assert copy.mesh is red.mesh and copy.hidden and copy.state.front is Winding.CW
    assert (scene.unit, scene.camera.up) == ("in", (0, 0, 1))
    camera = dict(scene.cameras)["shot"]  # an FBX camera looks along its +x
    assert np.allclose(camera.view()[2, :3], [-1, 0, 0]) and (camera.near, camera.far, camera.fov) == (2, 70, 30)


def test_a_text_fbx_cut_short(tmp_path):
    assert "cut short" in refusal(tmp_path, "a.fbx", models.fbx(TRIANGLE, [(0, 1, 2)]).rstrip("}\n"))


def exchange_file(schema, entities):
    header = f"FILE_DESCRIPTION((''),'2;1');\nFILE_NAME('','',(''),(''),'','','');\nFILE_SCHEMA(('{schema}'));"
    return f"ISO-10303-21;\nHEADER;\n{header}\nENDSEC;\nDATA;\n{entities}\nENDSEC;\nEND-ISO-10303-21;\n"


# In millimetres: two walls of one name and shape, 5,000 km from the origin, a room, and an opening in the first wall.
IFC = exchange_file(
    "IFC4",
    r"""#1=IFCPROJECT('0000000000000000000001',$,'p',$,$,$,$,(#5),#2);
#2=IFCUNITASSIGNMENT((#3));
#3=IFCSIUNIT(*,.LENGTHUNIT.,.MILLI.,.METRE.);
#4=IFCCARTESIANPOINT((0.,0.,0.));
#5=IFCGEOMETRICREPRESENTATIONCONTEXT($,'Model',3,1.E-05,#6,$);
#6=IFCAXIS2PLACEMENT3D(#4,$,$);
#7=IFCDIRECTION((0.,0.,1.));
#8=IFCCARTESIANPOINT((5000000001.,0.,0.));
#9=IFCAXIS2PLACEMENT3D(#8,$,$);
#10=IFCLOCALPLACEMENT($,#9);
#11=IFCRECTANGLEPROFILEDEF(.AREA.,$,$,4000.,200.);
#12=IFCEXTRUDEDAREASOLID(#11,#6,#7,3000.);
#13=IFCSHAPEREPRESENTATION(#5,'Body','SweptSolid',(#12));
#14=IFCPRODUCTDEFINITIONSHAPE($,$,(#13));
#15=IFCWALL('0000000000000000000002',$,'wall',$,$,#10,#14,$,$);
#16=IFCWALL('0000000000000000000003',$,'wall',$,$,#10,#14,$,$);
#17=IFCSLAB('0000000000000000000004',$,'T\X2\00FC\X0\r 扉',$,$,#10,#14,$,$);
#18=IFCSPACE('0000000000000000000005',$,'room',$,$,#10,#14,$,$,$,$);
#19=IFCRECTANGLEPROFILEDEF(.AREA.,$,$,1000.,400.);
#20=IFCEXTRUDEDAREASOLID(#19,#6,#7,2000.);
#21=IFCSHAPEREPRESENTATION(#5,'Body','SweptSolid',(#20));
#22=IFCPRODUCTDEFINITIONSHAPE($,$,(#21));
#23=IFCOPENINGELEMENT('0000000000000000000006',$,'door',$,$,#10,#22,$,$);
#24=IFCRELVOIDSELEMENT('0000000000000000000007',$,$,$,#15,#23);
#25=IFCCOLOURRGB($,1.,0.,0.);
#26=IFCSURFACESTYLESHADING(#25,0.);
#27=IFCSURFACESTYLE('red',.BOTH.,(#26));
#28=IFCSTYLEDITEM(#12,(#27),$);""",
)


def test_ifc_elements_in_metres_with_their_openings_cut(tmp_path):
    scene = opened(tmp_path, "Gebäude.IFC", IFC.encode("utf-8-sig"))
    assert names(scene) == [f"wall ({2:022})", f"wall ({3:022})", "Tür 扉"]
    whole = 2 * (4 * 3 + 4 * 0.2 + 3 * 0.2)
    assert measure.area(scene) == pytest.approx(3 * whole - 2 * 1 * 2 + 2 * 2 * 0.2)
    assert np.allclose(measure.bounds(scene), [[4_999_998.001, -0.1, 0], [5_000_002.001, 0.1, 3]], rtol=0, atol=1e-7)
    assert draws(scene)[0].color == (255, 0, 0, 255) and (scene.unit, scene.camera.up) == ("m", (0, 0, 1))
    assert len(scene.warnings) == 1 and "spaces (1)" in scene.warnings[0]


def test_an_ifc_element_that_cannot_be_tessellated_is_named_in_a_warning(tmp_path):
    broken = IFC.replace("'wall',$,$,#10,#14", "'bad',$,$,#10,#22", 1)
    assert '"bad" (#15)' in opened(tmp_path, "a.ifc", broken).warnings[-1]


def test_an_entity_that_is_used_but_not_defined_is_refused(tmp_path):
    assert "entity #19 is used, but is not defined" in refusal(tmp_path, "a.ifc", IFC.replace("#19=", "#99="))


def product(first, name, items):
    return f"""#{first}=PRODUCT('{name}','{name}','',(#2));
#{first + 1}=PRODUCT_DEFINITION_FORMATION('','',#{first});
#{first + 2}=PRODUCT_DEFINITION('design','',#{first + 1},#3);
#{first + 3}=PRODUCT_DEFINITION_SHAPE('','',#{first + 2});
#{first + 4}={items};
#{first + 5}=SHAPE_DEFINITION_REPRESENTATION(#{first + 3},#{first + 4});
"""


def occurrence(first, name, placement):
    return f"""#{first}=NEXT_ASSEMBLY_USAGE_OCCURRENCE('{first}','{name}','',#42,#32,$);
#{first + 1}=PRODUCT_DEFINITION_SHAPE('','',#{first});
#{first + 2}=ITEM_DEFINED_TRANSFORMATION('','',#11,#{placement});
#{first + 3}=(REPRESENTATION_RELATIONSHIP('','',#34,#44)
REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION(#{first + 2})SHAPE_REPRESENTATION_RELATIONSHIP());
#{first + 4}=CONTEXT_DEPENDENT_SHAPE_REPRESENTATION(#{first + 3},#{first + 1});
"""


# In millimetres: a triangular plate, used twice in an assembly.
STEP = exchange_file(
    "AUTOMOTIVE_DESIGN",
    """#1=APPLICATION_CONTEXT('design');
#2=PRODUCT_CONTEXT('',#1,'mechanical');
#3=PRODUCT_DEFINITION_CONTEXT('part definition',#1,'design');
#4=(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT(.MILLI.,.METRE.));
#5=(NAMED_UNIT(*)PLANE_ANGLE_UNIT()SI_UNIT($,.RADIAN.));
#6=(GEOMETRIC_REPRESENTATION_CONTEXT(3)GLOBAL_UNIT_ASSIGNED_CONTEXT((#4,#5))REPRESENTATION_CONTEXT('',''));
#7=CARTESIAN_POINT('',(0.,0.,0.));
#8=CARTESIAN_POINT('',(1000.,0.,0.));
#9=CARTESIAN_POINT('',(0.,2000.,0.));
#10=CARTESIAN_POINT('',(0.,0.,500.));
#11=AXIS2_PLACEMENT_3D('',#7,$,$);
#12=AXIS2_PLACEMENT_3D('',#10,$,$);
#13=PLANE('',#11);
#14=POLY_LOOP('',(#7,#8,#9));
#15=FACE_OUTER_BOUND('',#14,.T.);
#16=FACE_SURFACE('',(#15),#13,.T.);
#17=OPEN_SHELL('',(#16));
#18=SHELL_BASED_SURFACE_MODEL('',(#17));
"""
    + product(30, "plate", "MANIFOLD_SURFACE_SHAPE_REPRESENTATION('',(#11,#18),#6)")
    + product(40, "rack", "SHAPE_REPRESENTATION('',(#11,#12),#6)")
    + occurrence(50, "", 11)
    + occurrence(60, "shelf", 12),
)


def test_a_step_face_that_cannot_be_meshed_gives_a_warning(tmp_path):
    flat = "#70=POLY_LOOP('',(#7,#8,#7));#71=FACE_OUTER_BOUND('',#70,.T.);#72=FACE_SURFACE('',(#71),#13,.T.);"
    scene = opened(tmp_path, "a.step", STEP.replace("#17=OPEN_SHELL('',(#16", flat + "#17=OPEN_SHELL('',(#72,#16"))
    assert measure.area(scene) == pytest.approx(2) and "could not mesh (1)" in scene.warnings[0]


def test_a_step_assembly_in_metres(tmp_path):
    scene = opened(tmp_path, "Träger.STP", STEP)
    assert names(scene) == ["plate", "shelf"] and measure.area(scene) == pytest.approx(2)
    assert np.allclose(measure.bounds(scene), [[0, 0, 0], [1, 2, 0.5]]) and (scene.unit, scene.warnings) == ("m", ())
    assert draws(scene)[0].state.cull == "none"


@pytest.mark.parametrize(
    ("name", "text", "library"), [("a.ifc", IFC, "ifcopenshell"), ("a.step", STEP, "cascadio")], ids="ab"
)
def test_a_truncated_file_and_a_missing_extra_are_reported(tmp_path, monkeypatch, name, text, library):
    assert "cut short" in refusal(tmp_path, name, text[: len(text) // 2])
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    with pytest.raises(MissingSystemError, match=f"pip install {library}"):
        opened(tmp_path, name, text)


def in_child(work, argument, timeout=30, progress=silent):
    return isolated(work, argument, library="the library", timeout=timeout, memory=1 << 30, progress=progress)


@pytest.mark.parametrize(
    ("fault", "timeout", "message"),
    [("crash", 30, "crashed"), ("hang", 0.5, "stuck"), ("raise", 30, "no good")]
    + [("hoard", 30, "far more memory")] * (sys.platform == "linux"),
)
def test_a_library_that_fails_gives_an_error(fault, timeout, message):
    with pytest.raises(InputError, match=message):
        in_child(models.faulty_library, fault, timeout)


def test_cancelling_ends_the_child():
    children = []

    def progress(what, _fraction):
        if what.isdecimal():
            children.append(int(what))
            raise Cancelled

    with pytest.raises(Cancelled):
        in_child(models.faulty_library, "hang", progress=progress)
    assert not psutil.pid_exists(children[0])


def test_a_script_with_no_main_guard_runs_once_and_its_folder_shadows_nothing(tmp_path):
    written(tmp_path, "a.fbx", models.fbx(TRIANGLE, [(0, 1, 2)]))
    written(tmp_path, "ufbx.py", "raise SystemExit")
    (tmp_path / "tools").mkdir()
    script = written(tmp_path / "tools", "a.py", "from depthscope.core import load\nprint(load('a.fbx').steps[1].name)")
    assert subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True).stdout == "part\n"

# PyInstaller's recipe for all three systems. Run it through `python packaging/dev.py bundle`, which stages the source.
import os
import runpy
import sys
from pathlib import Path

from PyInstaller.utils.hooks import collect_all, collect_data_files, collect_submodules

STAGE = Path(os.environ["DEPTHSCOPE_STAGE"])
PACKAGE = STAGE / "depthscope"
ICON = str(PACKAGE / "resources" / "icons" / "depthscope.png")
VERSION = runpy.run_path(str(PACKAGE / "core" / "version.py"))["VERSION"]

files = [path.relative_to(STAGE) for path in PACKAGE.rglob("*") if path.is_file()]
# The capture agents run in other interpreters. They are bundled as data, so that their imports are not followed.
modules = [path for path in files if path.suffix == ".py" and "agents" not in path.parts]

# These model readers are imported by name, and load plug-ins and schemas from files. Their licences are bundled too.
readers = [collect_all(name) for name in ("cascadio", "ifcopenshell", "pxr")]

# The icons' font is read as data: QtAwesome itself is never imported. See debugger/ui/icons.py.
icons = collect_data_files("qtawesome", includes=["fonts/materialdesignicons6-webfont-*"])
icons.append((str(Path(SPECPATH) / "licenses" / "material-design-icons.txt"), "qtawesome/fonts"))

analysis = Analysis(
    [str(Path(SPECPATH) / "entry.py")],
    pathex=[str(STAGE)],
    datas=[(str(STAGE / path), str(path.parent)) for path in files if path not in modules]
    + icons
    + [entry for datas, _, _ in readers for entry in datas],
    binaries=[entry for _, binaries, _ in readers for entry in binaries],
    hiddenimports=[
        *(".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in modules),
        *collect_submodules("OpenGL.platform"),
        *collect_submodules("demangle.schemes"),
        *collect_submodules("isal"),  # its extension modules import each other from C
        *(name for _, _, names in readers for name in names),
    ],
    excludes=["glfw", "pygame", "pytest", "scipy", "setuptools", "tkinter", "matplotlib"],
    # The .py files are needed too, since a shipped kernel is looked up by the hash of its source.
    module_collection_mode={"depthscope": "pyz+py"},
)

# The user's OpenGL driver is loaded into this process, and needs the system's own copies of these libraries.
SYSTEM_LIBRARIES = ("libstdc++.so", "libgcc_s.so", "libgbm.so", "libglapi.so", "libX11", "libexpat.so", "libzstd.so", "libz.so")
binaries = [entry for entry in analysis.binaries if not entry[0].startswith(SYSTEM_LIBRARIES)]

archive = PYZ(analysis.pure)


def program(name, console):
    icon = None if sys.platform == "linux" else ICON
    return EXE(archive, analysis.scripts, exclude_binaries=True, name=name, console=console, icon=icon)


# Windows needs two programs: one with a console for the commands, and one without for the window.
programs = [program("depthscope", console=sys.platform != "darwin")]
if sys.platform == "win32":
    programs.append(program("depthscope-window", console=False))
folder = COLLECT(*programs, binaries, analysis.datas, name="depthscope")

if sys.platform == "darwin":
    other_suffixes = ["toml", "gl", "rdc", "gltf", "glb", "obj", "stl", "ply", "off", "dae", "3mf", "fbx"]
    other_suffixes += ["ifc", "step", "stp", "usd", "usda", "usdc", "usdz"]
    document_types = [("Depthscope report", ["depthscope"], "Owner"), ("Scene or model", other_suffixes, "Alternate")]
    BUNDLE(
        folder,
        name="Depthscope.app",
        icon=ICON,
        version=VERSION,
        bundle_identifier="org.depthscope.Depthscope",
        info_plist={
            "NSHighResolutionCapable": True,
            "CFBundleDocumentTypes": [
                {"CFBundleTypeName": name, "CFBundleTypeExtensions": suffixes, "CFBundleTypeRole": "Viewer", "LSHandlerRank": rank}
                for name, suffixes, rank in document_types
            ],
        },
    )

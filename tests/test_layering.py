"""Imports run one way. Those inside functions and those for type checkers count too."""

import ast
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import geonetdesign as gnd

PACKAGE = Path(gnd.__file__).parent
GIS_AND_FILES = {"geopandas", "pandas", "pyogrio", "pyproj", "rasterio", "shapely", "pathlib", "matplotlib"}
# In each folder, a part may import only those listed before it.
ORDER = {
    (): "_version base model solver readers writers spec results jobs problem extending cli __main__",
    ("solver",): "kriging criteria scoring constraints baselines search tiled moving bounds allocation",
    ("readers",): "files tables crs vectors readings rasters study",
    ("writers",): "content formats drawing qgis",
    ("jobs",): "common fit prepare estimates evaluate rank design compare allocate satellites",
}
TREES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def imported(tree):
    """The dotted name of everything that a module imports."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def crossings():
    """Each import as the folder that holds both ends, the importing part of it, and the imported part."""
    for module, tree in TREES.items():
        for package, *names in (name.split(".") for name in imported(tree)):
            for depth, (own, other) in enumerate(zip(module, names, strict=False)):
                if package == "geonetdesign" and own != other:
                    yield module[:depth], own, other, "/".join(module)
                    break


def test_folders_import_only_from_those_before_them():
    assert {module[0] for module in TREES} - {"__init__"} <= set(ORDER[()].split())
    upward = [
        f"{module} imports {other}"
        for folder, own, other, module in crossings()
        for order in [ORDER.get(folder, "").split()]
        if own in order and other in order and order.index(other) > order.index(own)
    ]
    assert upward == []


def test_no_folders_or_modules_import_each_other_in_a_cycle():
    graphs = defaultdict(TopologicalSorter)
    for folder, own, other, _ in crossings():
        graphs[folder].add(own, other)
    assert all(list(graph.static_order()) for graph in graphs.values())


def test_only_the_command_line_imports_from_the_top():
    top = {f"geonetdesign.{name}" for name in gnd.__all__} | {"geonetdesign"}
    users = {module[0] for module, tree in TREES.items() if top & set(imported(tree))}
    assert users <= {"cli"}


@pytest.mark.parametrize("layer", ["model", "solver"])
def test_the_array_layers_import_no_gis_library(layer):
    for module, tree in TREES.items():
        libraries = {name.partition(".")[0] for name in imported(tree)}
        assert module[0] != layer or not libraries & GIS_AND_FILES, module


def test_folders_stay_small():
    sizes = Counter(module[:-1] for module in TREES if module[-1] != "__init__")
    assert {folder: size for folder, size in sizes.items() if size > 16} == {}


def test_a_class_name_means_one_thing():
    nodes = (node for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in Counter(node.name for node in nodes).items() if count > 1] == []


def test_every_public_name_can_be_imported():
    assert all(getattr(gnd, name) is not None for name in gnd.__all__)
    assert set(gnd._HOMES) == set(gnd.__all__) - {"__version__"}

import ast
from pathlib import Path

import pytest

import geonetdesign as gnd

PACKAGE = Path(gnd.__file__).parent
GIS_AND_FILES = {"geopandas", "pandas", "pyogrio", "pyproj", "rasterio", "shapely", "pathlib", "matplotlib"}


@pytest.mark.parametrize("layer", ["model", "solver"])
def test_the_array_layers_import_no_gis_library(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module or ""] if isinstance(node, ast.ImportFrom) else []
            assert not {name.partition(".")[0] for name in names} & GIS_AND_FILES, path


def test_every_public_name_can_be_imported():
    assert all(getattr(gnd, name) is not None for name in gnd.__all__)
    assert set(gnd._HOMES) == set(gnd.__all__) - {"__version__"}

"""Other projects' test files. The expected counts are those of ogrinfo, or of the files' own headers."""

import pytest

from geonetdesign.base.errors import InputError
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.vectors.layers import read_layer

# Path: kind, rows, and the start of the CRS's name.
EXPECTED = {
    "REL.zip": ("polygon", 1, "MGI"),
    "blockgroups_multishapefile.zip|layername=blockgroups2": ("polygon", 663, None),
    "cerknicko-jezero.gpx": ("point", 7, "WGS 84"),
    "coutwildrnp.zip": ("polygon", 67, "WGS 84"),
    "cp1252/olinda1.shp": ("polygon", 470, "GRS 1980"),
    "curvepolygon.gpkg": ("polygon", 1, "WGS 84"),
    "derived/multipoints.shp": ("point", 10, None),
    "derived/ntn_1983_pointz.shp": ("point", 139, "WGS 84"),
    "derived/null.shp": ("point", 5, None),
    "gnis-ak-first-101.kml": ("point", 101, "WGS 84"),
    "nad27/nc.shp": ("polygon", 100, "NAD27"),
    "no_prj/baltim.shp": ("point", 211, None),
    "no_shx/latin1.shp": ("polygon", 1, None),
    "no_shx/multipoints.shp": ("point", 10, None),
    "no_shx/null.shp": ("point", 5, None),
    "no_shx/pointm.shp": ("point", 3, None),
    "null_geom.geojson": ("line", 1, "WGS 84"),
}


@pytest.fixture
def read(shared_data):
    def read(name, kind):
        return read_layer(f"{shared_data}/awkward/{name}", role="test", kinds=(kind,), options=ReadOptions())

    return read


@pytest.mark.parametrize("name", EXPECTED)
def test_each_file_is_read(read, name):
    kind, rows, crs = EXPECTED[name]
    frame = read(name, kind).frame
    assert len(frame) == rows
    assert frame.crs is None if crs is None else frame.crs.name.startswith(crs)
    assert frame.is_valid.all()
    assert not frame.has_z.any()


def test_no_vector_file_is_left_out(shared_data):
    folder = shared_data / "awkward"
    endings = {".zip", ".shp", ".gpkg", ".gpx", ".kml", ".geojson"}
    found = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.suffix in endings}
    assert found == {name.partition("|")[0] for name in EXPECTED}


def test_legacy_text(read):
    assert read("no_shx/latin1.shp", "polygon").names == ["Ñandú"]
    assert "Alto da Nação" in set(read("cp1252/olinda1.shp", "polygon").frame["NM_BAIR"])


@pytest.mark.parametrize("name", ["multipoints.shp", "null.shp"])
def test_a_missing_index_changes_nothing(read, name):
    assert read(f"no_shx/{name}", "point").frame.equals(read(f"derived/{name}", "point").frame)


@pytest.mark.parametrize(
    ("name", "kind", "message"),
    [
        ("blockgroups_multishapefile.zip", "polygon", "'blockgroups', 'blockgroups2'.*layername"),
        ("null_geom.geojson", "point", "holds lines, but must hold points"),
        ("float_nan.tif", "point", "cannot be read as a vector layer"),
    ],
)
def test_refusals(read, name, kind, message):
    with pytest.raises(InputError, match=message):
        read(name, kind)

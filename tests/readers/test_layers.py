"""Vector files of each awkward kind, generated small."""

import datetime
import http.server
import json
import sqlite3
import struct
import threading
import warnings
import zipfile
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from shapely import LineString, MultiPoint, Point, Polygon, box

from geonetdesign.base.errors import InputError, collect_warnings
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.files import archives
from geonetdesign.readers.files.offline import quiet_gdal
from geonetdesign.readers.vectors.layers import read_layer

XY = [[7.5, 50.25], [8.0, 51.0]]
NAMES = ["Zoë", "Café €"]


def read(source, kinds="point", role="network", **options):
    return read_layer(source, role=role, kinds=tuple(kinds.split()), options=ReadOptions(**options))


def xy(layer):
    return layer.frame.get_coordinates().to_numpy().tolist()


def layer_of(*shapes, crs=4326, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


def sites(**columns):
    return layer_of(*shapely.points(XY), **({"name": NAMES} | columns))


def write(frame, path, **options):
    path.parent.mkdir(exist_ok=True)
    with warnings.catch_warnings(action="ignore"):
        pyogrio.write_dataframe(frame, path, **options)
    return path


def zipped(folder, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in folder.rglob("*.*"):
            archive.write(file, file.relative_to(folder.parent))
        archive.writestr("__MACOSX/._sites.shp", "junk")
    return path


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


FORMATS = {
    "shp": {}, "gpkg": {}, "geojson": {}, "fgb": {"SPATIAL_INDEX": "NO"}, "gml": {}, "gpx": {}, "sqlite": {},
    "kml": {"driver": "KML"}, "gdb": {"driver": "OpenFileGDB"}, "tab": {"encoding": "cp1252"},
}  # fmt: skip


@pytest.mark.parametrize("ending", FORMATS)
def test_formats_are_read_and_left_untouched(tmp_path, ending):
    folder = tmp_path / "données"
    write(sites(), folder / f"my sites.{ending}", **FORMATS[ending])
    for schema in folder.glob("*.xsd"):  # Without it, GDAL likes to leave a .gfs file.
        schema.unlink()
    folder = folder.rename(tmp_path / "données; new!")
    before = snapshot(tmp_path)
    layer = read(folder / f"my sites.{ending}")
    np.testing.assert_allclose(xy(layer), XY, atol=1e-5)
    assert layer.names == NAMES
    assert layer.frame.crs.is_geographic
    assert snapshot(tmp_path) == before
    assert ending == "gdb" or set(layer.paths) == set(before)


def test_a_geopackage_that_qgis_has_open(tmp_path):
    path = write(sites(), tmp_path / "sites.gpkg", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(path, isolation_level=None)) as qgis:
        qgis.executescript("PRAGMA journal_mode=WAL; UPDATE sites SET name = 'edited' WHERE fid = 1")
        assert read(path).names[0] == "edited"
    before = snapshot(tmp_path)
    read(path)
    assert snapshot(tmp_path) == before


def test_a_shapefile_without_index_or_projection(tmp_path):
    path = write(sites(), tmp_path / "sites.shp")
    path.with_suffix(".shx").unlink()
    path.with_suffix(".prj").unlink()
    path.with_suffix(".dbf").rename(path.with_suffix(".DBF"))
    before = snapshot(tmp_path)
    layer = read(path)
    assert (xy(layer), layer.names, layer.frame.crs) == (XY, NAMES, None)
    assert read(path.with_suffix(".DBF"), input_crs="EPSG:4258").frame.crs == "EPSG:4258"
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("part", [".shp", ".dbf", ".shx"])
def test_a_shapefile_cut_short_is_refused(tmp_path, part):
    path = write(sites(), tmp_path / "sites.shp")
    path.with_suffix(part).write_bytes(path.with_suffix(part).read_bytes()[:-8])
    with pytest.raises(InputError, match=r"cut short|cannot be matched"):
        read(path)


@pytest.mark.parametrize(
    ("names", "encoding", "stated", "given"),
    [
        (NAMES, "cp1252", None, None),
        (NAMES, "utf-8", None, None),
        (NAMES, "cp1252", "UTF-8", None),
        (NAMES, "cp1252", "1252", None),
        (["Москва", "Тула"], "cp1251", "CP1251", None),
        (["Москва", "Тула"], "cp1251", None, "cp1251"),
    ],
)
def test_shapefile_encodings(tmp_path, names, encoding, stated, given):
    path = write(sites(name=names), tmp_path / "sites.shp", encoding=encoding)
    path.with_suffix(".cpg").unlink()
    if stated:
        path.with_suffix(".cpg").write_text(stated)
    assert read(path, encoding=given).names == names
    if given:
        with pytest.raises(InputError, match="--encoding"):
            read(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_encodings(tmp_path, encoding):
    (tmp_path / "sites.geojson").write_text(sites().to_json(ensure_ascii=False), encoding=encoding)
    assert read(tmp_path / "sites.geojson").names == NAMES


def test_zips_and_folders(tmp_path):
    folder = write(sites(), tmp_path / "export" / "sites.shp").parent
    write(layer_of(box(0, 0, 1, 1)), folder / "region.shp")
    archive = zipped(folder, tmp_path / "export.zip")
    assert xy(read(archive)) == xy(read(folder)) == XY
    assert read(archive, "polygon").kind == "polygon"
    assert read(archive).paths == (archive,)
    write(sites().iloc[:1], folder / "old" / "sites.shp")
    with pytest.raises(InputError, match=r"'export/old/sites.shp', 'export/sites.shp'"):
        read(zipped(folder, archive))
    assert xy(read(f"{archive}|layername=export/old/sites.shp")) == XY[:1]


def test_a_kmz(tmp_path):
    folder = write(sites(), tmp_path / "files" / "doc.kml", driver="KML").parent
    layer = read(zipped(folder, tmp_path / "sites.kmz"))
    assert (xy(layer), list(layer.frame.columns)[-2:]) == (XY, ["Name", "geometry"])


def test_the_unzipped_size_is_limited(tmp_path, monkeypatch):
    folder = write(sites(), tmp_path / "export" / "sites.shp").parent
    pd.DataFrame({"x": [1], "y": [2]}).to_excel(tmp_path / "sites.xlsx")
    pd.DataFrame({"x": range(200), "y": 2}).to_csv(tmp_path / "sites.csv.gz")
    monkeypatch.setattr(archives, "MOST_UNZIPPED_BYTES", 500)
    for path in (zipped(folder, tmp_path / "export.zip"), tmp_path / "sites.xlsx", tmp_path / "sites.csv.gz"):
        with pytest.raises(InputError, match="unzips to more than the limit"):
            read(path)


def test_several_layers(tmp_path):
    path = write(sites(), tmp_path / "all.gpkg", layer="wells")
    write(layer_of(box(0, 0, 1, 1)), path, layer="basin")
    write(sites().iloc[:0], path, layer="none yet", geometry_type="Point")
    write(pd.DataFrame({"lon": [1.0], "lat": [2.0]}), path, layer="plain")
    assert xy(read(path)) == XY
    write(sites().iloc[1:], path, layer="springs")
    with pytest.raises(InputError, match=r"'wells', 'springs'.*layername=wells"):
        read(path)
    assert xy(read(f"{path}|layername=springs")) == XY[1:]
    assert xy(read(f"{path}|layerid=0")) == XY
    assert xy(read(f"{path}|layername=plain")) == [[1, 2]]
    for suffix, kinds, message in [
        ("", "line", r"no layer of lines.*'basin' \(polygon\)"),
        ("|layername=basin", "point", "holds polygons, but must hold points"),
        ("|layername=none yet", "point", "no rows"),
        ("|layername=well", "point", "Choose from 'wells'"),
        ("|layername=wells|subset=depth>3", "point", "export the features"),
    ]:
        with pytest.raises(InputError, match=message):
            read(f"{path}{suffix}", kinds)


def write_wkb(path, wkb):
    with warnings.catch_warnings(action="ignore"):
        pyogrio.raw.write(
            path, np.array([wkb], dtype=object), [], [], geometry_type="Unknown", crs="EPSG:3857"
        )
    return path


def test_z_and_m_are_dropped(tmp_path):
    layer = read(write_wkb(tmp_path / "zm.gpkg", struct.pack("<BI4d", 1, 3001, 1, 2, 3, 4)))
    assert layer.frame.geometry[0].wkt == "POINT (1 2)"


def test_a_curved_polygon(tmp_path):
    circle = struct.pack("<BIIBII10d", 1, 10, 1, 1, 8, 5, 1, 0, 0, 1, -1, 0, 0, -1, 1, 0)
    assert read(write_wkb(tmp_path / "c.gpkg", circle), "polygon").frame.area[0] == pytest.approx(
        np.pi, rel=1e-3
    )


def test_multipoints_nulls_and_empties(tmp_path):
    frame = layer_of(MultiPoint(XY), None, Point(), Point(9, 52), name=list("abcd"))
    with collect_warnings() as said:
        layer = read(write(frame, tmp_path / "sites.gpkg"))
    assert (xy(layer), layer.names) == ([*XY, [9, 52]], list("aad"))
    assert isinstance(layer.frame.index, pd.RangeIndex)
    assert "2 of 4 rows (b, c) had no location" in said[0]
    assert "(a) held several points" in said[1]


def test_invalid_polygons_are_repaired_and_holes_kept():
    bow_tie = Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    overlapping = shapely.MultiPolygon([box(0, 0, 2, 1), box(1, 0, 3, 1)])
    sliver = Polygon([(0, 0), (1, 1), (2, 2)])
    with collect_warnings() as said:
        layer = read(
            layer_of(bow_tie, overlapping, box(0, 0, 3, 3) - box(1, 1, 2, 2), sliver, crs=None), "polygon"
        )
    assert layer.frame.area.tolist() == [2, 3, 8]
    assert layer.frame.is_valid.all()
    assert "(row 1, row 2) were invalid (self-intersection)" in said[0]
    assert "(row 4) had no area" in said[1]


def test_regions_across_the_antimeridian_and_round_a_pole_are_not_repaired_away():
    pacific = Polygon([(170, -10), (-170, -10), (-170, 10), (170, 10)])
    arctic = Polygon([(longitude, 80) for longitude in range(-180, 180, 30)])
    shapes = read(layer_of(pacific, arctic), "polygon").frame.geometry.to_numpy()
    assert shapely.area(shapes).tolist() == pytest.approx([20 * 20, 360 * 10])


def test_mixed_geometry(tmp_path):
    both = shapely.GeometryCollection([Point(1, 2), box(0, 0, 1, 1)])
    path = write(layer_of(Point(3, 4), LineString(XY), both), tmp_path / "mixed.geojson")
    with collect_warnings() as said:
        assert xy(read(path)) == [[3, 4], [1, 2]]
    assert "2 of 3 rows" in said[0]
    with pytest.raises(InputError, match="geometrytype=Point"):
        read(path, "point polygon")
    assert read(f"{path}|geometrytype=Polygon", "point polygon").frame.geometry[0].area == 1


@pytest.mark.parametrize(
    ("crs", "ending"), [(2264, "shp"), (4267, "shp"), (31467, "gpkg"), (31467, "gml"), (4326, "gml")]
)
def test_feet_old_datums_and_axis_orders_keep_x_east(tmp_path, crs, ending):
    frame = (layer_of(Point(-80, 35)) if crs in (2264, 4267) else sites()).to_crs(crs)
    layer = read(write(frame, tmp_path / f"sites.{ending}"))
    assert layer.frame.crs.to_epsg() == crs
    np.testing.assert_allclose(xy(layer), frame.get_coordinates(), rtol=1e-12)


def test_geojson_in_metres_needs_its_crs(tmp_path):
    (tmp_path / "sites.geojson").write_text(layer_of(Point(181072, 333611), crs=None).to_json())
    with pytest.raises(InputError, match=r"not degrees.*--input-crs"):
        read(tmp_path / "sites.geojson")
    assert read(tmp_path / "sites.geojson", input_crs=28992).frame.crs == "EPSG:28992"


def test_a_geopackage_without_a_crs(tmp_path):
    path = write(layer_of(Point(500, 600), crs=None), tmp_path / "sites.gpkg")
    assert read(path).frame.crs is None
    for undefined in (0, -1):
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            database.execute("UPDATE gpkg_geometry_columns SET srs_id = ?", [undefined])
        assert read(path).frame.crs is None


def test_attributes_come_through_unchanged(tmp_path):
    columns = {
        "fid": [10, 25],
        "code": ["007", None],
        "count": pd.array([3, None], "Int32"),
        "serial": pd.array([None, 2**60 + 1], "Int64"),
        "open": pd.array([True, None], "boolean"),
        "seen": pd.to_datetime(["2020-01-02 03:04:05.678", None]).as_unit("ms"),
        "status": ["removed", "active"],
    }
    path = write(sites(**columns), tmp_path / "sites.gpkg", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "ALTER TABLE sites ADD since DATE; UPDATE sites SET since = '1999-11-02' WHERE fid = 10"
        )
    frame = read(path).frame
    pd.testing.assert_frame_equal(pd.DataFrame(frame[list(columns)]), pd.DataFrame(columns))
    assert frame["since"].tolist() == [datetime.date(1999, 11, 2), None]


def test_geojson_ids_lists_and_an_attribute_called_geometry(tmp_path):
    properties = {"geometry": "round", "tags": ["a", "é"], "day": "2020/01/02", "more": {"a": 1}}
    feature = {
        "type": "Feature",
        "id": 41,
        "properties": properties,
        "geometry": Point(1, 2).__geo_interface__,
    }
    (tmp_path / "site.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    row = read(tmp_path / "site.geojson").frame.iloc[0]
    assert row[["id", "geometry_2", "tags", "day"]].tolist() == [41, "round", '["a", "é"]', "2020/01/02"]
    assert json.loads(row["more"]) == {"a": 1}


def test_sources_in_memory():
    named = sites().rename_geometry("geom").set_index("name")
    before = named.copy()
    table = pd.DataFrame(XY, columns=["Lon", "Lat"], index=[5, 3])
    for source in (named, named.geometry, table, np.array(XY), XY, list(shapely.points(XY))):
        layer = read(source)
        assert (xy(layer), layer.source, layer.paths) == (XY, None, ())
    assert read(named).names == NAMES
    assert read(np.array(XY)).frame.crs is None
    pd.testing.assert_frame_equal(named, before)
    assert read(box(0, 0, 1, 1), "polygon").kind == "polygon"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (np.zeros((2, 5)), r"shape \(2, 5\), but must be \(n, 2\)"),
        ([1.0, 2.0], "not rows of numbers"),
        ({"x": 1}, "is a dict"),
        (np.zeros((0, 2)), "no rows"),
        ([[np.nan, np.nan]], "No row"),
        ("nowhere.shp", "does not exist"),
        ("x" * 5000, "does not exist"),
    ],
    ids=range(7),
)
def test_what_is_no_layer(source, message):
    with pytest.raises(InputError, match=message):
        read(source)


def test_a_local_virtual_layer(tmp_path):
    source = write(sites(), tmp_path / "sites.gpkg")
    (tmp_path / "view.vrt").write_text(virtual('<SrcDataSource relativeToVRT="1">sites.gpkg</SrcDataSource>'))
    layer = read(tmp_path / "view.vrt")
    assert xy(layer) == XY
    assert source in layer.paths


def virtual(source):
    return f'<OGRVRTDataSource><OGRVRTLayer name="sites">{source}</OGRVRTLayer></OGRVRTDataSource>'


@pytest.fixture
def server():
    """The address of a server of our own, and the requests that it has had."""
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def log_message(self, *details):
            requests.append(details)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as listening:
        threading.Thread(target=listening.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{listening.server_port}/sites.geojson", requests
        listening.shutdown()


def test_no_path_or_file_reaches_the_network(tmp_path, server, monkeypatch):
    url, requests = server
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "view.vrt").write_text(virtual(f"<SrcDataSource>{url}</SrcDataSource>"))
    (tmp_path / "wfs.xml").write_text(f"<OGRWFSDataSource><URL>{url}</URL></OGRWFSDataSource>")
    for source in (url, f"/vsicurl/{url}", f"WFS:{url}", tmp_path / "view.vrt", tmp_path / "wfs.xml"):
        with pytest.raises(InputError, match=r"not a local file|does not exist|points to a service"):
            read(source)
    linked = json.loads(sites().to_json()) | {"crs": {"type": "link", "properties": {"href": url}}}
    (tmp_path / "linked.geojson").write_text(json.dumps(linked))
    with pytest.raises(InputError, match="link"):
        read(tmp_path / "linked.geojson")
    assert requests == []


def test_gdal_itself_is_kept_offline_while_it_reads(server, monkeypatch):
    url, requests = server
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    for source in (f"GeoJSON:{url}", f"/vsicurl/{url}"):
        with quiet_gdal(), pytest.raises(pyogrio.errors.DataSourceError):
            pyogrio.read_info(source)
    assert requests == []
    assert pyogrio.get_gdal_config_option("GDAL_HTTP_PROXY") != "offline://"

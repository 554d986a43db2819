"""Sites off the grid, their leeway and substitutes, and the crew's list, against the from-scratch evaluator."""

from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

import geonetdesign as gnd
from geonetdesign.jobs.design.siting import off_grid
from tests import designs, reference
from tests.designs import FIELD, MODEL, STATIONS, after, final, xy
from tests.rasters import points

SQUARE = shapely.box(0, 0, 100, 100)
LAKE, EAST = shapely.Point(45, 70).buffer(14), shapely.box(62, 0, 100, 100)
SMOOTH = gnd.Model("matern", partial_sill=1.5, range=15, smoothness=1.5, error_variance=0.1)
SMOOTH_FIELD = reference.Field("matern", 1.5, 15, smoothness=1.5)


def areas(*shapes, crs=None, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


def centres(spacing):
    return np.stack(np.meshgrid(*[np.arange(spacing / 2, 100, spacing)] * 2), axis=-1).reshape(-1, 2)


def on_square(model=SMOOTH, spacing=10, **changes):
    given = {"network": STATIONS, "targets": gnd.grid(areas(SQUARE), spacing=spacing), "jobs": 1}
    return gnd.Problem(model, **given | changes)


def value(network, criterion="mean-variance", field=SMOOTH_FIELD, noise=0.1, targets=None):
    targets = centres(10) if targets is None else targets
    ones = [np.ones((len(each), 1)) for each in (network, targets)]
    return reference.evaluate(field, network, ones[0], targets, ones[1], None, noise)[criterion]


def losses(design, site, places, score):
    """In percent of the site's own gain."""
    network = final(design)
    others = np.delete(network, len(network) - len(design.added) + site, axis=0)
    now, without = score(network), score(others)
    return np.array([100 * (score(np.vstack([others, place])) - now) / (without - now) for place in places])


def rim(area, count=12):
    return shapely.get_coordinates(area.boundary.interpolate(np.arange(count) / count, normalized=True))


def scatter(area, count):
    places = np.random.default_rng(0).uniform(*np.reshape(area.bounds, (2, 2)), (count, 2))
    corners = shapely.get_coordinates(area)
    return np.vstack([places[shapely.contains_xy(area, places)], corners[:: 1 + len(corners) // count]])


@pytest.mark.parametrize(
    ("criterion", "remove", "percent"),
    [
        ("mean-variance", 0, None),
        ("mean-variance", 2, 25),
        ("max-variance", 0, 10),
        ("mean-empirical", 0, 10),
    ],
)
def test_the_leeways_edge_loses_the_stated_share(criterion, remove, percent):
    design = on_square().design(add=3, remove=remove, criterion=criterion, leeway=percent, method="greedy")
    assert design.leeway.name.tolist() == ["New 1", "New 2", "New 3"]
    for site, area in enumerate(design.leeway.geometry):
        free = [each for each in rim(area) if SQUARE.boundary.distance(shapely.Point(each)) > 1e-6]
        lost = losses(
            design, site, [*free, *scatter(area, 12)[:8]], lambda network: value(network, criterion)
        )
        assert lost[: len(free)] == pytest.approx([percent or 10] * len(free), rel=0.05)
        assert lost.max() < 1.05 * (percent or 10) and area.contains(design.added.geometry[site])


def test_the_leeway_on_the_sphere_across_the_antimeridian():
    stations = STATIONS / 20 + [177.5, 60]
    places = centres(10) / 20 + [177.5, 60]
    model = SMOOTH.replace(range="60 km")
    problem = gnd.Problem(
        model,
        network=points(stations, 4326),
        targets=points(places, 4326),
        candidates=areas(shapely.box(177.5, 60, 182.5, 65), crs=4326),
        spacing="40 km",
    )
    design, field = (
        problem.design(add=2, off_grid=True, method="greedy"),
        reference.Field("matern", 1.5, 6e4, 0, 1.5, sphere=True),
    )
    assert after(design) == pytest.approx(value(final(design), field=field, targets=places))
    assert after(design) < design.summary["off_grid"]["value_on_grid"]
    for site, area in enumerate(design.leeway.geometry):
        lost = losses(design, site, rim(area), lambda network: value(network, field=field, targets=places))
        assert lost == pytest.approx([10] * 12, rel=0.05)


def test_a_leeway_holds_its_site_on_either_side_of_the_antimeridian():
    region = areas(shapely.box(175, 60, 180, 66), shapely.box(-180, 60, -174, 66), crs=4326)
    problem = gnd.Problem(SMOOTH.replace(range="100 km"), targets=gnd.grid(region, spacing="120 km"))
    design = problem.design(add=3, method="greedy", baselines=False)
    assert set(np.sign(design.added.geometry.x)) == {-1, 1}
    assert design.leeway.contains(design.added).all()


def test_points_without_an_error_variance_take_that_of_the_regions_polygon():
    region = areas(shapely.box(0, 0, 50, 100), shapely.box(50, 0, 100, 100), noise=[0.01, 0.4])
    problem = on_square(
        SMOOTH.replace(error_variance="noise"),
        network=points(STATIONS, None, noise=[0.1] * 7),
        targets=gnd.grid(region, spacing=10),
    )
    design = problem.design(add=3, method="greedy", leeway=0, baselines=False)
    noise = np.append([0.1] * 7, np.where(xy(design.added)[:, 0] < 50, 0.01, 0.4))
    expected = pytest.approx(value(final(design), noise=noise))
    assert problem.evaluate(design)["mean-variance"] == expected
    assert after(problem.compare([xy(design.added)], keep_network=True)) == expected
    with pytest.raises(gnd.InputError, match="'noise'"):
        problem.evaluate(np.array([[20.0, 20.0], [101.0, 50.0]]))


def test_waypoints_have_names_of_their_own(tmp_path):
    problem = on_square(candidates=points(centres(50), None, name=["Mill", "Mill", "Ford", "Weir"]))
    problem.design(add=4, baselines=False).write(tmp_path, report=False)
    assert sorted(pd.read_csv(tmp_path / "sites.csv").name) == ["Ford", "Mill", "Mill (2)", "Weir"]


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["mean-variance", "CP", "max-variance", "entropy"])
def test_moved_sites_and_their_leeway_keep_every_constraint(criterion, tmp_path, monkeypatch):
    monkeypatch.setattr(off_grid, "_MOST_BATCHES", 30)
    prices = np.random.default_rng(2).uniform(1, 3, (8, 8))
    prices[:2, :2] = np.nan
    grid = {"width": 8, "height": 8, "transform": rasterio.Affine(12.5, 0, 0, 0, -12.5, 100)}
    with rasterio.open(tmp_path / "cost.tif", "w", "GTiff", count=1, dtype="float64", **grid) as raster:
        raster.write(prices, 1)
    limits = {"exclude": areas(LAKE), "min_spacing": 9, "cost": tmp_path / "cost.tif", "budget": 7.5}
    limits |= {"zones": areas(EAST, min=[2], max=[2]), "zone_counts": "added"}
    on_grid, moved = (
        on_square().design(
            add=4, remove=1, criterion=criterion, method="greedy", off_grid=off, leeway=40 * off, **limits
        )
        for off in (False, True)
    )

    def check(added):
        column, row = np.minimum(np.abs(added - [0, 100]) // 12.5, 7).astype(int).T
        assert prices[row, column].sum() <= 7.5 and shapely.intersects_xy(EAST, added).sum() == 2
        assert (
            shapely.intersects_xy(SQUARE.buffer(1e-9), added).all()
            and not shapely.intersects_xy(LAKE, added).any()
        )
        assert np.sort(FIELD.distance(added, np.vstack([added, final(moved)[:-4]])))[:, 1].min() >= 9 - 1e-9

    check(xy(moved.added))
    for order, area in zip(moved.leeway.build_order, moved.leeway.geometry, strict=True):
        assert area.distance(moved.added.geometry[order - 1]) < 1e-3
        for place in scatter(area, 60):
            check(np.vstack([np.delete(xy(moved.added), order - 1, axis=0), place]))
    assert after(moved) < after(on_grid) == moved.summary["off_grid"]["value_on_grid"]
    assert after(moved) == pytest.approx(value(final(moved), moved.summary["criterion"]))
    assert moved.lower_bound is None and not moved.proven_optimal


def test_off_the_grid_a_general_optimiser_finds_no_more():
    design = on_square().design(add=3, off_grid=True, leeway=0)
    found = minimize(lambda at: value(np.vstack([STATIONS, at.reshape(-1, 2)])), xy(design.added).ravel())
    assert after(design) - found.fun < 0.01 * (design.summary["off_grid"]["value_on_grid"] - found.fun)
    assert design.leeway is None and "--off-grid" not in " ".join(design.warnings)


@pytest.mark.slow
def test_a_design_for_the_variogram_needs_to_leave_the_grid_and_says_so():
    model = gnd.Model(partial_sill=0.8, nugget=0.2, range="200 m")
    region = areas(shapely.box(5e5, 0, 504e3, 4e3), crs=32631)
    problem = gnd.Problem(model, targets=gnd.grid(region, spacing="200 m"), jobs=1)
    on_grid, moved = (
        problem.design(add=30, criterion="CP", method="greedy", off_grid=off, leeway=0)
        for off in (False, True)
    )
    assert "The grid limits this design" in on_grid.warnings[0] and not moved.warnings
    field = reference.Field(partial_sill=0.8, nugget=0.2, range=200, estimated=FIELD.estimated)
    assert after(moved) == pytest.approx(value(final(moved), "covariance-parameters", field, 0))
    assert (
        after(moved) < 2.7 and pdist(final(moved)).min() >= moved.summary["off_grid"]["least_separation"] == 2
    )
    assert not problem.design(add=8, criterion="CP", method="greedy", min_spacing="150 m", leeway=0).warnings


@pytest.mark.parametrize("shapes", [(LAKE, EAST), (LAKE.boundary, shapely.LineString([(3, 8), (95, 31)]))])
def test_sites_stay_in_their_own_polygon_or_on_their_line(shapes):
    layer = areas(*shapes, name=["lake", "east"])
    design = on_square(candidates=layer).design(add=3, off_grid=True, method="greedy")
    assert after(design) < design.summary["off_grid"]["value_on_grid"]
    for name, point in zip(design.added.name, design.added.geometry, strict=True):
        assert layer.set_index("name").geometry[name].distance(point) < 1e-9
    assert after(design) == pytest.approx(value(final(design)))


def test_substitutes_are_the_best_that_keep_the_budget():
    design = designs.problem().design(add=2, cost="price", budget=6)
    rows = ["abcdefgh".index(name) for name in design.added.name]
    for site, listed in enumerate(design.summary["added"]):
        options = [
            row for row in range(8) if row not in rows and designs.COSTS[[row, rows[1 - site]]].sum() <= 6
        ]
        lost = losses(
            design, site, designs.CANDIDATES[options], lambda at: designs.values(at)["mean-variance"]
        )
        best = np.argsort(lost)[:3]
        assert [each["name"] for each in listed["substitutes"]] == ["abcdefgh"[options[row]] for row in best]
        assert [each["loss_percent"] for each in listed["substitutes"]] == pytest.approx(lost[best])
    assert design.leeway is None


def test_a_site_that_a_nugget_holds_on_a_target_gets_its_share_on_top():
    design = on_square(MODEL, spacing=25).design(add=2)
    assert "the least move loses over 10 %" in " ".join(repr(design).split())
    for site, (area, stated) in enumerate(
        zip(design.leeway.geometry, design.leeway.loss_percent, strict=True)
    ):
        places = [xy(design.added)[site] + 1e-4, *rim(area)]
        lost = losses(design, site, places, lambda at: value(at, field=FIELD, noise=0, targets=centres(25)))
        assert stated == pytest.approx(lost[0] + 10, abs=0.01) and lost[1:] == pytest.approx(
            [stated] * 12, abs=0.5
        )


def test_an_indispensable_site_is_explained():
    needed = on_square(network=None).design(add=1)
    assert needed.leeway is None and "cannot be estimated without 1 of" in " ".join(repr(needed).split())


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"add": 1, "off_grid": True}, "a list of points"),
        ({"add": 1, "off_grid": True, "bound": True}, "only for the grid's candidates"),
        ({"remove": 1, "off_grid": True}, "none is to be added"),
        ({"add": 1, "leeway": 100}, "from 0 to 99"),
    ],
)
def test_refusals(asked, message):
    with pytest.raises(gnd.InputError, match=message):
        designs.problem().design(**asked)


def test_the_crews_list_has_longitudes_and_keeps_text_as_text(tmp_path):
    names = [f'=A{number}<b>&"é\x01' for number in range(7)]
    region = areas(shapely.box(5e5, 6e6, 500100, 6000100), crs=32631)
    network = points(np.add(STATIONS, [5e5, 6e6]), 32631, name=names)
    design = on_square(network=network, targets=gnd.grid(region, spacing=10)).design(
        add=2, remove=1, method="greedy"
    )
    design.write(tmp_path, report=False)
    table, closed = pd.read_csv(tmp_path / "sites.csv"), design.removed.name[0]
    expected = xy(pd.concat([design.added, design.removed]).to_crs(4326))
    assert table.name.tolist() == ["New 1", "New 2", f"'{closed}"]
    assert table[["longitude", "latitude"]].to_numpy() == pytest.approx(expected, abs=1e-7)
    waypoints = gpd.read_file(tmp_path / "sites.gpx", layer="waypoints")
    assert waypoints.name.tolist() == ["New 1", "New 2", closed.replace("\x01", "\ufffd")]
    assert xy(waypoints) == pytest.approx(expected, abs=1e-7)
    assert ElementTree.parse(tmp_path / "sites.gpx").getroot().get("version") == "1.1"
    assert gpd.read_file(tmp_path / "design.gpkg", layer="leeway").contains(design.added).all()
    design.write(tmp_path, overwrite=True, report=False)


def test_without_a_crs_there_is_no_gpx_and_a_network_named_sites_is_left_alone(tmp_path):
    source = tmp_path / "sites.csv"
    pd.DataFrame(
        {"name": [f"New {2 * row + 1}" for row in range(7)], "x": STATIONS[:, 0], "y": STATIONS[:, 1]}
    ).to_csv(source, index=False)
    before, design = source.read_bytes(), on_square(network=source).design(add=2, method="greedy")
    for overwrite in (False, True):
        with pytest.warns(gnd.GeoNetDesignWarning, match="sites_2.csv"):
            design.write(tmp_path, report=False, overwrite=overwrite)
    table = pd.read_csv(tmp_path / "sites_2.csv")
    assert source.read_bytes() == before and not list(tmp_path.glob("*.gpx")) and "longitude" not in table
    assert table.name.tolist() == ["New 2", "New 4"] and table[["x", "y"]].to_numpy() == pytest.approx(
        xy(design.added)
    )


def test_a_site_keeps_its_depth_and_another_depth_can_stand_in_for_it(tmp_path):
    model, layers = (
        SMOOTH.replace(vertical_range=4),
        {"network": points(STATIONS, None, z=[2] * 7), "depth": "z"},
    )
    problem = on_square(model, spacing=20, depths="2,9", **layers)
    design = problem.design(add=2, off_grid=True, method="greedy")
    design.write(tmp_path, report=False)
    assert (
        after(design) == pytest.approx(problem.evaluate(design)["mean-variance"]) and len(design.leeway) == 2
    )
    assert pd.read_csv(tmp_path / "sites.csv").depth.tolist() == design.added.z.tolist() == [9, 9]
    nest = points([[50, 50]] * 2, None, z=[9, 8])
    listed = (
        on_square(model, spacing=20, depths="9", candidates=nest, **layers).design(add=1).summary["added"][0]
    )
    assert [(each["depth"], each["distance"]) for each in listed["substitutes"]] == [(8, 0)]


@pytest.mark.parametrize(
    ("crs", "site", "other", "way"),
    [
        (None, [0, 0], [-30, 40], "50 NW (323°)"),
        # Three degrees from the central meridian at 60° N, grid north is 2.6° east of true north.
        (32631, [667_000, 6_655_000], [667_000, 6_655_050], "50 m N (3°)"),
    ],
)
def test_an_unnamed_substitute_has_a_distance_and_a_bearing(tmp_path, crs, site, other, way):
    layers = {
        "candidates": points([site, other], crs)[["geometry"]],
        "targets": points([np.add(site, 1)], crs),
    }
    design = gnd.Problem(gnd.Model(partial_sill=1, range=100), **layers).design(add=1)
    design.write(tmp_path, report=False)
    assert way in str(design) and f"first: {way}, at " in pd.read_csv(tmp_path / "sites.csv").instruction[0]

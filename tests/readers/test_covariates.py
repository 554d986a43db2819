import numpy as np
import pytest
import rasterio
from affine import Affine
from shapely import box

from geonetdesign.base.errors import GeoNetDesignWarning, InputError, collect_warnings
from geonetdesign.readers.rasters import cells
from geonetdesign.readers.rasters.grids import grid
from geonetdesign.readers.rasters.rasters import Raster
from geonetdesign.readers.study.study import Study
from tests.rasters import NORTH_UP, UTM, cell_centres, moved, points, shapes, write_raster

VALUES = np.arange(12.0).reshape(3, 4)
XY = cell_centres(NORTH_UP, (3, 4))
HALVES = box(500_000, 4_499_700, 500_200, 4_500_000), box(500_200, 4_499_700, 500_400, 4_500_000)


@pytest.fixture
def full(tmp_path):
    return write_raster(tmp_path / "full.tif", VALUES)


@pytest.fixture
def holed(tmp_path):
    return write_raster(tmp_path / "holed.tif", VALUES, nodata=5)


def test_a_covariate_in_another_crs_and_resolution_is_sampled_everywhere(tmp_path, full):
    transform = Affine(1e-4, 0, 284.99, 0, -1e-4, 40.66)
    eastings = moved(cell_centres(transform, (200, 200)), 4326, UTM)[:, 0].reshape(200, 200)
    path = write_raster(tmp_path / "east.tif", eastings, transform, 4326)
    study = Study(network=points(XY[:3]), candidates=points(XY[3:]), targets=grid(full), covariates=[path])
    assert study.covariate_names == ["east"]
    assert path in map(str, study.input_paths)
    for places in (study.network, study.candidates, study.targets.load().places, study.locate(XY + 7)):
        np.testing.assert_allclose(places.covariates[:, 0], places.xy[:, 0], atol=5, rtol=0)
    assert np.isnan(study.locate(XY + 1e5).covariates).all()


def test_a_covariate_on_the_same_grid_is_read_by_window(tmp_path, full, monkeypatch):
    targets = Study(targets=grid(full), covariates=[write_raster(tmp_path / "b.tif", -VALUES)]).targets
    monkeypatch.delattr(Raster, "sample")
    np.testing.assert_array_equal(targets.load(2).places.covariates[:, 0], [0, -2, -8, -10])


@pytest.mark.parametrize("role", ["network", "candidates", "targets"])
def test_points_without_a_value_are_refused_by_name(holed, role):
    layer = points([XY[0], XY[5], XY[0] + 500])
    with pytest.raises(InputError, match=rf"holed.tif has no value at S1, S2 in the {role}"):
        Study(**{role: layer}, covariates=[holed])
    with pytest.raises(InputError, match="height has no value at S2"):
        Study(**{role: layer.assign(height=[1, 2, None])}, covariates=["height"])


def test_a_raster_that_covers_no_station_is_blamed(full):
    with pytest.raises(InputError, match="all of them: check that the raster covers"):
        Study(network=points(XY + 1e4), covariates=[full])


@pytest.mark.parametrize("strip", [4, 1000])
def test_cells_without_a_value_are_left_out_and_counted(full, holed, monkeypatch, strip):
    monkeypatch.setattr(cells, "CELLS_PER_STRIP", strip)
    with pytest.warns(GeoNetDesignWarning, match="Of the 12 target cells, 1 .*holed.tif"):
        block = Study(targets=grid(full), covariates=[holed]).targets.load()
    np.testing.assert_array_equal(block.valid, VALUES != 5)
    np.testing.assert_array_equal(block.places.covariates[:, 0], VALUES[VALUES != 5])


def test_generated_candidates_without_a_value_are_left_out_and_counted(holed):
    with pytest.warns(GeoNetDesignWarning, match="Of the 12 points.*1 .*holed.tif"):
        study = Study(candidates=shapes(*HALVES), spacing=100, covariates=[holed])
    assert sorted(study.candidates.covariates[:, 0]) == VALUES[VALUES != 5].tolist()


def test_a_column_must_be_in_every_layer_and_cannot_serve_a_grid(full):
    network = points(XY[:3], height=[1, 2, 3])
    with pytest.raises(InputError, match=r"'height' is not a raster file.*cells of a grid"):
        Study(network=network, targets=grid(full), covariates=["height"])
    with pytest.raises(InputError, match=r"nor a column of the candidates.*'name'"):
        Study(network=network, candidates=points(XY), covariates=["height"])
    with pytest.raises(InputError, match=r"hieght\.tif does not exist"):
        Study(network=network, covariates=["hieght.tif"])
    with pytest.raises(InputError, match="twice"):
        Study(network=network, covariates=["height", "height"])
    alone, both = (
        Study(network=network, covariates=also, categorical=["height"]) for also in ([], ["height"])
    )
    assert alone.covariate_names == both.covariate_names != ["height"]


def test_text_columns_are_classes_shared_by_all_layers():
    network = points(XY[:4], soil=["sand", "clay", "peat", "clay "], height=[1, 2, 3, 4])
    targets = points(XY[4:6], soil=["sand", "clay"], height=[5, 6])
    study = Study(network=network, targets=targets, covariates=["soil", "height"])
    assert study.covariate_names == ["soil=peat", "soil=sand", "height"]
    assert study.network.covariates.tolist() == [[0, 1, 1], [0, 0, 2], [1, 0, 3], [0, 0, 4]]
    assert study.targets.load().places.covariates.tolist() == [[0, 1, 5], [0, 0, 6]]
    assert study.places(targets, "design").covariates.tolist() == [[0, 1, 5], [0, 0, 6]]
    with pytest.raises(InputError, match=r"soil at S1 .*nowhere else"):
        study.places(targets.assign(soil=["sand", "chalk"]), "design")


def test_class_codes_match_whatever_their_storage_type():
    network, targets = points(XY[:3], zone=[2, 10, 2]), points(XY[:2], zone=["10", "2"])
    study = Study(
        network=network,
        candidates=points(XY[:1], zone=[10.0]),
        targets=targets,
        covariates=["zone"],
        categorical=["zone"],
    )
    assert study.covariate_names == ["zone=10"]
    assert study.candidates.covariates.tolist() == [[1]]
    assert study.targets.load().places.covariates.tolist() == [[1], [0]]


def test_numbers_stored_as_text_are_not_taken_for_classes():
    with pytest.warns(GeoNetDesignWarning, match="--categorical depth"):
        study = Study(network=points(XY[:3], depth=["1.5", "2", "3"]), covariates=["depth"])
    assert study.network.covariates[:, 0].tolist() == [1.5, 2, 3]
    with pytest.raises(InputError, match=r"'<0\.5' at S1"):
        Study(network=points(XY[:3], depth=["1.5", "<0.5", "3"]), covariates=["depth"])


def test_a_raster_class_with_no_station_is_named(tmp_path, full):
    cover = write_raster(tmp_path / "cover.tif", (VALUES // 4 * 10 + 11).astype("uint8"))
    with pytest.warns(GeoNetDesignWarning, match="No station is in the class cover=31"):
        study = Study(network=points(XY[[0, 5]]), targets=grid(full), covariates=[cover], categorical=[cover])
    assert study.classes_without_station == ["cover=31"]
    assert study.covariate_names == ["cover=21", "cover=31"]
    assert study.targets.load().places.covariates.tolist() == [[0, 0]] * 4 + [[1, 0]] * 4 + [[0, 1]] * 4


def test_a_continuous_raster_called_categorical_is_refused(tmp_path):
    path = write_raster(tmp_path / "dem.tif", np.arange(400.0).reshape(20, 20))
    with pytest.raises(InputError, match="400 classes, and the limit is 100"):
        Study(targets=grid(path), covariates=[path], categorical=["dem"])


def test_weights_from_a_raster_a_column_or_the_region(full, holed):
    def weights(targets, source):
        return Study(targets=targets, weights=source).targets.load().weights.tolist()

    assert weights(grid(full), full) == weights(points(XY), full) == list(range(12))
    assert weights(points(XY[:2], people=[0, 7]), "people") == [0, 7]
    assert weights(grid(shapes(*HALVES, people=[2, 3]), spacing=100), "people") == [2, 2, 3, 3] * 3
    with pytest.warns(GeoNetDesignWarning, match="1 .* no value of the weights"):
        assert weights(grid(full), holed) == VALUES[VALUES != 5].tolist()
    with pytest.raises(InputError, match="no value at S5"):
        weights(points(XY), holed)
    with pytest.raises(InputError, match="neither a raster file nor a column of the region"):
        weights(grid(full), "people")
    with pytest.raises(InputError, match="path of a raster or the name of a column"):
        weights(points(XY), np.ones(12))


@pytest.mark.parametrize("kind", ["cells", "points"])
@pytest.mark.parametrize(
    ("values", "message"),
    [(VALUES - 1, "not negative.*-1 at"), (VALUES + np.inf, "finite"), (0 * VALUES, "weight of 0")],
)
def test_impossible_weights(tmp_path, full, kind, values, message):
    with pytest.raises(InputError, match=message):
        Study(
            targets=full if kind == "cells" else points(XY), weights=write_raster(tmp_path / "w.tif", values)
        )


def test_numbers_for_candidates_and_for_cells(full, holed):
    study = Study(
        candidates=points(XY[4:6], cost=[3, 4]), targets=grid(shapes(*HALVES, cost=[8, 9]), spacing=100)
    )
    grid_cells = study.targets.load().places
    assert study.numbers(study.candidates, "cost", what="cost").tolist() == [3, 4]
    assert study.numbers(grid_cells, "cost", what="cost").tolist() == [8, 8, 9, 9] * 3
    assert study.numbers(grid_cells, full, what="cost").tolist() == list(range(12))
    np.testing.assert_array_equal(
        study.numbers(study.candidates, holed, what="cost", allow_missing=True), [4, np.nan]
    )
    assert holed in map(str, study.input_paths)
    with pytest.raises(InputError, match="no value at S1"):
        study.numbers(study.candidates, holed, what="cost")
    with pytest.raises(InputError, match="cells of a grid have no columns"):
        study.numbers(grid_cells, "price", what="cost")


@pytest.mark.parametrize("categorical", [[], ["cover"]])
def test_a_palette_raster_used_as_a_number_is_pointed_out(tmp_path, full, categorical):
    path = write_raster(tmp_path / "cover.tif", (VALUES % 2).astype("uint8"))
    with rasterio.open(path, "r+") as file:
        file.write_colormap(1, {0: (0, 90, 0, 255), 1: (0, 0, 200, 255)})
    with collect_warnings() as said:
        Study(network=points(XY[:3]), targets=grid(full), covariates=[path, full], categorical=categorical)
    assert [f"--categorical {path}" in message for message in said] == ([] if categorical else [True])

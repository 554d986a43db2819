import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree
from shapely import LineString, MultiLineString, box

from geonetdesign.base.errors import InputError
from geonetdesign.readers.rasters.grids import grid
from geonetdesign.readers.study.study import Study
from tests.rasters import shapes


def nearest(places):
    return KDTree(places.position).query(places.position, 2)[0][:, 1]


def test_polygons_share_one_lattice_and_pass_on_their_attributes():
    parks = shapes(
        box(0, 0, 4.5, 4), box(4.5, 0, 8, 4), box(9.9, 3.9, 10, 4), crs=None, name=list("ABC"), cost=[1, 2, 3]
    )
    places = Study(candidates=parks, spacing=1).candidates
    assert places.frame.cost.tolist() == [1] * 20 + [2] * 12 + [3]
    assert [places.names[row] for row in (0, 19, 20, 32)] == ["A #1", "A #20", "B #1", "C #1"]
    np.testing.assert_allclose(nearest(places[:32]), 1)
    assert parks.geometry[2].contains(places.frame.geometry[32]), "too small to hold a lattice point"


def test_far_apart_small_polygons_take_a_fine_spacing():
    plots = shapes(box(0, 0, 10, 10), box(1e6, 1e6, 1e6 + 10, 1e6 + 10), crs=None)
    assert len(Study(candidates=plots, spacing=1).candidates) == 200


def test_polygons_across_the_antimeridian_take_the_spacing_of_the_grid():
    sea = shapes(box(178, -18, 180, -16) | box(-180, -18, -178, -16), crs=4326)
    study = Study(candidates=sea, targets=grid(sea, spacing="20km"))
    assert len(study.candidates) == len(study.targets.load().places)
    np.testing.assert_allclose(nearest(study.candidates), 20e3, rtol=0.01)
    assert shapely.intersects(sea.geometry[0], study.candidates.frame.geometry).all()


def test_lines_get_even_steps_both_ends_and_one_point_a_junction():
    bend, branches = (
        LineString([(0, 0), (3, 0), (3, 3)]),
        MultiLineString([[(3, 3), (6, 3)], [(0, 5), (0, 5.5)]]),
    )
    places = Study(candidates=shapes(bend, branches, crs=None, road=["a", "b"]), spacing=2).candidates
    np.testing.assert_allclose(
        places.xy, [(0, 0), (2, 0), (3, 1), (3, 3), (4.5, 3), (6, 3), (0, 5), (0, 5.5)], atol=1e-9
    )
    assert "".join(places.frame.road) == "aaaabbbb"


@pytest.mark.parametrize("end", [181, -179])
def test_geographic_lines_are_measured_on_the_ground(end):
    places = Study(candidates=shapes(LineString([(179, 60), (end, 60)]), crs=4326), spacing="10km").candidates
    assert len(places) == 13
    np.testing.assert_allclose(nearest(places), 111_195 / 12, rtol=1e-4)


@pytest.mark.parametrize("shape", [box(0, 0, 1e3, 1e3), LineString([(0, 0), (1e3, 0)])])
def test_a_spacing_is_needed_and_must_be_sensible(shape):
    with pytest.raises(InputError, match="Give one, such as --spacing"):
        Study(candidates=shapes(shape))
    with pytest.raises(InputError, match=r"candidates, and the limit is 20,000,000.*unit"):
        Study(candidates=shapes(shape), spacing="0.01mm")

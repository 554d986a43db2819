"""Stations that seem misplaced are named, and networks that are only uneven are left in peace."""

import numpy as np
import pandas as pd
import pytest
from pyproj import CRS

from geonetdesign.base.errors import collect_warnings
from geonetdesign.readers.crs.overlap import Footprint, check_overlap

CANADA, EUROPE, AUSTRALIA, WORLD = (
    (-135, 43, -60, 78),
    (-10, 36, 30, 65),
    (114, -38, 153, -12),
    (-180, -60, 180, 75),
)


def scattered(box, count=60, seed=0):
    return np.random.default_rng(seed).uniform(box[:2], box[2:], (count, 2))


def said(xy, crs=4326):
    layer = Footprint("the network", xy, crs and CRS(crs), [f"S{row}" for row in range(len(xy))])
    with collect_warnings() as warnings:
        check_overlap([layer])
    return " ".join(warnings)


@pytest.mark.parametrize("count", [1, 3, 40])
@pytest.mark.parametrize(
    ("box", "crs"),
    [(CANADA, 4326), (EUROPE, 4326), ((4e5, 55e5, 5e5, 56e5), 25832), ((4e5, 55e5, 5e5, 56e5), None)],
)
def test_stations_at_the_origin(box, crs, count):
    xy = scattered(box)
    xy[:count] = 0
    warning = said(xy, crs)
    assert "S0" in warning
    assert "at 0, 0" in warning
    assert len(warning) < 220


def test_several_at_the_origin_of_a_global_network():
    assert "S60, S61 lie at 0, 0" in said(np.vstack([scattered(WORLD), np.zeros((2, 2))]))


@pytest.mark.parametrize("crs", [4326, None])
def test_a_lattice_may_have_a_point_at_the_origin(crs):
    assert said(np.mgrid[0:5, 0:5].reshape(2, -1).T.astype(float), crs) == ""


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize(
    ("box", "sign"), [(CANADA, (-1, 1)), (AUSTRALIA, (1, -1)), ((-75, -40, -40, -15), (-1, -1))]
)
def test_a_lost_sign_in_a_wide_network(box, sign, count, seed):
    xy = scattered(box, seed=seed)
    rows = np.sort(np.argsort(xy[:, 1])[5 : 5 + count])
    xy[rows] *= sign
    assert f"network, {', '.join(f'S{row}' for row in rows)} lie" in said(xy)


def test_a_lost_digit_without_a_crs():
    xy = scattered((4e5, 55e5, 5e5, 56e5))
    xy[4, 1] /= 10
    assert "S4 lies at least" in said(xy, None)


@pytest.mark.parametrize("box", [CANADA, EUROPE, AUSTRALIA, WORLD, (-20, -35, 50, 35), (-6, 50, 2, 58)])
@pytest.mark.parametrize("count", [7, 20, 200])
def test_sound_networks(box, count):
    assert [said(scattered(box, count, seed)) for seed in range(10)] == [""] * 10


@pytest.mark.parametrize(
    "name", ["stations/ghcn_v4_summer_rain.csv", "nadp/ntn_1983.csv", "nadp/ntn_2018.csv"]
)
def test_real_networks_show_no_lost_sign_until_one_is_lost(shared_data, name):
    xy = (
        pd.read_csv(shared_data / name)
        .filter(regex="^lon|^lat")
        .sort_index(axis=1)
        .to_numpy()[:, ::-1]
        .copy()
    )
    assert said(xy) == ""
    xy[20, 0] *= -1
    assert "S20 lies" in said(xy)

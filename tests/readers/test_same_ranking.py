"""The ranking depends on where the sites are, and not on how their files were saved."""

import tempfile
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geonetdesign as gnd

MODEL = gnd.Model("exponential", partial_sill=1.0, range="80 km", nugget=0.1, trend="linear")
# Longitude and latitude, UTM, Web Mercator, US feet, and a grid whose axes are northing then easting.
CRSS = [4326, 32617, 3857, 2264, 32661]
COUNTS = {"network": 8, "candidates": 6, "targets": 25}


def in_degrees(frame):
    """Tables and KML hold longitude and latitude, here as they come back from the other CRS."""
    frame = frame.to_crs(4326)
    return pd.DataFrame({"name": frame["name"], "Latitude": frame.geometry.y, "Longitude": frame.geometry.x})


def sexagesimal(angle, letters):
    minutes, seconds = divmod(abs(angle) * 3600, 60)
    return f"{minutes // 60:.0f}°{minutes % 60:.0f}'{seconds:.9f}\"{letters[angle < 0]}"


def save(frame, stem, form):
    path = stem.with_suffix("." + form.split()[-1])
    if form == "in memory":
        return frame
    if form == "european csv":
        in_degrees(frame).to_csv(path, sep=";", decimal=",", encoding="cp1252", index=False)
    elif form == "sexagesimal tsv":
        table = in_degrees(frame)
        for column, letters in (("Latitude", "NS"), ("Longitude", "EW")):
            table[column] = [sexagesimal(angle, letters) for angle in table[column]]
        table.to_csv(path, sep="\t", encoding="utf-16", index=False)
    elif form == "0 to 360 csv":
        in_degrees(frame).eval("Longitude = Longitude % 360").to_csv(path, index=False)
    elif form == "xlsx":
        in_degrees(frame).to_excel(path, startrow=2, index=False)
    elif form == "zip":
        frame.to_file(stem.with_suffix(".shp"))
        with zipfile.ZipFile(path, "w") as archive:
            for ending in (".shp", ".dbf", ".prj"):
                archive.write(stem.with_suffix(ending), f"folder/layer{ending}")
    else:
        (frame.to_crs(4326) if form in ("kml", "geojson") else frame).to_file(path)
    return path


FORMS = [
    "in memory",
    "european csv",
    "sexagesimal tsv",
    "0 to 360 csv",
    "xlsx",
    "zip",
    "shp",
    "gpkg",
    "geojson",
    "kml",
]


def ranked(**layers):
    candidates = gnd.Problem(MODEL, crs=32617, jobs=1, **layers).rank("mean-variance").candidates
    names = candidates.filter(regex="(?i)^name$").bfill(axis=1).iloc[:, 0]
    return names.tolist(), candidates["mean_variance"].to_numpy()


@pytest.mark.slow
@settings(max_examples=20)
@given(
    st.integers(0, 10**6),
    st.lists(st.tuples(st.sampled_from(FORMS), st.sampled_from(CRSS)), min_size=3, max_size=3),
)
def test_format_crs_and_row_order_change_nothing(seed, savings):
    rng = np.random.default_rng(seed)
    clean = {
        role: gpd.GeoDataFrame(
            {"name": [f"Zoë {number}" for number in range(count)]},
            geometry=gpd.points_from_xy(rng.uniform(-82, -79, count), rng.uniform(34, 36.5, count)),
            crs=4326,
        )
        for role, count in COUNTS.items()
    }
    with tempfile.TemporaryDirectory() as folder:
        saved = {
            role: save(frame.sample(frac=1, random_state=rng).to_crs(crs), Path(folder) / role, form)
            for (role, frame), (form, crs) in zip(clean.items(), savings, strict=True)
        }
        names, values = ranked(**saved)
    expected_names, expected_values = ranked(**clean)
    assert names == expected_names
    assert values == pytest.approx(expected_values, rel=1e-8)

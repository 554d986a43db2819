"""Whatever the parsers are fed, they answer or raise one of our own errors."""

import json
import math
import random

import numpy as np
import pytest

from geonetdesign import Model
from geonetdesign.base.errors import GeoNetDesignError
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.base.units import parse_length
from geonetdesign.readers.files.documents import read_json
from geonetdesign.readers.readings.past import read_history
from geonetdesign.readers.tables.matrices import read_matrix
from geonetdesign.readers.tables.tables import read_table
from geonetdesign.readers.vectors.angles import parse_angle
from geonetdesign.readers.vectors.layers import read_layer

pytestmark = pytest.mark.slow

ROUNDS = 300
PIECES = [
    *"0179-+.,;:|#='\"°′²٣−eEnNsSwWdm()[]{} \t\n\r\0\\é\u00a0\ufeff",
    *[
        "",
        "007",
        "1,234",
        "1e999",
        "1e-999",
        "9" * 400,
        "9" * 5000,
        "nan",
        "inf",
        "NA",
        "null",
        "km",
        "mi",
        "\n\n",
    ],
    *[
        "lon",
        "lat",
        "x",
        "WKT",
        "date",
        "Total",
        "sep=",
        "POINT (",
        "EMPTY",
        "SRID=1;",
        "2020-01-01",
        "geometry",
    ],
]
TABLES = [
    "id,name,lon,lat,v\n007,Zoë,-72.5,42.25,1.5\n012,B,-75,41.5,\n",
    "Title\nx;y;v\n1,5;2;1.234\n3;4,25;\nTotal;4;6\n",
    "lat_deg\tlat_min\tlon\tEW\n44\t30\t93°15'36\"\tW\n",
    'name,WKT\nA,"POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))"\nB,SRID=4326;POINT (1 2)\n',
    ",a,b\na,1,0.5\nb,0.5,2\n",
    "1 0.5\n0.5 2\n",
    "No Site name  Lat  Lon\n-- ---------- ---- ---\n1  Old Elm    50.5 9.5\n2  Zoë        51.5\n",
    "Site name  Xloc  Yloc\nOld Elm    50.5   9.5\n    Fir    51.5  10.5\n\n2 sites of 3\n",
    "ZZW00000001  50.5000   -9.2500   10.1    OLD ELM\n",
    "#\nsite\tdec_lat_va\tdec_long_va\n5s\t9n\t9n\nA\t50\t9\nsite\t1_00060\n5s\t9n\nB\t2\n",
    "Survey\n3\nx\ny\nzinc\n1 2 3\n4 5 6\n",
    "Well,v,,Well,x,y\nA,1,,A,1,2\nB,2,,B,3,4\n",
    "date,a,b\n2020-01-13,1.5,2\n2020-01-14,,4\n",
]
MODEL = {
    "format": 1,
    "covariance": "matern",
    "partial_sill": 0.9,
    "range": 83203.5,
    "range_unit": "m",
    "display_unit": "mi",
    "nugget": 0.1,
    "error_variance": 0.05,
    "smoothness": 1.5,
    "anisotropy": [30, 0.5],
    "trend": "linear",
    "covariates": ["elevation.tif"],
    "categorical": [],
    "mean": None,
    "transform": "log",
    "fit": {},
}
VALUES = [
    None,
    True,
    0,
    -1,
    1e308,
    1e-320,
    10**400,
    math.nan,
    math.inf,
    "",
    "1",
    "\0.tif",
    "\ud800.tif",
    "x" * 5000,
    [],
    {},
]


def mutated(rng, text):
    for _ in range(rng.choice([1, 1, 2, 4, 10])):
        start = rng.randrange(len(text) + 1)
        text = text[:start] + rng.choice(PIECES) + text[start + rng.choice([0, 0, 1, 3, 12]) :]
    return text


def encoded(rng, text):
    data = bytearray(text.encode(rng.choice(["utf-8"] * 5 + ["utf-16", "utf-16-be", "cp1252"]), "replace"))
    if data and rng.random() < 0.1:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return data


def outcomes(parse, inputs):
    """What was accepted. Both answers must be common, or the fuzz has not reached far."""
    accepted, count = [], 0
    for given in inputs:
        count += 1
        try:
            accepted.append(parse(given))
        except GeoNetDesignError:
            continue
        except Exception as error:
            error.add_note(f"Input: {given!r:.600}")
            raise
    assert count / 50 < len(accepted) < count
    return accepted


def through_file(path, read):
    def parse(data):
        path.write_bytes(data)
        return read(path)

    return parse


def test_lengths():
    rng = random.Random(1)
    texts = (mutated(rng, rng.choice(["25 km", "1.5e3mi", "300"])) for _ in range(10 * ROUNDS))
    assert all(0 < length.value < math.inf for length in outcomes(parse_length, texts))


def test_angles():
    rng = random.Random(2)
    seeds = ["93°15'36.5\"W", "-93.26", "W 93 15,6", "93d15m36s"]
    texts = (mutated(rng, rng.choice(seeds)) for _ in range(10 * ROUNDS))
    assert not np.isnan(outcomes(lambda text: parse_angle(text, "longitude"), texts)).any()


READERS = {
    "table": (
        lambda path: read_table(path, role="test", options=ReadOptions()),
        lambda frame: frame.columns.is_unique,
    ),
    "layer": (
        lambda path: read_layer(path, role="network", kinds=("point", "polygon"), options=ReadOptions()),
        lambda layer: len(layer.names) == len(layer.frame) and layer.frame.is_valid.all(),
    ),
    "matrix": (
        lambda path: read_matrix(path, ReadOptions())[0],
        lambda values: np.isfinite(values @ np.eye(len(values))).all(),
    ),
    "history": (
        lambda path: read_history(path, ReadOptions()),
        lambda frame: (frame.dtypes == "float64").all(),
    ),
}


@pytest.mark.parametrize("kind", READERS)
def test_tables(tmp_path, kind):
    rng = random.Random(3)
    read, is_sound = READERS[kind]
    files = (encoded(rng, mutated(rng, rng.choice(TABLES))) for _ in range(ROUNDS))
    assert all(map(is_sound, outcomes(through_file(tmp_path / "table.csv", read), files)))


def test_json(tmp_path):
    rng = random.Random(4)
    files = [encoded(rng, mutated(rng, json.dumps(MODEL, indent=4))) for _ in range(ROUNDS)]
    parse = through_file(tmp_path / "model.json", lambda path: read_json(path, what="model"))
    assert all(isinstance(document, dict) for document in outcomes(parse, [*files, b"[" * 10**5, b"[]", b""]))


def test_models(tmp_path):
    def altered(key):
        for value in VALUES:
            for wrapped in (value, [value], [value, value], {"a": value}):
                yield json.dumps(MODEL | {key: wrapped}).encode()

    rng = random.Random(5)
    files = [data for key in MODEL for data in altered(key)]
    files += [encoded(rng, mutated(rng, json.dumps(MODEL))) for _ in range(ROUNDS)]
    models = outcomes(through_file(tmp_path / "model.json", Model.load), files)
    assert all(model.nugget is None or 0 <= model.nugget < math.inf for model in models)

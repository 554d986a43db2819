"""Whatever is done to a table of readings, it is read or it is refused with a reason."""

import random

import pytest

from geonetdesign import InputError

NETWORK = "site,lon,lat\na,10,50\nb,11,50.5\nc,10.5,51\n"
LONG = [["site", "lon", "lat", "date", "hour", "parameter", "value"]] + [
    [*station.split(","), f"2020-01-{day}", "9", "no2", f"{day / 7 + n:.2f}"]
    for n, station in enumerate(NETWORK.split()[1:])
    for day in (12, 13, 14)
]
WIDE = [["date", "a", "b", "c"]] + [[f"2020-01-{day}", "1.5", f"{day}", "3"] for day in (12, 13, 14, 15)]
CELLS = [
    "",
    "",
    "NA",
    "0",
    "-999",
    "1e400",
    "<1",
    "a",
    "é",
    "1/2/2020",
    "2020",
    "9999-12-31",
    "24:00",
    "1,5",
    "date",
]
OPTIONS = {
    "value": "value",
    "time_column": ["date", "hour"],
    "station_column": "site",
    "variable_column": "parameter",
    "period": "month",
    "where": "date>2020-01-12",
    "non_detects": "drop",
}


def damaged(rng, table):
    rows = [list(row) for row in table if row is table[0] or rng.random() < 0.9]
    for _ in range(rng.randrange(4)):
        column, cell = rng.randrange(len(rows[0])), rng.choice(CELLS)
        for row in rng.choice([rows[1:], [rng.choice(rows)], [rng.choice(rows)]]):
            row[column] = cell
    return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["network", "long history", "wide history"])
def test_damaged_tables(read, kind):
    rng, histories = random.Random(0), 0
    for _ in range(ROUNDS := 60):
        options = {name: value for name, value in OPTIONS.items() if rng.random() < 0.4}
        text = damaged(rng, WIDE if kind == "wide history" else LONG)
        try:
            study = read(text, **options) if kind == "network" else read(NETWORK, text, **options)
        except InputError:
            continue
        if study.history is not None:
            histories += 1
            times = study.history.times
            assert (times[1:] > times[:-1]).all()
            assert {each.shape for each in study.history.values.values()} == {
                (len(times), len(study.network))
            }
    assert histories > ROUNDS / 12

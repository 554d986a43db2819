"""The quick reader of large files must give what the ordinary one does."""

import numpy as np
import pandas as pd
import pytest

from geonetdesign import InputError
from geonetdesign.readers.readings import chunks, large

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {"site": ["Zürich, Nord", 'The "Elms"', "NA-1", "Oak"], "code": ["007", "010", "1.10", "1.1"]}
    | {"lon": [8.51, 8.6, 8.75, 8.8], "lat": [47.1, 47.35, 47.2, 47.4]}
).merge(pd.DataFrame({"date": pd.date_range("2020", periods=90).strftime("%d.%m.%Y")}), "cross")
TABLE["value"] = np.where(RNG.random(len(TABLE)) < 0.1, np.nan, RNG.uniform(1, 50, len(TABLE)).round(2))
TEXT = TABLE.to_csv(index=False)
HEADER, *LINES = TEXT.splitlines(keepends=True)
RDB = (
    TABLE.assign(site=TABLE["code"] + "x")
    .to_csv(index=False, sep="\t")
    .replace("\n", "\n5s\t5s\t9n\t9n\t10d\t9n\n", 1)
)
FILES = {
    "plain": TEXT.encode(),
    "windows": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "western": TEXT.encode("cp1252"),
    "utf-16": TEXT.encode("utf-16"),
    "semicolons": TABLE.to_csv(index=False, sep=";", decimal=",").encode(),
    "declared": ("sep=|\n" + TABLE.to_csv(index=False, sep="|", na_rep="NA")).encode(),
    "titles and notes": f"Ozone\n\n{TEXT}\nSource: the agency\n".encode(),
    "joined files": "".join([HEADER, *LINES[:200], "\n", HEADER, *LINES[200:]]).encode(),
    "a late non-detect": (TEXT + "Oak,1.1,8.8,47.4,01.05.2020,<0.5\n").encode(),
    "late long names": (TEXT + f"Oak,{'é' * 400},8.8,47.4,01.05.2020,1\n").encode(),
    "padded": TEXT.replace(",47.", ", 47.").replace(",007,", ',  "007",').encode(),
    "a short row": (TEXT + "Oak,1.1,8.8,47.4,01.05.2020\n").encode(),
    "rdb": f'# A 6" well\n{RDB}'.encode(),
    "rdb in blocks": f"# One\n{RDB}# Two\n{RDB.replace('2020', '2024')}".encode(),
}


@pytest.fixture
def quickly(monkeypatch):
    def switch():
        monkeypatch.setattr(large, "LARGE_BYTES", 0)
        monkeypatch.setattr(large, "_HEAD_BYTES", 3000)
        monkeypatch.setattr(chunks, "_CELLS_AT_ONCE", 700)

    return switch


@pytest.mark.parametrize("name", FILES)
def test_both_readers_agree(read, tmp_path, quickly, name):
    (path := tmp_path / "in.csv").write_bytes(FILES[name])
    options = {"value": "value", "time_column": "date", "non_detects": "half"}
    ordinary = read(path, **options)
    quickly()
    quick = read(path, **options)
    assert len(quick.network) == 4 and quick.said == ordinary.said
    assert quick.history.labels == ordinary.history.labels
    np.testing.assert_array_equal(quick.history.values["value"], ordinary.history.values["value"])
    pd.testing.assert_frame_equal(quick.network.frame, ordinary.network.frame)


def test_a_wide_history(read, quickly):
    wide = TABLE.pivot(index="date", columns="code", values="value").to_csv()
    ordinary = read(TABLE.drop_duplicates("code"), wide, "ozone").history
    quickly()
    np.testing.assert_array_equal(
        read(TABLE.drop_duplicates("code"), wide, "ozone").history.values["ozone"], ordinary.values["ozone"]
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("Oak,1.1,8.8,47.4,01.05.2020,1,5\n", "Row 302 .* has 7 cells"),
        ("Oak,1.1,8.8,47.4,01.05.2020,1,,5\n", "Row 302 .* has 8 cells"),
        ("Oak,1.1,8.8,47.4,01.05.2020,dry\n", "'dry' at row 302"),
        ("Oak,1.1,8.8,47.4,01.05.2020,inf\n", "row 302"),
        ("Oak,1.1,8.8,47.4,31.04.2020,1\n", "'31.04.2020' at row 302"),
        ('"Oak,1.1,8.8,47.4,01.05.2020,1\n', "row 302 that is not closed"),
    ],
)
def test_a_fault_far_down_is_found_and_placed(read, quickly, line, message):
    quickly()
    with pytest.raises(InputError, match=message):
        read("".join([HEADER, *LINES[:300], line, *LINES[300:]]), value="value", time_column="date")


def test_the_limit_on_rows(read, quickly, monkeypatch):
    quickly()
    monkeypatch.setattr(chunks, "MAX_READINGS", 250)
    with pytest.raises(InputError, match="at least 300 rows, and the limit is 250"):
        read(TEXT)

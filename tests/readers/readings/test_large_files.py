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
        monkeypatch.setattr(chunks, "_BYTES_AT_ONCE", 4000)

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


def test_surplus_cells_are_found_at_the_start_of_a_chunk(read, quickly, monkeypatch):
    quickly()
    monkeypatch.setattr(chunks, "_BYTES_AT_ONCE", len("".join(LINES[:100]).encode()) - 1)
    monkeypatch.setattr(large, "MOST_CELLS", 0)
    with pytest.raises(InputError, match="row 102 has more cells"):
        read("".join([HEADER, *LINES[:100], "Oak,1.1,8.8,47.4,01.05.2020,1,,5\n", *LINES[100:]]))


def test_a_chunk_does_not_end_in_a_quoted_cell(read, quickly, monkeypatch):
    quickly()
    monkeypatch.setattr(chunks, "_BYTES_AT_ONCE", len("".join(LINES[:100]).encode()) + 2)
    monkeypatch.setattr(large, "MOST_CELLS", 0)
    text = "".join([HEADER, *LINES[:100], '"Old\nMill",9,8.9,47.5,01.05.2020,7\n', *LINES[100:]])
    study = read(text, value="value", time_column="date")
    assert study.history.values["value"][-1, 2] == 7 and len(study.network) == 5


@pytest.mark.parametrize("days", [20, 200])
@pytest.mark.parametrize("wider", [False, True])
def test_rdb_with_a_block_a_site(read, quickly, days, wider):
    """The second block starts within the bytes that are sniffed, or below them."""
    flows, text = RNG.uniform(1, 900, (days, 5)).round(1), ""
    for site in range(5):
        more = wider and site == 3
        text += f"#\n# Data provided for site 0{site}\nagency_cd\tsite_no\tdatetime"
        text += f"\t9{site}_00010_00003\t9{site}_00010_00003_cd" * more
        text += f"\t7{site}_00060_00003\t7{site}_00060_00003_cd\n5s\t15s\t20d" + "\t14n\t10s" * (1 + more)
        extra = "\t4.5\tA" * more
        dates = pd.date_range("2020", periods=days).strftime("%Y-%m-%d")
        text += "".join(
            f"\nUSGS\t0{site}\t{d}{extra}\t{v}\tA" for d, v in zip(dates, flows[:, site], strict=True)
        )
        text += "\n"
    sites = pd.DataFrame({"site_no": [f"0{site}" for site in range(5)], "x": range(5), "y": 0})
    ordinary = read(sites, text, "00060_00003")
    quickly()
    quick = read(sites, text, "00060_00003")
    np.testing.assert_array_equal(quick.history.values["00060_00003"], flows)
    assert quick.said == ordinary.said


def test_the_limit_on_rows(read, quickly, monkeypatch):
    quickly()
    monkeypatch.setattr(chunks, "MAX_READINGS", 250)
    with pytest.raises(InputError, match=r"at least 2\d\d rows, and the limit is 250"):
        read(TEXT)

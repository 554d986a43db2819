"""sites.csv and sites.gpx: the places that a crew has to visit."""

from collections.abc import Collection
from pathlib import Path
from xml.etree.ElementTree import indent, tostring

import pandas as pd

from geonetdesign.base.errors import warn
from geonetdesign.writers.content.columns import free_name
from geonetdesign.writers.formats.markup import node
from geonetdesign.writers.formats.spreadsheet import write_csv

_GPX = "http://www.topografix.com/GPX/1/1"


def write_waypoints(table: pd.DataFrame, folder: Path, taken: Collection[str]) -> None:
    """`taken` are files that must not be replaced. Many a network is itself kept in a sites.csv."""
    stem = free_name("sites", (name[:-4] for name in taken if name.lower().endswith((".csv", ".gpx"))))
    if stem != "sites":
        warn(
            f"The folder has a sites.csv or sites.gpx that is not to be replaced, so the crew's list is {stem}.csv."
        )
    write_csv(table, folder / f"{stem}.csv")
    if "longitude" in table:
        (folder / f"{stem}.gpx").write_bytes(_gpx(table))


def _gpx(table: pd.DataFrame) -> bytes:
    points = (
        node(
            "wpt",
            node("name", row["name"]),
            node("desc", row["instruction"]),
            node("type", row["status"]),
            lat=f"{row['latitude']:.8f}",
            lon=f"{row['longitude']:.8f}",
        )
        for row in table.to_dict("records")
    )
    root = node("gpx", *points, version="1.1", creator="geonetdesign", xmlns=_GPX)
    indent(root)
    return tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"

"""The output folder: data first, then styles and the report, and then all of it moved into place."""

import logging
import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from pyogrio.errors import DataLayerError, DataSourceError
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from geonetdesign.base.errors import OutputError, collect_warnings, warn
from geonetdesign.base.folders import plainly_named
from geonetdesign.base.progress import Progress, silent
from geonetdesign.base.shortages import process_shortage, size_limit_remedy
from geonetdesign.writers.content.parts import Content, Layer
from geonetdesign.writers.formats.documents import to_json
from geonetdesign.writers.formats.geopackage import add_styles, write_geopackage
from geonetdesign.writers.formats.geotiff import Statistics, write_geotiff
from geonetdesign.writers.formats.longitudes import aligned_layers
from geonetdesign.writers.formats.spreadsheet import write_csv
from geonetdesign.writers.formats.waypoints import write_waypoints
from geonetdesign.writers.ownership import (
    SUMMARY,
    Stamp,
    check_folder,
    earlier_files,
    inputs_among,
    reason,
    require_replaceable,
    stamp,
)
from geonetdesign.writers.qgis.project import warn_if_qgis_misreads, write_project
from geonetdesign.writers.qgis.styles import layer_style, raster_styles, style_file
from geonetdesign.writers.staging import Stage, staged

logger = logging.getLogger(__name__)

_WRITE_ERRORS = (OSError, sqlite3.Error, DataSourceError, DataLayerError, RasterioError, CPLE_BaseError)
_STAGE = "Writing the results"


def write_folder(
    content: Content,
    folder: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    report: bool = True,
    progress: Progress = silent,
    checked: Stamp | None = None,
) -> list[Path]:
    """Write everything, or leave the folder as it was. `checked` is what `check_folder` said before the work."""
    if checked is None:
        checked = check_folder(folder, overwrite=overwrite, input_paths=content.input_paths)
    folder = Path(folder)
    created = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with staged(folder) as stage, collect_warnings(content.story.warnings) as warnings:
            with plainly_named(stage.new) as place:
                layers, statistics = _write_data(content, place, progress)
                if content.waypoints is not None:
                    with stage.turn():
                        taken = _untouchable(folder, content)
                    write_waypoints(content.waypoints, place, taken)
                with _dispensable("The QGIS styles and project", place):
                    _write_styles(content, layers, statistics, place)
            if (stage.new / "project.qgz").exists():
                warn_if_qgis_misreads(folder)
            if report:
                with _dispensable("The report", stage.new):
                    _write_report(
                        replace(content, story=replace(content.story, warnings=warnings)), stage.new
                    )
            with stage.turn():
                names = _move_in(content, stage, warnings, overwrite, checked)
    except _WRITE_ERRORS as error:
        remedy = size_limit_remedy() or (
            "Free some disk space, close programs that have its files open, or choose another --out."
        )
        raise process_shortage(error) or OutputError(
            f"The results cannot be written to {folder}: {reason(error)}. Anything there is unchanged. {remedy}"
        ) from error
    finally:
        if created:
            with suppress(OSError):
                folder.rmdir()
    progress(_STAGE, 1, 1)
    return [folder / name for name in names]


def _move_in(
    content: Content, stage: Stage, warnings: list[str], overwrite: bool, checked: Stamp
) -> list[str]:
    """Leave to overwrite covers the results that were there at the check, and none that have come since."""
    folder, names = stage.root.parent, [*sorted(path.name for path in stage.new.iterdir()), SUMMARY]
    overtaken = stamp(folder) not in ((), checked)
    earlier = [] if overtaken else earlier_files(folder)
    kept = inputs_among(folder, earlier, content.input_paths)
    listing = {"warnings": warnings, "files": names, "kept_files": kept}
    (stage.new / SUMMARY).write_text(to_json({**content.summary, **listing}), encoding="utf-8")
    if overtaken:
        raise OutputError(
            f"Another run wrote its results to {folder} while this one was working. They are unchanged, and this "
            f"run's are in {stage.set_aside()}. Give each run its own --out."
        )
    require_replaceable(folder, overwrite, content.input_paths, names)
    stage.commit([name for name in earlier if name not in kept], names)
    return names


def _untouchable(folder: Path, content: Content) -> set[str]:
    """What the folder holds besides earlier results, and those of them that are inputs."""
    earlier = earlier_files(folder)
    others = {path.name for path in folder.iterdir()}.difference(earlier)
    return others.union(inputs_among(folder, earlier, content.input_paths))


def _write_data(
    content: Content, place: Path, progress: Progress
) -> tuple[dict[str, Layer], dict[str, Statistics]]:
    steps = len(content.rasters) + 2
    progress(_STAGE, 0, steps)
    layers = write_geopackage(aligned_layers(content), place / "design.gpkg") if content.layers else {}
    for name, table in content.tables.items():
        write_csv(table, place / f"{name}.csv")
    for name, document in content.documents.items():
        (place / f"{name}.json").write_text(to_json(document), encoding="utf-8")
    statistics = {}
    for done, (name, surface) in enumerate(content.rasters.items(), start=1):
        progress(_STAGE, done, steps)
        statistics[name] = write_geotiff(surface, name, place / f"{name}.tif")
    return layers, statistics


def _write_styles(
    content: Content, layers: Mapping[str, Layer], statistics: Mapping[str, Statistics], place: Path
) -> None:
    vectors = {name: layer_style(name, layer) for name, layer in layers.items()}
    rasters = raster_styles(content.rasters, statistics)
    for name, style in rasters.items():
        (place / f"{name}.qml").write_text(style_file(style), encoding="utf-8")
    if vectors:
        add_styles({name: style_file(style) for name, style in vectors.items()}, place / "design.gpkg")
    if vectors or rasters:
        write_project(replace(content, layers=layers), vectors, rasters, place / "project.qgz")


def _write_report(content: Content, place: Path) -> None:
    from geonetdesign.writers.report import render_report

    (place / "report.html").write_text(render_report(content), encoding="utf-8")


@contextmanager
def _dispensable(what: str, place: Path) -> Iterator[None]:
    """A failure in presentation costs only the presentation. One of the disk is still an error."""
    before = set(place.iterdir())
    try:
        yield
    except (OSError, sqlite3.OperationalError):
        raise
    except Exception as error:
        logger.debug("%s failed", what, exc_info=True)
        for path in set(place.iterdir()) - before:
            path.unlink()
        warn(f"{what} could not be made ({reason(error)}). The data is complete.")

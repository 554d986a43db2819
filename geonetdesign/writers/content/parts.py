"""What a result has to show and to save, in terms that no writer needs to know the command for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from geonetdesign.base.arrays import Array
from geonetdesign.base.surface import Surface

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame


@dataclass(frozen=True)
class Table:
    """Rows of ready-formatted text. Users' text in it is raw: each medium escapes it."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """How many leading columns are words, set left; the rest are numbers, set right."""
    note: str = ""


@dataclass(frozen=True)
class Series:
    label: str
    x: "Array | Sequence[float] | Sequence[str]"
    y: "Array | Sequence[float]"
    kind: Literal["line", "points", "line-points", "bars"] = "line"


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    levels: Mapping[str, float] = field(default_factory=dict)
    """Labelled horizontal lines, such as a goal or a lower bound."""


@dataclass(frozen=True)
class Map:
    """A map of the content's own layers and rasters, over its `region` layer if it has one."""

    title: str
    background: str | None = None
    """A raster's name or, without a grid, the column of the `targets` or `areas` layer so named."""
    layers: Sequence[str] = ("sites",)
    before: bool = False
    """Show the network as it is today: no added sites, and removed ones still standing."""
    marks: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Labelled points in the working CRS, such as the cell that decides a maximum."""
    proposal: str | None = None
    """Which one to show of the layer `proposals`."""


@dataclass(frozen=True)
class Story:
    """The answer as people read it: in the terminal, a notebook and the report."""

    title: str
    headline: str
    """A sentence or two that a non-statistician understands."""
    notes: Sequence[str] = ()
    """Sentences that qualify it: the bound, the deciding cell, how the search ended."""
    figures: Sequence[Map | Chart] = ()
    tables: Sequence[Table] = ()
    facts: Mapping[str, str] = field(default_factory=dict)
    """The set-up in a few labelled lines: model, distance, targets."""
    model_figures: Sequence[Map | Chart] = ()
    model_tables: Sequence[Table] = ()
    """With `model_figures`, the evidence for a fitted model: variogram and cross-validation."""
    warnings: Sequence[str] = ()
    command: str | None = None
    """The command line that repeats the run; None where an input was held in memory."""


@dataclass(frozen=True)
class Layer:
    """A layer of design.gpkg. Columns that clash with ours have been renamed by `results.columns.attach`."""

    frame: "GeoDataFrame"
    label_column: str | None = None
    """The column that names each row."""
    style_column: str | None = None
    """The column that grades the symbols: a rank (1 best), a weight, a gain or a variance."""


@dataclass(frozen=True)
class Content:
    """Everything that goes in the output folder."""

    story: Story
    summary: Mapping[str, Any]
    layers: Mapping[str, Layer] = field(default_factory=dict)
    """By name: sites, proposals, candidates, allocation, satellites, leeway, targets, areas, region."""
    rasters: Mapping[str, Surface] = field(default_factory=dict)
    """By file stem: variance, variance_before, variance_after, variance_reduction, prediction, sensitivity."""
    tables: Mapping[str, "DataFrame"] = field(default_factory=dict)
    """CSV files by stem."""
    documents: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """JSON files by stem, beside summary.json."""
    input_paths: Sequence[Path] = ()
    """Files that were read, which no output may replace."""

    @property
    def targets_layer(self) -> str | None:
        """The name of the layer that holds what rasters otherwise would."""
        return next((name for name in ("targets", "areas") if name in self.layers), None)

    waypoints: "DataFrame | None" = None
    """For sites.csv and sites.gpx: name, status, instruction and, on the globe, longitude and latitude."""

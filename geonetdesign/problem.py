"""The front door: a model and GIS layers go in, and results come out."""

# mypy: disable-error-code="empty-body"

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from geonetdesign.base.errors import InputError
from geonetdesign.base.options.binding import forwarded
from geonetdesign.base.options.design import DesignOptions
from geonetdesign.base.options.places import Source
from geonetdesign.base.options.problem import (
    CompareOptions,
    MapOptions,
    ProblemOptions,
    RankOptions,
    SatelliteOptions,
)
from geonetdesign.base.progress import Progress
from geonetdesign.base.shortages import shortages_explained
from geonetdesign.base.units import LengthLike
from geonetdesign.jobs.prepare import Models, prepare
from geonetdesign.spec.model import Model, Name

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from geonetdesign.base.arrays import Array
    from geonetdesign.readers.rasters.grids import Grid
    from geonetdesign.results.comparison import ProposalRanking
    from geonetdesign.results.design import Design
    from geonetdesign.results.filling import Filling
    from geonetdesign.results.ranking import Ranking
    from geonetdesign.results.satellites import Satellites
    from geonetdesign.results.simulation import Simulation
    from geonetdesign.results.variance_map import VarianceMap
    from geonetdesign.solver.criteria.criterion import Criterion


class Problem:
    """A network, the sites that could join it, and the places where predictions matter.

    It reads and checks them once, and its methods each answer one question.

    Parameters
    ----------
    model
        A `Model` or the path of a model.json, or a list of those. One that lacks its partial sill or range is
        fitted to `value` first.
    network, candidates, areas
        A path, a GeoDataFrame, a GeoSeries, shapely geometry, a DataFrame with coordinate columns, or an
        (n, 2) array of plain coordinates.
    targets
        Such a layer of points, or a `grid`. With `areas`, a `grid` gives the cells.
    spacing
        Stands for `--candidate-spacing`, and gives the cells of `areas`. A `grid` has a spacing of its own.
    threshold, variable_weight
        A mapping gives a value to each variable, by name.
    robust
        True, or the number of draws.
    scheduler
        An address, or a Dask `Client`.
    progress
        Called as `progress(stage, done, total)` during long work, on the caller's thread.

    Examples
    --------
    >>> model = Model("exponential", partial_sill=1, range=100)
    >>> problem = Problem(model, network=[[0, 0], [100, 0]], targets=[[50, 80], [50, 90], [50, 100]])
    >>> problem.rank("mean-variance").candidates.geometry.iloc[0].wkt
    'POINT (50 90)'
    """

    def _prepare(self, options: ProblemOptions, progress: Progress | None) -> None:
        self._context = prepare(options, progress)

    @forwarded(ProblemOptions, to=_prepare)
    def __init__(
        self,
        model: Models | None = None,
        *,
        network: Source | None = None,
        candidates: Source | None = None,
        targets: "Grid | Source | None" = None,
        weights: Name | None = None,
        spacing: LengthLike | None = None,
        areas: Source | None = None,
        area_weights: str | None = None,
        depth: str | None = None,
        depths: LengthLike | Sequence[LengthLike] | None = None,
        value: str | Sequence[str] | None = None,
        threshold: float | Mapping[str, float] | None = None,
        variable_weight: Mapping[str, float] | None = None,
        measure: str | Sequence[str] | None = None,
        cokriging: bool = False,
        robust: bool | int = False,
        estimate: str | Sequence[str] | None = None,
        likelihood: str | None = None,
        history: Source | None = None,
        time_column: str | Sequence[str] | None = None,
        station_column: str | Sequence[str] | None = None,
        variable_column: str | None = None,
        where: str | Sequence[str] | None = None,
        period: str | None = None,
        date_order: str | None = None,
        seasonal: bool = False,
        crs: Any = None,
        input_crs: Any = None,
        distance: str = "auto",
        x_column: str | None = None,
        y_column: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        missing: str | float | Sequence[str | float] = (),
        non_detects: str | None = None,
        flag_column: str | None = None,
        approximate: bool | None = None,
        seed: int = 0,
        jobs: int | None = None,
        scheduler: Any = None,
        progress: Progress | None = None,
    ) -> None:
        """The class says what differs in Python."""

    @property
    def model(self) -> Model:
        """The model in use: the fitted one if it was fitted here, the first if there are several."""
        return self._context.model

    def _rank(
        self, options: RankOptions, more: "Sequence[str | Criterion]", progress: Progress | None
    ) -> "Ranking":
        from geonetdesign.jobs.rank.job import rank

        criteria = [*options.criterion, *more] or "mean-variance"
        return rank(self._context, replace(options, criterion=criteria), progress)

    @forwarded(RankOptions, to=_rank)
    def rank(
        self,
        criterion: "str | Criterion | Sequence[str | Criterion]" = "mean-variance",
        *more: "str | Criterion",
        progress: Progress | None = None,
    ) -> "Ranking":
        """Score every candidate as the one addition to the network. The first criterion orders them."""

    def _map(self, options: MapOptions, progress: Progress | None) -> "VarianceMap":
        from geonetdesign.jobs.map import variance_map

        return variance_map(self._context, options, progress)

    @forwarded(MapOptions, to=_map)
    def map(self, *, time: Any = None, progress: Progress | None = None) -> "VarianceMap":
        """The kriging variance at every target and, if the problem has a `value`, the prediction.

        With a history, `time` picks the readings to predict from; without it the usual values are mapped.
        """

    @shortages_explained()
    def fill(self, *, progress: Progress | None = None) -> "Filling":
        """Every station at every time of the history: its reading, or an estimate with a standard error."""
        from geonetdesign.jobs.estimates.fill import fill

        return fill(self._context, progress)

    def _design(self, options: DesignOptions, progress: Progress | None) -> "Design":
        from geonetdesign.jobs.design.job import design

        return design(self._context, options, progress)

    @forwarded(DesignOptions, to=_design)
    def design(
        self,
        *,
        add: int | None = None,
        remove: int = 0,
        until: float | None = None,
        criterion: "str | Criterion" = "mean-variance",
        keep: str | None = None,
        exclude: Source | None = None,
        min_spacing: LengthLike | None = None,
        cost: Name | None = None,
        budget: float | None = None,
        zones: Source | None = None,
        zone_min: int | str | None = None,
        zone_max: int | str | None = None,
        zone_counts: str = "network",
        method: str = "auto",
        seed: int | None = None,
        time_limit: float | None = None,
        bound: bool | None = None,
        off_grid: bool = False,
        leeway: float | None = None,
        baselines: bool | None = None,
        backtest: bool | None = None,
        progress: Progress | None = None,
    ) -> "Design":
        """Choose the candidates to add and the stations to close that minimise the criterion.

        An interrupt (Ctrl-C) ends the search, and gives the best design so far. `seed` is the problem's by
        default.
        """

    def _compare(self, options: CompareOptions, progress: Progress | None) -> "ProposalRanking":
        from geonetdesign.jobs.compare.job import compare

        return compare(self._context, options, progress)

    @forwarded(CompareOptions, to=_compare)
    def compare(
        self,
        design: "Design | Source | Sequence[Design | Source] | Mapping[str, Design | Source]",
        *,
        criterion: "str | Criterion | Sequence[str | Criterion]" = "mean-variance",
        keep_network: bool = False,
        progress: Progress | None = None,
    ) -> "ProposalRanking":
        """Score proposed networks side by side, and beside today's. The first criterion orders them.

        `design` is a point layer or a `Design`, a list of those, or a dictionary of them by name. Each is a whole
        network, unless `keep_network` says that today's stations stay in all of them.
        """

    @shortages_explained()
    def evaluate(
        self,
        design: "Design | Source | None" = None,
        *,
        criterion: "str | Criterion | Sequence[str | Criterion] | None" = None,
        progress: Progress | None = None,
    ) -> dict[str, float]:
        """A dictionary of the criteria of a whole network: a `Design`, any point layer, or by default today's.

        What the network cannot estimate is infinite. Without targets, the criteria that need them are left out.
        It gives the eight standard ones and a `Design`'s own, unless `criterion` names others, such as
        "p95-variance". With several variables, each also has its own values, in its own unit, under names such as
        "mean-variance_zn".
        """
        from geonetdesign.jobs.evaluate import evaluate

        self._context.check_likelihood()
        criteria = [] if criterion is None else list(RankOptions(criterion=criterion).criterion)
        return evaluate(self._context, design, progress, criteria)

    @shortages_explained()
    def score(
        self,
        additions: "ArrayLike",
        criterion: "str | Criterion" = "mean-variance",
        *,
        progress: Progress | None = None,
    ) -> "Array":
        """The criterion of today's network with each row of `additions`: candidates, numbered from 0.

        It is far quicker than `evaluate` for many designs. One that cannot estimate the model scores infinity.
        """
        from geonetdesign.jobs.evaluate import score

        return score(self._context, additions, criterion, progress)

    def _satellites(self, options: SatelliteOptions, progress: Progress | None) -> "Satellites":
        from geonetdesign.jobs.satellites.job import satellites

        self._context.require_one_variable("satellites")
        return satellites(self._context, options, progress)

    @forwarded(SatelliteOptions, to=_satellites)
    def satellites(
        self,
        offset: LengthLike,
        *,
        count: int = 1,
        azimuth: float | None = None,
        progress: Progress | None = None,
    ) -> "Satellites":
        """For each station, the fall in mean variance from `count` extra measurements `offset` away."""

    def __repr__(self) -> str:
        facts = "".join(f"\n  {label}: {fact}" for label, fact in self._context.facts().items())
        return f"Problem{facts}"


@shortages_explained()
def simulate(
    problem: Problem,
    *,
    fields: int = 200,
    largest_range: LengthLike | None = None,
    progress: Progress | None = None,
) -> "Simulation":
    """Simulate fields from the problem's model at its network, refit each, and measure the true errors.

    This checks the criteria that count estimation, as in sections 3 and 4 of Zimmerman (2006).

    Parameters
    ----------
    problem
        Its `estimate` and `likelihood` say what is refitted and how; its `seed` fixes the fields.
    fields
        How many to simulate.
    largest_range
        A limit on the estimated range. By default it is that of `fit`.

    Examples
    --------
    >>> network = [[0, 1], [1, 4], [3, 0], [4, 3]]
    >>> problem = Problem(Model(partial_sill=1, range=1.5), network=network, targets=[[2, 2]])
    >>> simulate(problem, fields=100).estimates.shape
    (100, 2)
    """
    from geonetdesign.jobs import simulate as job

    if not isinstance(problem, Problem):
        raise InputError(
            f"A simulation needs a Problem, not a {type(problem).__name__}. Give Problem(model, network=...)."
        )
    return job.simulate(problem._context, fields, largest_range, progress)

"""Whether extra measurements beside a station are worth as much as a new station."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import InputError, collect_warnings, warn
from geonetdesign.base.executor import Executor
from geonetdesign.base.options.problem import SatelliteOptions
from geonetdesign.base.progress import Progress
from geonetdesign.base.units import parse_length
from geonetdesign.jobs.common import layers
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.evaluation import evaluate_networks
from geonetdesign.jobs.common.thinning import thinned
from geonetdesign.jobs.rank.scoring import score_candidates
from geonetdesign.jobs.satellites.probes import Layout
from geonetdesign.jobs.satellites.story import Findings, satellites_story
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.study import Study
from geonetdesign.readers.study.targets import TargetBlock
from geonetdesign.results.satellites import Satellites
from geonetdesign.solver.criteria.criterion import CRITERIA
from geonetdesign.solver.criteria.order import best_first
from geonetdesign.solver.kriging.satellites import (
    JointAddition,
    SatelliteAddition,
    best_azimuths,
    field_kind,
    summed_joint_reduction,
    summed_reductions,
)
from geonetdesign.solver.scoring.comparison import Comparison
from geonetdesign.writers.content.columns import attach
from geonetdesign.writers.content.parts import Layer

_DIRECTION_CELLS = 15_000
_SMALLEST_OFFSET = 1e-60
_MOST_AT_ONCE = 3_000


def satellites(context: Context, options: SatelliteOptions, progress: Progress | None) -> Satellites:
    context.require_exact("satellites")
    study, criterion = context.study, CRITERIA["mean-variance"]
    layout, azimuth = _layout(context, options), options.azimuth
    with collect_warnings(context.warnings) as warnings, context.executor(progress) as executor:
        trial = _Trial(context, layout, executor)
        azimuths = trial.best_azimuths() if azimuth is None else np.full(trial.stations, azimuth % 360)
        reductions = trial.reductions(azimuths[:, None], context.target_blocks())[:, 0]
        order = best_first(-reductions, context.primary.stations.position)
        comparisons = [
            Comparison(
                s.network,
                addition=SatelliteAddition(s.network, layout.probes(s, order[:1], azimuths[order[:1]])),
            )
            for s in context.models
        ]
        evaluation = evaluate_networks(context, comparisons, [criterion], executor)
        rivals = score_candidates(context, [criterion], executor)
        rival = rivals.order[criterion.name][:1]
        findings = Findings(
            layout,
            parse_length(options.offset, allow_zero=True),
            rows=np.unique(context.primary.groups, return_index=True)[1][order],
            azimuths=np.where(
                _has_direction(context, layout) or azimuth is not None, azimuths[order], np.nan
            ),
            reductions=reductions[order],
            before=evaluation.values[criterion.name][0],
            new_station=layers.site_name(study, rivals.candidates, int(rival[0])),
            new_station_value=float(rivals.by_model[criterion.name][:, rival].mean()),
            joint_reduction=trial.joint_reduction(azimuths),
        )
        output = {
            "sites": _sites_layer(study, findings, np.argsort(order)[context.primary.groups]),
            "satellites": _satellites_layer(study, findings, azimuths[order]),
            "candidates": _rival_layer(rivals.candidates[rival], findings),
            **layers.evaluated_layers(study, evaluation),
        }
    record = context.record("satellites", options, warnings)
    summary = record.summary(
        evaluation.values,
        field=field_kind(context.primary.structured("satellites")),
        best_station={
            "name": study.network.names[findings.rows[0]],
            "azimuth": findings.azimuths[0],
            "gain_percent": findings.gains[0],
        },
        whole_network={
            "measurements": findings.measurements,
            "value": findings.before - findings.joint_reduction,
            "gain_percent": findings.joint_gain,
        },
        new_station={
            "name": findings.new_station,
            "value": findings.new_station_value,
            "gain_percent": findings.new_station_gain,
        },
    )
    story = satellites_story(context, record, findings, evaluation)
    return Satellites(layers.content(context, record, story, summary, output, evaluation))


def _layout(context: Context, options: SatelliteOptions) -> Layout:
    if not len(context.study.network):
        raise InputError("There are no stations to put satellites beside. Give --network.")
    offset = options.offset
    length = context.study.length(offset, "offset", allow_zero=True)
    covariance = context.primary.structured("satellites")
    if 0 < length < _SMALLEST_OFFSET * covariance.shortest_range:
        raise InputError(f"The offset {offset} is too small to compute with. Give 0 for the limit.")
    if length > max(context.study.diameter, covariance.practical_range):
        raise InputError(
            f"The offset {offset} reaches past the study area. Check its unit, or give a shorter one."
        )
    return Layout(length, options.count)


def _has_direction(context: Context, layout: Layout) -> bool:
    """In the limit, only one exact satellite in a smooth field gains more one way than another."""
    exact = any(
        field_kind(s.structured("satellites")) == "smooth" and (s.stations.error_variance == 0).any()
        for s in context.models
    )
    return layout.offset > 0 or (exact and layout.count == 1)


@dataclass(frozen=True)
class _Trial:
    context: Context
    layout: Layout
    executor: Executor

    @property
    def stations(self) -> int:
        return len(self.context.primary.stations)

    def best_azimuths(self) -> Array:
        if not _has_direction(self.context, self.layout):
            return np.zeros(self.stations)
        step, cells = thinned(self.context, _DIRECTION_CELLS)
        if step > 1:
            warn(
                f"The grid is large, so directions were chosen on one cell in {step**2:,}. Gains use all cells."
            )
        targets = [cells or self.context.load_targets()]
        return best_azimuths(lambda azimuths: self.reductions(azimuths, targets), self.stations)

    def reductions(self, azimuths: Array, blocks: Iterable[TargetBlock]) -> Array:
        """The fall in mean variance for each of (stations, trials) azimuths, averaged over the models."""
        stations = np.repeat(np.arange(self.stations), azimuths.shape[1])
        probes = [(s, self.layout.probes(s, stations, azimuths.ravel())) for s in self.context.models]
        total, weight = np.zeros(azimuths.size), 0.0
        for block in blocks:
            for study_model, each in probes:
                total += summed_reductions(
                    study_model.network, each, study_model.targets(block), self.executor
                )
                weight += study_model.weights(block).sum()
        return (total / weight).reshape(azimuths.shape)

    def joint_reduction(self, azimuths: Array) -> float:
        """The fall with satellites at every station at once; NaN if they are too many."""
        if self.stations * self.layout.count > _MOST_AT_ONCE:
            warn(
                f"The gain of satellites at every station is worked out only up to {_MOST_AT_ONCE:,} of them."
            )
            return np.nan
        total = weight = 0.0
        for each in self.context.models:
            addition = JointAddition(
                each.network, self.layout.probes(each, np.arange(self.stations), azimuths)
            )
            for targets in map(each.targets, self.context.target_blocks()):
                total += summed_joint_reduction(addition, targets, self.executor)
                weight += float(targets.weights.sum())
        return total / weight


def _sites_layer(study: Study, findings: Findings, places: Indices) -> Layer:
    """`places` is each network row's place in the findings."""
    columns = {
        "status": np.full(len(places), "existing"),
        "satellite_rank": places + 1,
        "satellite_azimuth": findings.azimuths[places],
        "satellite_gain": findings.gains[places],
        "mean_variance": findings.before - findings.reductions[places],
        "new_station_gain": np.full(len(places), findings.new_station_gain),
    }
    return Layer(attach(study.network.frame, columns), study.network.name_column)


def _satellites_layer(study: Study, findings: Findings, azimuths: Array) -> Layer:
    layout = findings.layout
    xy = layout.coordinates(study, findings.rows, azimuths)
    points = Places(xy, study.space.position(xy), np.zeros((len(xy), 0)), study.crs).frame
    columns = {
        "station": np.repeat([study.network.names[row] for row in findings.rows], layout.count),
        "rank": np.repeat(np.arange(1, len(azimuths) + 1), layout.count),
        "azimuth": layout.azimuths(findings.azimuths).ravel(),
        "gain": np.repeat(findings.gains, layout.count),
    }
    return Layer(attach(points, columns), "station", "gain")


def _rival_layer(rival: Places, findings: Findings) -> Layer:
    columns = {
        "mean_variance": np.array([findings.new_station_value]),
        "mean_variance_rank": np.array([1]),
        "mean_variance_gain": np.array([findings.new_station_gain]),
    }
    return Layer(attach(rival.frame, columns), rival.name_column, "mean_variance_rank")

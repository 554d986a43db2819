"""Everything that the questions put to one Problem have in common."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError, counted, name_some, warn
from geonetdesign.base.executor import Executor
from geonetdesign.base.options.declaration import Options
from geonetdesign.base.options.problem import ProblemOptions
from geonetdesign.base.progress import Progress
from geonetdesign.jobs.common.fit_reuse import fitted_by_reml
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.common.study_model.approximation import require_exact
from geonetdesign.jobs.common.variable import check_chances
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.study import Study
from geonetdesign.readers.study.targets import TargetBlock
from geonetdesign.results.record import Record
from geonetdesign.solver.criteria.criterion import Criterion, KrigingVariance
from geonetdesign.solver.scoring.task import SitePositions, Task, TaskModel
from geonetdesign.spec.model import Model
from geonetdesign.writers.content.parts import Story

if TYPE_CHECKING:
    from geonetdesign.readers.study.targets import TargetSource
    from geonetdesign.writers.content.parts import Content


@dataclass(frozen=True, eq=False)
class Context:
    options: ProblemOptions
    study: Study
    model: Model
    """The one given first, or the fitted one: of all the variables."""
    models: Sequence[StudyModel]
    """The models that criteria are averaged over: equally many for each variable, one variable after another."""
    _record: Record
    """The part that all questions share."""
    warnings: Sequence[str] = ()
    fitted: "Content | None" = None
    """The fit's own content, where the model was fitted first."""
    names_model_file: bool = False
    """Whether the recorded command has --model."""
    progress: Progress | None = None

    @property
    def primary(self) -> StudyModel:
        """That of the first variable, for what all the variables have in common."""
        return self.models[0].primary

    @cached_property
    def primaries(self) -> list[StudyModel]:
        """For each variable the model given first, or the fitted one. Predictions come from these."""
        return list(dict.fromkeys(each.primary for each in self.models))

    @property
    def has_several_variables(self) -> bool:
        return len(self.primaries) > 1

    def require_one_variable(self, job: str) -> None:
        if self.has_several_variables:
            names = name_some(each.variable.name for each in self.primaries)
            raise InputError(
                f"{job} works with one variable, but there are several: {names}. Choose one with --value."
            )

    @property
    def approximate(self) -> bool:
        """Whether today's network is kriged from neighbourhoods."""
        return self.options.approximates(len(self.study.network))

    def require_exact(self, subject: str) -> None:
        require_exact(self.options, len(self.study.network), subject)

    def only(self, primary: StudyModel) -> "Context":
        """In which just this variable counts."""
        return dataclasses.replace(self, models=[each for each in self.models if each.primary is primary])

    @cached_property
    def shares(self) -> Array:
        """Of each model in the criterion. They sum to 1, and a variable counts in full if it is the only one."""
        weights = np.array(
            [each.variable.weight if self.has_several_variables else 1.0 for each in self.models]
        )
        return weights / weights.sum()

    @property
    def counted(self) -> dict[StudyModel, float]:
        """The models whose share is above 0, with that share."""
        return {each: share for each, share in zip(self.models, self.shares.tolist(), strict=True) if share}

    def average(self, by_model: Array) -> Array:
        """Along the first axis, by the models' shares."""
        counts = self.shares > 0
        return np.average(by_model[counts], axis=0, weights=self.shares[counts])

    def task(
        self, criterion: Criterion, candidates: Places, models: Sequence[TaskModel], add: int, remove: int = 0
    ) -> Task:
        """With the place of every site, since some may have no row under these models."""
        positions = SitePositions(self.primary.station_places.position, candidates.position)
        return Task(criterion, models, add, remove, positions=positions)

    def by_variable(self, by_model: Array) -> Array:
        """Along the first axis, the mean over each variable's models."""
        if len(by_model) == len(self.primaries):
            return by_model
        return by_model.reshape(len(self.primaries), -1, *by_model.shape[1:]).mean(axis=1)

    def by_alternative(self, by_model: Array) -> Array:
        """Along the first axis, the mean over the variables under each model that was given or drawn."""
        count = len(self.primaries)
        weights = self.by_variable(self.shares)
        each = by_model.reshape(count, -1, *by_model.shape[1:])
        return np.average(each[weights > 0], axis=0, weights=weights[weights > 0])

    @property
    def seed(self) -> int:
        return self.options.seed

    @property
    def jobs(self) -> int | None:
        return self.options.jobs

    def executor(self, progress: Progress | None = None) -> Executor:
        """Threads, or the workers of a Dask scheduler. To be opened with `with`."""
        if self.options.scheduler is None:
            return Executor(self.jobs, progress or self.progress)
        from geonetdesign.base.cluster import ClusterExecutor

        return ClusterExecutor(self.options.scheduler, self.jobs, progress or self.progress)

    @property
    def targets(self) -> "TargetSource":
        if self.study.targets is None:
            raise InputError(
                "There are no targets, the places where predictions matter. Give --region with --spacing, or "
                "--grid, --targets or --areas."
            )
        return self.study.targets

    @property
    def most_targets(self) -> int:
        """Counting each depth, and a grid's cells whether valid or not."""
        return self.targets.size * len(self.study.levels)

    def load_targets(self) -> TargetBlock:
        """All the targets, in memory."""
        return self._loaded

    @cached_property
    def _loaded(self) -> TargetBlock:
        block = self.study.at_depths(self.targets.load())
        self._check_chances(self._largest_chances(block))
        return block

    def target_blocks(self) -> Iterator[TargetBlock]:
        """All the targets, a strip at a time."""
        largest = np.zeros(len(self.thresholded))
        for block in map(self.study.at_depths, self.targets.blocks()):
            largest = np.maximum(largest, self._largest_chances(block))
            yield block
        self._check_chances(largest)

    @property
    def thresholded(self) -> list[StudyModel]:
        """The primaries of the variables that have a threshold."""
        return [each for each in self.primaries if each.threshold is not None]

    def candidates(self) -> Places:
        """The user's candidates or, without any, the targets or the cells of their areas."""
        if self.study.candidates is not None:
            return self.study.candidates
        if self.study.areas is not None:
            return self.study.cells_at_depths(self.study.areas.candidates())
        if self.study.targets is None:
            raise InputError("There are no candidates. Give --candidates, or targets to choose among.")
        return self.load_targets().places

    def check(self, criterion: Criterion) -> None:
        """Refuse a criterion that means nothing here, and warn where it will pass something over."""
        self.require_meaning(criterion)
        trends = {each.model.trend for each in self.models if each.known} - {"constant", "known"}
        if trends or (self.primary.known and self.study.covariate_names):
            warn(
                "With a history, --trend and covariates shape only the usual values that map and fill predict, so "
                f"they have no effect on {criterion.name}."
            )
        if criterion.name == "trend-parameters" and any(s.model.trend == "known" for s in self.models):
            raise InputError(
                "A known mean has no trend parameters. Use another --trend or another criterion."
            )
        if criterion.uses_parameters:
            for study_model in self.models:
                study_model.require_parameters(criterion.name)
            self.check_likelihood()
        weighting = ["--area-weights" if self.study.areas else "--weights"] * self.study.weighted + [
            "--threshold"
        ] * bool(self.thresholded)
        partial = any(len(each.measuring) < len(self.study.network) for each in self.primaries)
        if criterion.peaked and self.study.targets_are_stations and partial:
            warn(
                f"The criterion {criterion.name} counts every station as a target of every variable, even of one "
                "that it does not measure. Use a mean criterion, or give --targets."
            )
        if not criterion.uses_targets:
            for flag in weighting:
                warn(
                    f"The criterion {criterion.name} takes no notice of targets, so {flag} has no effect on it. "
                    f"Use a mean criterion, or leave {flag} out."
                )
        elif weighting and criterion.peaked:
            warn(
                f"The criterion {criterion.name} counts every target with a weight above 0 alike. Use a mean "
                "criterion for the weights to matter."
            )

    def require_meaning(self, criterion: Criterion) -> None:
        """Refuse a criterion about estimating a model that is learnt from a history, or one with no local form."""
        if not isinstance(criterion, KrigingVariance):
            self.require_exact(f"the criterion {criterion.name}")
        for each in self.models if criterion.uses_parameters or criterion.name == "trend-parameters" else ():
            each.refuse_history(
                f"the criterion {criterion.name}", "is about estimating a model from one survey"
            )

    def warn_of_idle_threshold(self) -> None:
        if any(each.known and each.variable.threshold is not None for each in self.primaries):
            warn(
                "--threshold has no effect here. With a history it counts each station's exceedances in design, "
                "and maps the chance of misclassing with map --time."
            )

    def warn_of_station_targets(self) -> None:
        """For a question that closes nothing."""
        if self.study.targets_are_stations and not self.primary.stations.error_variance.any():
            warn(
                "No targets are given, so they are the stations, which leave nothing to predict while all are open. "
                "Give --region with --spacing, or --grid, or --targets."
            )

    def check_likelihood(self) -> None:
        """Warn where the default likelihood is not that of a saved fit."""
        models = [study_model.model for study_model in (*self.primaries, *self.models)]
        if self.options.likelihood is None and any(map(fitted_by_reml, models)):
            warn(
                "The model was fitted by REML, but the cost of estimating its parameters is counted for ML, the "
                "default. Give --likelihood reml to match the fit, or --likelihood ml to keep this."
            )

    def record(self, command: str, options: Options, warnings: Sequence[str]) -> Record:
        """The problem's record, with the options of one question."""
        shared = self._record
        return dataclasses.replace(
            shared,
            command=command,
            inputs={**shared.inputs, **options.files()},
            options={**shared.options, **options.flags()},
            warnings=list(warnings),
            input_paths=[*self.study.input_paths, *shared.input_paths],
        )

    def story(self, record: Record, **parts: Any) -> Story:
        """A story with the set-up, the fit, the warnings and the command filled in."""
        facts = {**parts.pop("facts", {}), **self.facts()}
        if self.fitted is not None:
            fit = self.fitted.story
            parts |= {"model_figures": fit.model_figures, "model_tables": fit.model_tables}
        return Story(facts=facts, warnings=record.warnings, command=record.command_line, **parts)

    def facts(self) -> dict[str, str]:
        stations, each = len(self.study.network), len(self.models) // len(self.primaries)
        facts = {"Network": counted(stations, "station") if stations else "none yet"}
        for primary in self.primaries:
            own = primary.describe(as_stated=self.fitted is None and primary.model.fit is None)
            if self.fitted is not None and not self.has_several_variables:
                own["Model"] += (
                    f"; fitted to {primary.variable.name if self.options.value else 'the history'}"
                )
            if self.has_several_variables:
                own = {
                    primary.variable.titled("Model"): f"{own.pop('Model')}; trend: {own.pop('Trend')}",
                    **own,
                }
            facts |= own
        if self.has_several_variables:
            facts |= self._facts_of_variables()
        if each > 1:
            drawn = self.models[0] is not self.primary
            source = "drawn from the fit's uncertainty" if drawn else "of which the first is shown"
            facts["Averaged over"] = f"{each} models, {source}"
        if self.thresholded:
            limits = (
                f"{one.threshold:g}{'' if one.is_alone else f' for {one.name}'}"
                for one in (each.variable for each in self.thresholded)
            )
            facts["Weights"] = f"the chance of being classed on the wrong side of {', '.join(limits)}"
        return facts | self.study.describe()

    def _facts_of_variables(self) -> dict[str, str]:
        variables = [each.variable for each in self.primaries]
        weights = ", ".join(f"{each.name} {each.weight:g}" for each in variables)
        how = "cokriged" if self.primary.is_cokriged else "each kriged alone"
        facts = {
            "Variables": f"{how}; variances count as shares of their own sills, with the weights {weights}"
        }
        if not all(each.at_new_sites for each in variables):
            facts["New sites measure"] = ", ".join(str(each.name) for each in variables if each.at_new_sites)
        return facts

    def _largest_chances(self, block: TargetBlock) -> Array:
        """For each threshold, among the targets that count."""
        return np.array(
            [each.chances(block)[each.weights(block) > 0].max(initial=0.0) for each in self.thresholded]
        )

    def _check_chances(self, largest: Array) -> None:
        for each, chance in zip(self.thresholded, largest, strict=True):
            check_chances(float(chance), each.variable, each.model.transform)

"""What `allocate` is asked."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from geonetdesign.base.choices import criterion_name
from geonetdesign.base.errors import InputError
from geonetdesign.base.options.checks import ABOVE_ZERO, OneOf, number, require_whole
from geonetdesign.base.options.declaration import REQUIRED, Recorded, Topic, like, option
from geonetdesign.base.options.design import DesignOptions
from geonetdesign.base.options.model import MeasurementOptions, ModelOptions, Names
from geonetdesign.base.options.places import LayerOptions, Source
from geonetdesign.base.options.problem import ProblemOptions
from geonetdesign.base.options.readings import ReadingsOptions
from geonetdesign.base.options.running import RunOptions

_CRITERIA = ("mean-variance", "max-variance", "entropy", "trend-parameters", "trend-trace")
_MOST_OBSERVATIONS = 10**12


def _observations(observations: object) -> int:
    count = require_whole(observations, "number of observations", least=1)
    if count > _MOST_OBSERVATIONS:
        raise InputError(f"The number of observations is {count:,}. Give at most {_MOST_OBSERVATIONS:,}.")
    return count


def _criterion(criterion: str) -> str:
    name = str(criterion).strip().lower().replace("_", "-")
    if name not in _CRITERIA and (name := criterion_name(criterion)) not in _CRITERIA:
        raise InputError(
            f"The criterion {name} cannot share observations. Use one of {', '.join(_CRITERIA)}."
        )
    return name


def _subset(subset: str | Iterable[str]) -> tuple[str, ...]:
    names = list(subset) if isinstance(subset, Iterable) and not isinstance(subset, str) else [subset]
    if not names:
        raise InputError("The subset is empty, so nothing matters. Name some components, or leave it out.")
    return tuple(map(str, names))


def _rank(rank: int | str) -> int | str:
    if isinstance(rank, str) and rank.strip().lower() == "auto":
        return "auto"
    try:
        return require_whole(int(rank) if isinstance(rank, str) else rank, "rank", least=1)
    except ValueError:
        raise InputError(f"The rank is {rank!r}. Give a whole number from 1 up, or auto.") from None


@dataclass(frozen=True, kw_only=True)
class AllocateOptions(RunOptions, MeasurementOptions, LayerOptions):
    observations: int = option(
        REQUIRED, Topic.QUESTION, "N", "How many observations to share.", check=_observations
    )
    error_variance: float | str | None = like(
        ModelOptions,
        "error_variance",
        default=None,
        topic=Topic.QUESTION,
        help="The noise of each new observation. Default: that of --model.",
    )
    network_error_variance: float | str | None = option(
        None,
        Topic.QUESTION,
        "V_OR_COLUMN",
        "Noise at the stations of --network. Default: that of --model, or 0.",
        recorded=Recorded.NO,
    )
    criterion: str = option(
        "mean-variance",
        Topic.QUESTION,
        "NAME",
        f"{', '.join(_CRITERIA)}; or K, D.",
        check=_criterion,
        recorded=Recorded.ALWAYS,
    )
    subset: tuple[str, ...] | None = option(
        None, Topic.QUESTION, "NAME", "Predict only the components so named.", check=_subset, repeatable=True
    )
    covariance_matrix: Source | None = option(
        None,
        Topic.MATRIX,
        "FILE",
        "The components' covariances, as a square table with or without labels.",
        recorded=Recorded.FILE,
    )
    history: Source | None = like(LayerOptions, "history", topic=Topic.MATRIX)
    shrinkage: float | None = option(
        None,
        Topic.MATRIX,
        "V",
        "The share to take off a history's correlations. Default: estimated.",
        check=number("shrinkage", "a number from 0 to 1, or none to have it estimated", least=0, most=1),
    )
    name_column: str | None = option(
        None,
        Topic.MATRIX,
        "COLUMN",
        "What joins --candidates to a matrix or a history. Default: found by content.",
    )
    method: str = option(
        "newton",
        Topic.SEARCH,
        None,
        "How to search. Newton's is the faster.",
        check=OneOf(("newton", "exchange"), "method"),
    )
    rank: int | str | None = option(
        None,
        Topic.SEARCH,
        "P",
        "Use P leading eigenfunctions, or auto. Default: the kernel itself.",
        check=_rank,
    )
    tolerance: float = option(
        1e-6,
        Topic.SEARCH,
        "V",
        "Stop once no other shares can be better by more than this.",
        check=number("tolerance", "a finite number above 0", least=ABOVE_ZERO),
    )
    time_limit: float | None = like(
        DesignOptions,
        "time_limit",
        help="How long the search may take.",
        check=number("time limit", "a finite number above 0", least=ABOVE_ZERO),
    )
    model: Any = like(
        ProblemOptions,
        "model",
        help="A saved model.json; flags beside it override it.",
        if_repeated="A second one is refused.",
    )
    trend: str | None = like(ModelOptions, "trend", default=None, on_command_line=False)
    covariates: Names | None = like(ModelOptions, "covariates", default=None, on_command_line=False)
    value: Any = like(MeasurementOptions, "value", if_repeated="A second one is refused.")
    likelihood: str | None = like(MeasurementOptions, "likelihood", recorded=Recorded.NO)
    seed: int = like(RunOptions, "seed", in_python=False)
    depth: str | None = like(LayerOptions, "depth", in_python=False, on_command_line=False)

    def check_together(self) -> None:
        super().check_together()
        self._check_one_source()
        if isinstance(self.value, tuple):
            raise InputError(
                "allocate works with one variable, but --value names several. Give one, or use design."
            )
        if self.shrinkage is not None and self.history is None:
            raise InputError("--shrinkage applies to a --history, and there is none. Leave it out.")
        if self.time_column is not None and self.history is None:
            raise InputError(
                "In allocate, --time-column belongs to a --history. Give the table of readings as --history in "
                "place of a model, or leave --time-column out."
            )
        if self.covariance_matrix is not None and (unused := self.part(ReadingsOptions).flags()):
            raise InputError(
                f"--{next(iter(unused))} applies to readings, and not to a matrix. Leave it out."
            )
        if self.name_column is not None and (self.model is not None or self.candidates is None):
            raise InputError(
                "--name-column joins --candidates to a matrix or a history. Give both, or leave it out."
            )
        if self.network_error_variance is not None and self.network is None:
            raise InputError(
                "--network-error-variance is the noise at today's stations, and there are none. Give --network, "
                "or use --error-variance for the observations to be shared."
            )

    def _check_one_source(self) -> None:
        possible = (
            ("a covariance model", self.model),
            ("--covariance-matrix", self.covariance_matrix),
            ("--history", self.history),
        )
        sources = [words for words, source in possible if source is not None]
        if len(sources) != 1:
            raise InputError(
                f"The covariance must come from one source, but {' and '.join(sources) or 'none'} "
                f"{'were' if sources else 'was'} given. Give a model (--partial-sill and --range, or --model), or "
                "--covariance-matrix, or --history."
            )

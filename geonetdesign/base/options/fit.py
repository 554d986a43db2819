"""What `fit` is asked."""

from dataclasses import dataclass
from typing import Any

from geonetdesign.base.options.declaration import Topic, like, option
from geonetdesign.base.options.model import MeasurementOptions, ModelOptions
from geonetdesign.base.options.places import NetworkOptions
from geonetdesign.base.options.problem import ProblemOptions
from geonetdesign.base.options.running import ApproximationOptions, RunOptions
from geonetdesign.base.options.variables import CokrigingOptions


@dataclass(frozen=True, kw_only=True)
class FitOptions(
    ApproximationOptions, RunOptions, CokrigingOptions, MeasurementOptions, ModelOptions, NetworkOptions
):
    value: Any = like(MeasurementOptions, "value", help="The measurements to fit the model to.")
    likelihood: str = like(MeasurementOptions, "likelihood", default="ml")
    fit_anisotropy: bool = option(
        False, Topic.MEASUREMENTS, None, "Estimate the azimuth and the ratio of --anisotropy too.", check=bool
    )
    seasonal: bool = like(ProblemOptions, "seasonal")
    seed: int = like(RunOptions, "seed", in_python=False)

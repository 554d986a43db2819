"""Numbers and models in words, the same in every result."""

import math
from collections.abc import Sequence
from pathlib import PurePath

from geonetdesign.model.covariance import Covariance
from geonetdesign.solver.criteria.criterion import Criterion
from geonetdesign.spec.model import Model, structures_of
from geonetdesign.spec.structure import Structure

_TENFOLD = -900.0
"""As a gain in percent."""
_LARGEST_LOGARITHM = 700


def number(value: float, digits: int = 5) -> str:
    """A value for a table; infinity means that something cannot be estimated."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else "infinite"
    if value == 0:
        return "0"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:#.{digits}g}".rstrip(".")


def percent(value: float) -> str:
    if not math.isfinite(value):
        return "-"
    return f"{value:#.2g} %" if 1e-4 <= abs(value) < 1 else f"{round(value, 1) + 0.0:.1f} %"


def gain(criterion: Criterion, before: float, after: float) -> float:
    """The fall from `before` in percent; NaN where there is nothing to compare with."""
    return criterion.gain(before, after) if math.isfinite(before) and math.isfinite(after) else math.nan


def shown_gain(fall: float) -> str:
    """A percentage, but a factor for a rise to ten times the value or more, which a determinant easily makes."""
    return f"{_factor(fall)} times worse" if fall <= _TENFOLD else percent(fall)


def _factor(fall: float) -> str:
    factor = float(f"{1 - fall / 100:.2g}")
    return f"{factor:,.0f}" if factor < 1e9 else f"{factor:.2g}"


def change(criterion: Criterion, before: float, after: float) -> str:
    """Such as "lowers the average prediction variance by 4.5 %", to follow a subject in the singular."""
    if math.isinf(after):
        return f"leaves too little to work out {criterion.meaning}"
    if math.isinf(before):
        return f"brings {criterion.meaning} to {number(after, 4)}"
    fall = gain(criterion, before, after)
    if math.isnan(fall) and before == 0 and after <= 0 and criterion.uses_targets:
        return f"leaves {criterion.meaning} at 0"
    if math.isnan(fall):
        what = "the entropy criterion" if criterion.name == "entropy" else criterion.meaning
        return f"takes {what} from {number(before, 4)} to {number(after, 4)}"
    if abs(fall) < 1e-4:
        return f"leaves {criterion.meaning} as it is"
    if fall <= _TENFOLD:
        return f"raises {criterion.meaning} by a factor of {_factor(fall)}"
    return f"{'lowers' if fall > 0 else 'raises'} {criterion.meaning} by {percent(abs(fall))}"


def as_factor(error: float) -> float:
    """What an error in a natural logarithm multiplies or divides by."""
    return math.exp(error) if error < _LARGEST_LOGARITHM else math.inf


def shown_alike(
    values: Sequence[float], limits: Sequence[float] = (), *, origin: float = 0.0, digits: int = 3
) -> list[str]:
    """Rounded to one decimal place, which the width of `limits` sets if there are any. Digits count from `origin`.

    >>> shown_alike([213.4, 198.7], [150, 270]), shown_alike([1.01234], origin=1)
    (['210', '200'], ['1.0123'])
    """
    sizes = [each - origin for each in limits or values if origin < each < math.inf]
    if not sizes or not 1e-9 < min(sizes) <= max(sizes) < 1e12:
        return [number(each, digits) for each in values]
    place = math.floor(math.log10(min(sizes))) + 1 - digits
    if len(sizes) == 2 and limits and limits[1] > limits[0]:
        # The first digit of the margin, and its second too where the first is only 1 or 2.
        place = math.floor(math.log10(min((limits[1] - limits[0]) / 6, sizes[0])))
    return [
        f"{round(each, -place):,.{max(-place, 0)}f}" if math.isfinite(each) else number(each)
        for each in values
    ]


def listed(words: Sequence[str]) -> str:
    return ", and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def on_scale(name: str, transform: str | None) -> str:
    return f"log({name})" if transform else name


def column_name(criterion: Criterion) -> str:
    return criterion.name.replace("-", "_")


def describe_model(model: Model, ranges: Sequence[str], practical_range: str) -> dict[str, str]:
    """The Model and Trend lines of a story, given each structure's range as it should be shown."""
    terms = [_describe_term(*each) for each in zip(structures_of(model), ranges, strict=True)]
    if isinstance(model.covariance, Covariance):
        values = model.covariance.parameter_values
        parts = [
            model.covariance_name,
            *(f"{name.replace('_', ' ')} {value:.4g}" for name, value in values.items()),
        ]
    elif len(terms) == 1:
        parts = [f"{model.covariance}, {terms[0]} (practical range {practical_range})"]
    else:
        listed = (f"{each.covariance} ({term})" for each, term in zip(model.structure, terms, strict=True))
        parts = [" + ".join(listed), f"practical range {practical_range}"]
    if model.vertical_range:
        parts.append(f"vertical range {model.vertical_range.rounded()}")
    if model.nugget:
        parts.append(f"nugget {model.nugget:.4g}")
    if model.error_variance:
        noise = model.error_variance
        parts.append(
            f"error variance from {noise}" if isinstance(noise, str) else f"error variance {noise:.4g}"
        )
    if model.anisotropy:
        parts.append("major axis at {:.4g}°, ratio {:.3g}".format(*model.anisotropy))
    if model.transform:
        parts.append("on the logarithmic scale")
    if model.fit and "approximation" in model.fit:
        parts.append("from an approximate likelihood")
    covariates = ", ".join(
        PurePath(name).name for name in dict.fromkeys([*model.covariates, *model.categorical])
    )
    trend = "known mean" if model.trend == "known" else model.trend
    trend += f", with {covariates}" if covariates else ""
    if (learnt := model.history) is not None:
        parts.append(f"blended with {100 * (1 - learnt.share):.0f} % of the stations' own covariance")
        cycle = " and yearly cycle" if learnt.seasonal.size else ""
        trend = f"each station's own mean{cycle}; elsewhere {trend}"
    return {"Model": ", ".join(parts), "Trend": trend}


def _describe_term(structure: Structure, shown_range: str) -> str:
    smoothness = "" if structure.smoothness is None else f"smoothness {structure.smoothness:.3g}, "
    return f"{smoothness}partial sill {structure.partial_sill:.4g}, range {shown_range}"

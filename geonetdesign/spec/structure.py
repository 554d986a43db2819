"""The terms of a nested model as users state them, and how they go with the other keywords of a Model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from geonetdesign.base.choices import COVARIANCES, choose
from geonetdesign.base.errors import InputError, ModelError
from geonetdesign.base.units import Length, parse_length
from geonetdesign.model.families import FAMILIES
from geonetdesign.spec import checks

FORM = '--structure FAMILY,SILL,RANGE[,SMOOTHNESS], such as --structure "spherical,0.4,25 km"'


@dataclass(frozen=True)
class Structure:
    """One term of a sum of covariances. As text, it is the value of --structure."""

    covariance: str
    partial_sill: float
    range: Length
    smoothness: float | None = None

    def __str__(self) -> str:
        parts = (self.covariance, self.partial_sill, self.range, self.smoothness)
        return ",".join(str(part).removesuffix(".0") for part in parts if part is not None)


StructureLike = Structure | str | Sequence[Any]


def parse_structures(given: StructureLike | Sequence[StructureLike] | None) -> tuple[Structure, ...]:
    """One structure or a list of them, each as text or as a tuple.

    >>> [str(each) for each in parse_structures(["Spherical, 0.4, 25km", ("matern", 1, 300, 1.5)])]
    ['spherical,0.4,25 km', 'matern,1,300,1.5']
    """
    if given is None:
        return ()
    if not isinstance(given, list | tuple) or _is_one_tuple(given):
        return (_parse(given),)
    return tuple(map(_parse, given))


def joined_name(structure: Sequence[Structure]) -> str:
    return " + ".join(each.covariance for each in structure)


def refuse_beside(structure: Sequence[Structure], covariance: object, others: Mapping[str, Any]) -> None:
    """`others` are the keywords that the structures leave no room for. `covariance` is None if not given."""
    clashing = [name for name, value in others.items() if value is not None]
    if covariance not in (None, joined_name(structure)) and any(
        each.covariance != covariance for each in structure
    ):
        clashing.insert(0, "covariance")
    if clashing:
        flags = " or ".join(f"--{name.replace('_', '-')}" for name in clashing)
        raise ModelError(
            f"--structure states a whole term, so it cannot be combined with {flags}. Give each term as {FORM}; "
            "--nugget is added to them."
        )


def overridden(structure: Sequence[Structure], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`changes` to a model with these structures, and with them the removal of whatever they displace."""
    stated = {name for name, value in changes.items() if value is not None}
    single = dict.fromkeys(("partial_sill", "range", "smoothness"))
    if "structure" in stated and changes["structure"] not in ((), []):
        return {"covariance": None, "structures": None, **single, **changes}
    family = {"covariance": structure[0].covariance, "structure": ()} if structure else {}
    if "structures" in stated:
        # The nugget was a share of the variance beside the old terms, so it is fitted again with the new.
        return {**family, **single, "nugget": None, **changes}
    if not structure:
        return {"structures": None, **changes} if {"partial_sill", "range"} <= stated else dict(changes)
    if "structure" in changes:
        return {**family, **changes}
    if {"partial_sill", "range"} <= stated:
        kept = structure[0].smoothness if "covariance" not in stated else None
        return {**family, "smoothness": kept, **changes}
    if stated & {"partial_sill", "range"} or changes.get("covariance") == "auto":
        raise ModelError(
            f"The model has {len(structure)} structures, so one --range, --partial-sill or --covariance auto does "
            f"not say what to change. Restate each term as {FORM}; or give both --partial-sill and --range for a "
            "single one; or fit again with --structures N."
        )
    if (
        changes.get("covariance", joined_name(structure)) == joined_name(structure)
        and "smoothness" not in stated
    ):
        return dict(changes)
    reshaped = [_reshaped(each, changes) for each in structure]
    return {**changes, "structure": reshaped, "covariance": None, "smoothness": None}


def _reshaped(structure: Structure, changes: Mapping[str, Any]) -> Structure:
    name = choose(changes.get("covariance", structure.covariance), COVARIANCES, "covariance", ModelError)
    kept = None if FAMILIES[name].largest_smoothness is None else structure.smoothness
    return replace(structure, covariance=name, smoothness=changes.get("smoothness", kept))


def _is_one_tuple(given: Sequence[Any]) -> bool:
    return len(given) > 1 and isinstance(given[0], str) and "," not in given[0]


def _parse(given: Any) -> Structure:
    parts = given.split(",") if isinstance(given, str) else given
    if isinstance(given, Structure):
        parts, given = list(vars(given).values()), str(given)
    try:
        if not isinstance(parts, list | tuple) or len(parts) not in (3, 4):
            raise ModelError("It needs three parts, or four with a smoothness; a nugget goes in --nugget.")
        family, sill, reach, smoothness = (*parts, None)[:4]
        structure = Structure(
            choose(family, COVARIANCES, "covariance"),
            checks.variance(sill, "sill", zero=False),
            parse_length(reach, "range"),
            None if smoothness is None else checks.number(smoothness, "smoothness"),
        )
        checks.smoothness(structure.covariance, structure.smoothness, needed=True, example="1.5")
    except InputError as error:
        raise ModelError(f"The structure {given!r} cannot be used. {error} The form is {FORM}.") from None
    return structure

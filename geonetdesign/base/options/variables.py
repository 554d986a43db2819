"""Options that may be given for each of several variables, as NAME=VALUE."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.base.options.checks import number
from geonetdesign.base.options.declaration import Options, Topic, option


def by_name(given: Any, flag: str) -> dict[str | None, Any]:
    """From a mapping, or from words NAME=VALUE. A value with no name is for all the others, and filed under None.

    >>> by_name(["log", "pH=none"], "--transform")
    {None: 'log', 'pH': 'none'}
    """
    if isinstance(given, Mapping):
        return {None if name is None else str(name): value for name, value in given.items()}
    found: dict[str | None, Any] = {}
    for item in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        head, sign, tail = item.rpartition("=") if isinstance(item, str) else ("", "", item)
        name, value = (head.strip(), tail.strip()) if sign else (None, item)
        if name in found and name is not None:
            raise InputError(f"{flag} is given twice for {name}. Give it once for each variable.")
        if name in found and found[name] != value:
            warn(
                f"{flag} was given twice with no name, so only the last, {value!r}, is used. Give {flag} NAME=..."
            )
        found[name] = value
    return found


def as_words(values: Mapping[str | None, Any]) -> Any:
    """What `by_name` reads back: a lone value with no name as it is, and otherwise a tuple of words."""
    if values.keys() <= {None}:
        return values.get(None)
    words = {
        name: "none" if value is None else str(value).removesuffix(".0") for name, value in values.items()
    }
    return tuple(word if name is None else f"{name}={word}" for name, word in words.items())


def find_name(name: str, names: Sequence[str]) -> str | None:
    """That one of `names`; failing that, the only one that differs in case."""
    alike = [each for each in names if each == name] or [
        each for each in names if each.casefold() == name.casefold()
    ]
    return alike[0] if len(alike) == 1 else None


def require_name(name: str, names: Sequence[str], flag: str) -> str:
    if (found := find_name(name, names)) is None:
        choice = f"Choose from {name_some(names, 20)}." if names else "Name the variables with --value."
        raise InputError(f"{flag} names {name!r}, which is not one of the variables. {choice}")
    return found


def for_each(given: Any, names: Sequence[str], flag: str, default: Any = None) -> dict[str, Any]:
    """The value of every one of `names`."""
    stated = by_name(given, flag)
    default = stated.pop(None, default)
    return dict.fromkeys(names, default) | {
        require_name(str(name), names, flag): each for name, each in stated.items()
    }


def numbers_by_name(flag: str, check: Callable[[Any], float]) -> Callable[[Any], Any]:
    def parsed(value: Any) -> Any:
        try:
            return float(value) if isinstance(value, str) else value
        except ValueError:
            return value

    def checked(given: Any) -> Any:
        if isinstance(given, str) and "=" not in given:
            return check(given)
        return as_words({name: check(parsed(value)) for name, value in by_name(given, flag).items()})

    return checked


def one_or_several(given: Any) -> Any:
    """A lone name as itself, and several as a tuple."""
    if not isinstance(given, list | tuple) or not all(isinstance(name, str) for name in given):
        return given
    names = tuple(dict.fromkeys(given))
    return names if len(names) > 1 else names[0] if names else None


def _names(given: Any) -> Any:
    if not (
        isinstance(names := one_or_several(given), str | tuple) and all(isinstance(n, str) for n in names)
    ):
        raise InputError(f"--measure is {given!r}. Give the names of variables, such as --measure zinc,lead.")
    return names


@dataclass(frozen=True, kw_only=True)
class CokrigingOptions(Options):
    cokriging: bool = option(
        False,
        Topic.VARIABLES,
        None,
        "Fit the variables jointly, so that each helps to predict the others.",
        check=bool,
    )


@dataclass(frozen=True, kw_only=True)
class VariableOptions(CokrigingOptions):
    variable_weight: Any = option(
        None,
        Topic.VARIABLES,
        "NAME=W",
        "How much a variable counts; with 0 it is still reported, and helps in cokriging. Default: 1.",
        check=numbers_by_name(
            "--variable-weight", number("variable weight", "NAME=W with W from 0 up", least=0)
        ),
        repeatable=True,
    )
    measure: Any = option(
        None,
        Topic.VARIABLES,
        "NAMES",
        "The variables that new sites measure, parted by commas. Default: all.",
        check=_names,
        repeatable=True,
    )

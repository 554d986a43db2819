"""How an option is declared. Its flag, help, check and place in the run's record all follow from that."""

import os
from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields, replace
from enum import Enum, StrEnum, auto
from functools import cache
from typing import Any, TypeVar

from geonetdesign.base.options.checks import OneOf

Group = TypeVar("Group", bound="Options")
REQUIRED: Any = MISSING


class Topic(StrEnum):
    """The headings of `--help` and of the reference page, in their order."""

    QUESTION = "The question"
    CONSTRAINTS = "Constraints"
    PLACES = "Places"
    READINGS = "Long tables and histories"
    MATRIX = "In place of a model"
    MODEL = "Model"
    MEASUREMENTS = "Measurements and fitting"
    VARIABLES = "Several variables"
    SEARCH = "Search"
    READING = "Reading the files"
    RUNNING = "Running"
    OUTPUT = "Output"


class Recorded(Enum):
    """Where an option stands in summary.json, and so in the command that repeats the run."""

    IF_CHANGED = auto()
    """Under `options`, unless it has its default."""
    ALWAYS = auto()
    """Under `options`, even with its default."""
    FILE = auto()
    """Under `inputs`: its path, or null for data held in memory."""
    SETTING = auto()
    """Under `inputs`, as text: it says how the files are read."""
    NO = auto()
    """It cannot change the answer, or what it leads to is recorded instead."""


@dataclass(frozen=True)
class Option:
    default: Any
    topic: Topic
    metavar: str | None
    help: str
    check: Callable[[Any], Any] | None = None
    """Refuses a bad value, and returns a good one in a standard form that passes the check again."""
    choices: tuple[str, ...] = ()
    """The names that the flag takes. A `OneOf` check brings its own."""
    repeatable: bool = False
    if_repeated: str = ""
    """What the user is told of giving the flag twice: in the warning or, if it is repeatable, in the help."""
    recorded: Recorded = Recorded.IF_CHANGED
    flag: str = ""
    """Without the leading dashes. By default it is the field's name."""
    opposite: str = ""
    """The flag that sets a switch to False. By default it is the field's name after "no-"."""
    in_python: bool = True
    on_command_line: bool = True
    name: str = ""
    annotation: Any = None

    @property
    def names(self) -> tuple[str, ...]:
        return self.check.names if isinstance(self.check, OneOf) else self.choices

    def is_default(self, value: object) -> bool:
        # Arrays and data frames cannot be compared with ==.
        return type(value) is type(self.default) and value == self.default


def option(default: Any, topic: Topic, metavar: str | None, help: str, **details: Any) -> Any:
    """A field of an `Options` class. The `details` are the other attributes of `Option`."""
    return field(default=default, metadata={"option": Option(default, topic, metavar, help, **details)})


def like(group: type["Options"], name: str, **changes: Any) -> Any:
    """A field that is declared in another group, with what differs here."""
    changed = replace(declared(group)[name], **changes)
    return field(default=changed.default, metadata={"option": changed})


def declared(group: type) -> dict[str, Option]:
    """A group's options by name, inherited ones first."""
    return _declared(group)


@cache
def _declared(group: type) -> dict[str, Option]:
    return {
        each.name: replace(
            each.metadata["option"],
            name=each.name,
            flag=each.metadata["option"].flag or each.name.replace("_", "-"),
            opposite=each.metadata["option"].opposite or f"no-{each.name.replace('_', '-')}",
            annotation=each.type,
        )
        for each in fields(group)
    }


def as_flags(group: type["Options"], /, **values: Any) -> dict[str, Any]:
    """These values under their options' flags, for the record of a run."""
    return {declared(group)[name].flag: value for name, value in values.items()}


@dataclass(frozen=True, kw_only=True)
class Options:
    """A group of checked options. A job's class inherits the groups that it shares with other jobs."""

    def __post_init__(self) -> None:
        for each, value in self._values():
            if each.check is not None and not (value is None and each.default is None):
                object.__setattr__(self, each.name, each.check(value))
        self.check_together()

    def check_together(self) -> None:
        """Refuse values that are each good but do not go together. An override calls `super()`."""

    def part(self, group: type[Group], /, **changes: Any) -> Group:
        """Another group, with the values of the options that it shares with this one."""
        return group(**self.keywords(group) | changes)

    def keywords(self, group: type["Options"]) -> dict[str, Any]:
        """The values that differ from their defaults, of the options that `group` has too."""
        return {each.name: value for each, value in self._changed() if each.name in declared(group)}

    def flags(self) -> dict[str, Any]:
        """What the record holds under `options`."""
        flags = {}
        for each, value in self._values():
            if each.recorded is Recorded.ALWAYS:
                flags[each.flag] = value
            elif each.recorded is Recorded.IF_CHANGED and not each.is_default(value):
                flags |= {each.opposite: True} if value is False else {each.flag: value}
        return flags

    def files(self) -> dict[str, str | None]:
        """The files that the record holds under `inputs`."""
        return {
            each.flag: os.fspath(value) if isinstance(value, str | os.PathLike) else None
            for each, value in self._changed()
            if each.recorded is Recorded.FILE
        }

    def settings(self) -> dict[str, Any]:
        """The rest of what the record holds under `inputs`."""
        return {
            each.flag: list(map(str, value)) if each.repeatable else str(value)
            for each, value in self._changed()
            if each.recorded is Recorded.SETTING
        }

    def _values(self) -> list[tuple[Option, Any]]:
        return [(each, getattr(self, name)) for name, each in declared(type(self)).items()]

    def _changed(self) -> list[tuple[Option, Any]]:
        return [(each, value) for each, value in self._values() if not each.is_default(value)]

"""From declared options to click's flags, and from what the user typed back to options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import click

from geonetdesign.base.options.declaration import REQUIRED, Group, Option, Options, declared


class Flag(click.Option):
    """Its value is None, or empty, unless it is given: defaults are left to the Python API."""

    def __init__(self, declaration: Option) -> None:
        self.declaration = declaration
        annotation, spelling = declaration.annotation, f"--{declaration.flag}"
        kinds = set(get_args(annotation)) if get_origin(annotation) in (Union, UnionType) else {annotation}
        details: dict[str, Any] = {"multiple": declaration.repeatable, "metavar": declaration.metavar}
        if bool in kinds:
            details = {"is_flag": True, "default": None}
            spelling += f"/--{declaration.opposite}" if NoneType in kinds else ""
        elif declaration.names:
            details["type"] = click.Choice(declaration.names, case_sensitive=False)
        elif (number := kinds - {NoneType}) in ({int}, {float}):
            details["type"] = number.pop()
        required = declaration.default is REQUIRED
        super().__init__([spelling, declaration.name], required=required, help=_help(declaration), **details)


def flags_of(groups: Sequence[type[Options]]) -> list[Flag]:
    """Where several groups declare one option, the first decides."""
    chosen: dict[str, Option] = {}
    for group in groups:
        for name, each in declared(group).items():
            if each.on_command_line:
                chosen.setdefault(name, each)
    return [Flag(each) for each in chosen.values()]


@dataclass(frozen=True)
class CommandLine:
    """What the user typed, to be read one group of options at a time."""

    _values: Mapping[str, Any]
    warnings: Sequence[str] = ()

    def options(self, group: type[Group]) -> Group:
        """Checked, and with defaults for what was not given."""
        return group(**{each.name: value for each, value in self._given(group)})

    def keywords(self, group: type[Options]) -> dict[str, Any]:
        """Those that were given, for the public function that takes this group."""
        return {each.name: value for each, value in self._given(group) if each.in_python}

    def words(self, group: type[Options], without: str = "") -> list[str]:
        """Those that were given, to pass on to another command. None may be repeatable."""
        return [
            word
            for each, value in self._given(group)
            if each.name != without
            for word in ([f"--{each.flag}"] if value is True else [f"--{each.flag}", str(value)])
        ]

    @property
    def texts(self) -> list[str]:
        """Every value that might name a file."""
        listed = (value if isinstance(value, tuple) else [value] for value in self._values.values())
        return [item for items in listed for item in items if isinstance(item, str)]

    def _given(self, group: type[Options]) -> list[tuple[Option, Any]]:
        values = ((each, self._values.get(name)) for name, each in declared(group).items())
        return [(each, value) for each, value in values if each.on_command_line and value not in (None, ())]


def _help(declaration: Option) -> str:
    sentences, default = [declaration.help], declaration.default
    if declaration.repeatable:
        sentences.append(declaration.if_repeated or "Repeatable.")
    if type(default) in (str, int, float) and "Default:" not in declaration.help:
        sentences.append(f"Default: {default:g}." if isinstance(default, float) else f"Default: {default}.")
    return " ".join(sentences)

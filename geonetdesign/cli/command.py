"""A command made from groups of options: help by topic, an example, and a warning for repeated flags."""

import inspect
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import click

from geonetdesign.base.options.declaration import Options, Topic
from geonetdesign.cli.flags import CommandLine, Flag, flags_of
from geonetdesign.cli.running import start

_REPEATS = "geonetdesign.repeats"


class Command(click.Command):
    def __init__(self, *, example: str, **details: Any) -> None:
        super().__init__(**details)
        self.example = inspect.cleandoc(example)

    @property
    def flags(self) -> list[Flag]:
        return [each for each in self.params if isinstance(each, Flag)]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # Only the parser sees each occurrence of a flag.
        values, _, occurrences = self.make_parser(ctx).parse_args(list(args))
        ctx.meta[_REPEATS] = [
            _repeat_warning(flag, count, values[flag.declaration.name])
            for flag, count in Counter(occurrences).items()
            if count > 1 and isinstance(flag, Flag) and not (flag.multiple or flag.is_flag)
        ]
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for topic in Topic:
            rows = [
                row
                for each in self.get_params(ctx)
                if (each.declaration.topic if isinstance(each, Flag) else Topic.OUTPUT) is topic
                and isinstance(each, click.Option)
                and (row := each.get_help_record(ctx))
            ]
            if rows:
                with formatter.section(topic):
                    formatter.write_dl(rows)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_epilog(ctx, formatter)
        with formatter.section("Example"):
            # Wrapping would break the commands.
            formatter.write("".join(f"  {line}\n" for line in self.example.splitlines()))


def command(
    *groups: type[Options], example: str, arguments: Sequence[click.Argument] = (), epilog: str | None = None
) -> Callable[[Callable[..., None]], Command]:
    """Make a command of a function that takes the `CommandLine`, and then any `arguments`."""

    def decorate(function: Callable[..., None]) -> Command:
        def callback(**values: Any) -> None:
            start()
            context = click.get_current_context()
            positional = [values.pop(str(each.name)) for each in arguments]
            # A command that runs another hands its own warnings on, as `obj`.
            function(CommandLine(values, [*(context.obj or ()), *context.meta[_REPEATS]]), *positional)

        return Command(
            name=function.__name__,
            callback=callback,
            params=[*arguments, *flags_of(groups)],
            help=function.__doc__,
            epilog=epilog,
            example=example,
        )

    return decorate


def _repeat_warning(flag: Flag, count: int, last: str) -> str:
    times = "twice" if count == 2 else f"{count} times"
    remedy = flag.declaration.if_repeated or "Give it once."
    return (
        f"{flag.opts[0]} takes one value but was given {times}, so only the last, {last!r}, is used. {remedy}"
    )

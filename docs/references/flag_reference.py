"""The tables of command-line.md: a row for each flag, however many commands take it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache

from geonetdesign.base.options.declaration import Topic
from geonetdesign.cli.flags import Flag
from geonetdesign.cli.main import COMMANDS, main

Uses = dict[str, Flag]
"""One flag, as each command that takes it declares it."""


def blocks() -> Iterator[str]:
    of_example = [f"`{uses['example'].opts[0]}`" for uses in _flags().values() if "example" in uses]
    yield f"`example` takes only {_listed(of_example)}. Below, *all* leaves it out."
    for topic in Topic:
        flags = [uses for name, uses in _flags().items() if topic_of(name) is topic]
        flags.sort(key=len, reverse=True)
        usual = Counter(map(_commands, flags)).most_common(1)[0][0]
        yield f"### {topic}"
        yield f"For {usual}."
        rows = [
            (
                _usage(uses),
                _meaning(uses) + ("" if _commands(uses) == usual else f" *For {_commands(uses)}.*"),
            )
            for uses in flags
        ]
        yield table(("flag", "meaning"), rows)


def topic_of(keyword: str) -> Topic:
    """Where most commands list it."""
    return Counter(flag.declaration.topic for flag in _flags()[keyword].values()).most_common(1)[0][0]


def table(headings: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (headings, *rows)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


@cache
def _flags() -> dict[str, Uses]:
    flags: dict[str, Uses] = defaultdict(dict)
    # `example` comes last, so that its few flags do not decide the order of the rows.
    for command in sorted(COMMANDS, key=lambda name: name == "example"):
        for flag in main.get_command(None, command).flags:
            flags[flag.declaration.name][command] = flag
    return dict(flags)


def _usage(uses: Uses) -> str:
    first, *_ = flags = list(uses.values())
    value = first.metavar or ("NAME" if any(flag.declaration.names for flag in flags) else "")
    return ", ".join(f"`{f'{each} {value}'.strip()}`" for each in (*first.opts, *first.secondary_opts))


def _meaning(uses: Uses) -> str:
    """What holds for most commands, and then what holds only for some."""
    holders = defaultdict(list)
    for command, flag in uses.items():
        for sentence in _sentences(flag):
            holders[sentence].append(command)
    parts = defaultdict(list, {"": []})
    for sentence, commands in holders.items():
        parts["" if 2 * len(commands) > len(uses) else f"**In {_listed(commands)}:**"].append(sentence)
    text = " ".join(word for label, sentences in parts.items() for word in (label, *sentences) if word)
    return re.sub(r"--[a-z-]+", r"`\g<0>`", text)


def _sentences(flag: Flag) -> list[str]:
    sentences = re.split(r"(?<=\.) (?=[A-Z-])", flag.help)
    if flag.declaration.names and not flag.metavar:
        sentences.insert(1, f"One of {', '.join(flag.declaration.names)}.")
    return [*sentences, "Required."] if flag.required else sentences


def _commands(uses: Uses) -> str:
    lacking = [name for name in COMMANDS if name not in (*uses, "example")]
    if len(lacking) > 2:
        return _listed(uses)
    return f"all but {_listed(lacking)}" if lacking else "all commands"


def _listed(commands: Iterable[str]) -> str:
    *others, last = commands
    return f"{', '.join(others)} and {last}" if others else last

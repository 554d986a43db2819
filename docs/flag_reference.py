"""Rewrites the flag tables of command-line.md from the declared options: python docs/flag_reference.py"""

import re
from collections import defaultdict
from pathlib import Path

from geonetdesign.base.options.declaration import Topic
from geonetdesign.cli.flags import Flag
from geonetdesign.cli.main import COMMANDS, main

PAGE = Path(__file__).with_name("command-line.md")
START, END = (
    "<!-- From here on, python docs/flag_reference.py writes the tables. -->",
    "<!-- End of the tables. -->",
)


def refreshed(page: str) -> str:
    before, _, rest = page.partition(START)
    return "\n\n".join([before + START, *map(_table, Topic), END + rest.partition(END)[2]])


def _table(topic: Topic) -> str:
    takers = defaultdict(list)
    # `example` comes last, so that its few flags do not decide the order of the rows.
    for name in sorted(COMMANDS, key=lambda name: name == "example"):
        for flag in main.get_command(None, name).flags:
            if flag.declaration.topic is topic:
                takers[_usage(flag), _meaning(flag)].append(name)
    rows = [f"| {usage} | {meaning} | {_commands(names)} |" for (usage, meaning), names in takers.items()]
    return "\n".join([f"### {topic}", "", "| flag | meaning | commands |", "|---|---|---|", *rows])


def _usage(flag: Flag) -> str:
    value = flag.metavar or "|".join(flag.declaration.names)
    spellings = (f"{each} {value}".strip() for each in (*flag.opts, *flag.secondary_opts))
    return ", ".join(f"`{each}`" for each in spellings).replace("|", r"\|")


def _meaning(flag: Flag) -> str:
    text = f"{flag.help} Required." if flag.required else flag.help
    return re.sub(r"--[a-z-]+", r"`\g<0>`", text).replace("|", r"\|")


def _commands(names: list[str]) -> str:
    lacking = [name for name in COMMANDS if name not in names]
    if len(lacking) > 2:
        return ", ".join(names)
    return f"all but {' and '.join(lacking)}" if lacking else "all"


if __name__ == "__main__":
    PAGE.write_text(refreshed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")

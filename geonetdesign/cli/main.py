"""The `geonetdesign` program."""

from importlib import import_module

import click

from geonetdesign._version import __version__

COMMANDS = ("example", "rank", "map", "design", "compare", "fit", "fill", "allocate", "satellites")


class _Commands(click.Group):
    """Finds each command in the module of its name."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return (
            getattr(import_module(f"geonetdesign.cli.{cmd_name}"), cmd_name) if cmd_name in COMMANDS else None
        )


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, prog_name="geonetdesign")
def main() -> None:
    """Find where to put the next monitoring stations, which can go, and how sure that is.

    To see it work, run: geonetdesign example acid-deposition --out study
    """

"""The plugin builds the flags of its own release, so the package should be of that release too."""

from __future__ import annotations

import configparser
import re
from pathlib import Path

from . import process

PLUGIN = Path(__file__).parent


def of_plugin() -> str:
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(PLUGIN / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def of_package(program: list[str]) -> str | None:
    """None if it does not answer."""
    match = re.fullmatch(r"geonetdesign, version (\S+)", process.answer([*program, "--version"]) or "")
    return match[1] if match else None


def mismatch(package: str | None) -> str:
    """What to tell the user, or nothing."""
    if package in (None, of_plugin()):
        return ""
    return (
        f"This plugin is version {of_plugin()}, but the geonetdesign that it runs is {package}. "
        f'"Set up geonetdesign" installs {of_plugin()}.'
    )

"""How long work tells its caller how far it has come."""

from collections.abc import Callable

Progress = Callable[[str, float, float], None]
"""Called as `progress(stage, done, total)`, always on the caller's thread."""


def silent(stage: str, done: float, total: float) -> None:
    """The progress callback of a caller that gave none."""

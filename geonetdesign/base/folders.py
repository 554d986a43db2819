"""Trying and making folders without `tempfile`, which goes wrong on Windows in two ways.

It takes a refusal to write for a clash of names, and tries some two thousand million more. And its folders admit
only their owner, a restriction that files keep when they are moved out, as to a drive that colleagues share.
"""

import secrets
from pathlib import Path


def new_folder(parent: Path, prefix: str) -> Path:
    """With the permissions that its parent hands down."""
    folder = parent / f"{prefix}{secrets.token_hex(6)}"
    folder.mkdir()
    return folder


def require_writable(folder: Path) -> None:
    """Raises the system's own error, at the first try."""
    probe = folder / f".probe-{secrets.token_hex(6)}"
    probe.touch(exist_ok=False)
    probe.unlink()

"""The project's layers of an earlier run, which would go on showing it after its files are replaced."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException, QgsProviderRegistry, QgsVectorLayer

from . import main_thread


@contextmanager
def earlier_results(folder: Path, project: Any) -> Iterator[None]:
    """Around a run that may overwrite `folder`: layers leave the project if their files are replaced."""
    before = {} if project is None else {path: _stamp(path) for path in _listed(folder)}
    if before:
        main_thread.call(lambda: _require_saved(project, set(before)))
        if os.name == "nt":  # Windows cannot replace a file that is open.
            main_thread.call(lambda: _remove(project, set(before)))
    try:
        yield
    finally:
        # The files are asked, since a cancelled search replaces them too.
        replaced = {path for path, stamp in before.items() if _stamp(path) != stamp}
        if replaced:
            main_thread.call(lambda: _remove(project, replaced))


def _listed(folder: Path) -> list[Path]:
    """Only a run's own files: the folder may hold the user's as well."""
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        return [(folder / name).resolve() for name in [*summary["files"], *summary.get("kept_files", ())]]
    except (OSError, ValueError, LookupError, TypeError):
        return []


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns


def _layers(project: Any, files: set[Path]) -> Iterator[Any]:
    for layer in project.mapLayers().values():
        path = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
        if path and Path(os.path.realpath(path)) in files:
            yield layer


def _require_saved(project: Any, files: set[Path]) -> None:
    for layer in _layers(project, files):
        if isinstance(layer, QgsVectorLayer) and layer.isModified():
            raise QgsProcessingException(
                f"The layer {layer.name()} has unsaved edits, and is among the results to be replaced. Export "
                "it or discard the edits, or choose another output folder."
            )


def _remove(project: Any, files: set[Path]) -> None:
    """The groups that this empties go too."""
    root = project.layerTreeRoot()
    for name in [layer.id() for layer in _layers(project, files)]:
        node = root.findLayer(name)
        group = None if node is None else node.parent()
        project.removeMapLayer(name)
        if group is not None and group.parent() is not None and not group.children():
            group.parent().removeChildNode(group)

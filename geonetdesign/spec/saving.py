"""Writing model.json."""

from pathlib import Path
from typing import Any

from geonetdesign.spec.document import to_document
from geonetdesign.spec.loading import anchored
from geonetdesign.spec.model import Model, Name
from geonetdesign.writers.formats.documents import write_json


def model_document(model: Model) -> dict[str, Any]:
    """The content of model.json, with covariate rasters named so that it works from any folder."""
    return to_document(anchored(model, Path.cwd()))


def write_model(model: Model, path: Name, *, overwrite: bool) -> None:
    write_json(model_document(model), Path(path), overwrite=overwrite)

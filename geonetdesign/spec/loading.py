"""Reading model.json."""

import os
from pathlib import Path

from geonetdesign.base.errors import InputError, ModelError
from geonetdesign.readers.files.documents import read_json
from geonetdesign.spec.document import from_document
from geonetdesign.spec.model import Model, Name


def read_model(path: Name) -> Model:
    """Covariate rasters with relative paths are looked for beside the file first, then as written."""
    document = read_json(path, what="model")
    try:
        model = from_document(document)
    except InputError as error:
        raise ModelError(f"The model file {os.fspath(path)} cannot be used. {error}") from None
    vars(model).update(_file=os.fspath(path))
    return anchored(model, Path(path).absolute().parent)


def anchored(model: Model, folder: Path) -> Model:
    """The model with full paths for those of its covariates that are files in or under `folder`."""
    return model.replace(
        covariates=[_beside(folder, name) for name in model.covariates],
        categorical=[_beside(folder, name) for name in model.categorical],
    )


def _beside(folder: Path, name: str) -> str:
    file, bar, options = name.partition("|")
    found = os.path.isfile(folder / file)  # noqa: PTH113  Path.is_file raises on overlong names.
    return f"{folder / file}{bar}{options}" if found and Path(file).suffix else name

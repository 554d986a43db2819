"""Models of several variables, put together from their members or cut down to some of them."""

from collections.abc import Mapping, Sequence
from typing import Any

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import ModelError, name_some
from geonetdesign.base.options.variables import find_name, for_each
from geonetdesign.spec.model import Model, structures_of, transforms_of
from geonetdesign.spec.sills import (
    SharedStructure,
)


def for_variables(model: Model, names: Sequence[str]) -> Model:
    """The model of just these variables, in this order. One that names no variable stands for each of them."""
    if not model.variables:
        transforms = for_each(transforms_of(model), names, "--transform")
        own = {
            name: model.replace(transform=transforms[name]) if model.transforms else model for name in names
        }
        return side_by_side_models(own)
    known = list(model.variables)
    found = [find_name(name, known) for name in names]
    if None in found:
        raise ModelError(
            f"The model{f' {model._file}' if model._file else ''} has no variable {names[found.index(None)]!r}, only "
            f"{name_some(known, 20)}. Give --value those, or fit a model with this one."
        )
    chosen = side_by_side_models(
        {name: model.variables[str(each)] for name, each in zip(names, found, strict=True)}
    )
    shared = tuple(each.among([known.index(str(name)) for name in found]) for each in model.coregionalisation)
    if any(each.links for each in shared):
        vars(chosen).update(coregionalisation=shared, fit=model.fit if len(names) == len(known) else None)
    return chosen


def side_by_side_models(models: Mapping[str, Model]) -> Model:
    """One model of unrelated variables, or the only one's own."""
    return Model(variables=models) if len(models) > 1 else next(iter(models.values()))


def coregionalised(members: Mapping[str, Model], sills: Array, fit: Mapping[str, Any]) -> Model:
    """From models whose terms differ only in their sills. `sills` has each term's matrix, and then the nugget's."""
    model, shapes = Model(variables=members, fit=fit), structures_of(next(iter(members.values())))
    terms = [SharedStructure.of(*each) for each in zip(shapes, sills[:-1], strict=True)]
    vars(model).update(coregionalisation=(SharedStructure.of(None, sills[-1]), *terms))
    return model

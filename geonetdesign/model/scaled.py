"""A covariance in another unit, so that variables of any size can stand side by side."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from geonetdesign.base.arrays import Array
from geonetdesign.model.covariance import Covariance, Parameter
from geonetdesign.model.sites import Sites
from geonetdesign.model.structured import Structured


def scaled(covariance: Covariance, factor: float) -> Covariance:
    """The covariance times `factor`."""
    if factor == 1:
        return covariance
    if isinstance(covariance, Structured):
        return covariance.with_values(
            {p.name: factor * p.value for p in covariance.parameters if p.is_variance}
        )
    settings = {name: getattr(covariance, name) for name in ("metric", "estimated", "likelihood")}
    return Scaled(covariance, factor, **settings)


@dataclass(frozen=True)
class Scaled(Covariance):
    inner: Covariance
    factor: float

    def between(self, first: Sites, second: Sites) -> Array:
        return self.factor * self.inner.between(first, second)

    def diagonal(self, sites: Sites) -> Array:
        return self.factor * self.inner.diagonal(sites)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.inner.parameters

    def with_values(self, values: Mapping[str, float]) -> Self:
        return replace(self, inner=self.inner.with_values(values))

    def isotropic(self, position: Array) -> Array:
        return self.inner.isotropic(position)

    @property
    def elongation(self) -> float:
        return self.inner.elongation

    @property
    def is_smooth(self) -> bool:
        return self.inner.is_smooth

    @property
    def relative_cost(self) -> float:
        return self.inner.relative_cost

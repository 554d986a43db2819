"""The kinds of input. Each makes one Processing parameter, and turns its value into one flag's words."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QVariant

from . import compatibility, rasters, sources


@dataclass(frozen=True)
class Call:
    """One run of an algorithm."""

    algorithm: Any
    parameters: dict[str, Any]
    context: Any
    feedback: Any

    def get(self, kind: str, name: str) -> Any:
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def raw(self, name: str) -> Any:
        """The value as it was given, or None where it was left empty."""
        value = self.parameters.get(name)
        if isinstance(value, core.QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        empty = isinstance(value, (str, list)) and not value
        return None if empty or (isinstance(value, QVariant) and value.isNull()) else value


@dataclass(frozen=True)
class Input:
    name: str
    flag: str
    label: str
    help: str
    advanced: bool = False
    required: bool = False
    repeatable: bool = False
    """Whether the flag may be given more than once."""

    def but(self, **changes: Any) -> Any:
        return replace(self, **changes)

    def parameter(self) -> Any:
        parameter = self._parameter()
        parameter.setHelp(self.help)
        if self.advanced:
            parameter.setFlags(parameter.flags() | compatibility.ADVANCED)
        return parameter

    def words(self, call: Call) -> list[str]:
        """Each value is joined to its flag, so that none can be taken for a flag itself."""
        return [] if call.raw(self.name) is None else [f"{self.flag}={value}" for value in self._values(call)]

    def _parameter(self) -> Any:
        return core.QgsProcessingParameterString(
            self.name, self.label, multiLine=self.repeatable, optional=not self.required
        )

    def _values(self, call: Call) -> list[str]:
        return [call.get("String", self.name)]


def advanced(*inputs: Input) -> tuple[Input, ...]:
    """The same inputs, folded away under Advanced Parameters."""
    return tuple(each.but(advanced=True) for each in inputs)


class Text(Input):
    """If it is repeatable, each line is a value."""

    def _values(self, call: Call) -> list[str]:
        text = call.get("String", self.name)
        return [line.strip() for line in text.splitlines() if line.strip()] if self.repeatable else [text]


class Switch(Input):
    def _parameter(self) -> Any:
        return core.QgsProcessingParameterBoolean(self.name, self.label, defaultValue=False)

    def words(self, call: Call) -> list[str]:
        return [self.flag] if call.get("Boolean", self.name) else []


@dataclass(frozen=True)
class Features(Input):
    geometry: Any = compatibility.POINTS

    def _parameter(self) -> Any:
        return core.QgsProcessingParameterFeatureSource(
            self.name, self.label, [self.geometry], optional=not self.required
        )

    def _values(self, call: Call) -> list[str]:
        source, layer = call.get("Source", self.name), self._layer(call)
        if source is None:
            if path := sources.existing_file(call.raw(self.name)):
                return [path]
            raise core.QgsProcessingException(call.algorithm.invalidSourceError(call.parameters, self.name))
        return [sources.vector_file(source, layer, self.name.lower(), call.context, call.feedback)]

    def _layer(self, call: Call) -> Any:
        given = call.raw(self.name)
        if not isinstance(given, core.QgsProcessingFeatureSourceDefinition):
            return call.get("VectorLayer", self.name)
        # QGIS does not itself find the layer behind "Selected features only".
        name = given.source.valueAsString(call.context.expressionContext())[0]
        return core.QgsProcessingUtils.mapLayerFromString(name, call.context)


class PointLayers(Input):
    """A copy takes its layer's name, since the results go by the files' names."""

    def _parameter(self) -> Any:
        return core.QgsProcessingParameterMultipleLayers(
            self.name, self.label, compatibility.POINTS, optional=not self.required
        )

    def _values(self, call: Call) -> list[str]:
        layers, given = call.get("LayerList", self.name), call.raw(self.name)
        if len(layers) < (len(given) if isinstance(given, list) else 1):
            raise core.QgsProcessingException(f'A layer of "{self.label}" could not be opened.')
        return [
            sources.vector_file(
                core.QgsProcessingFeatureSource(layer, call.context),
                layer,
                re.sub(r"[^\w '()-]+", "_", layer.name())[:60].strip() or self.name,
                call.context,
                call.feedback,
            )
            for layer in layers
        ]


@dataclass(frozen=True)
class Raster(Input):
    several: bool = False

    def _parameter(self) -> Any:
        if self.several:
            return core.QgsProcessingParameterMultipleLayers(
                self.name, self.label, compatibility.RASTERS, optional=True
            )
        return core.QgsProcessingParameterRasterLayer(self.name, self.label, optional=True)

    def _layers(self, call: Call) -> list[Any]:
        layers = call.get("LayerList", self.name) if self.several else [call.get("RasterLayer", self.name)]
        given = call.raw(self.name)
        if None in layers or len(layers) < (len(given) if isinstance(given, list) else 1):
            raise core.QgsProcessingException(call.algorithm.invalidRasterError(call.parameters, self.name))
        return layers

    def _values(self, call: Call) -> list[str]:
        return [rasters.raster_file(layer, self.name) for layer in self._layers(call)]


@dataclass(frozen=True)
class Field(Input):
    layer: str = "NETWORK"
    several: bool = False

    def _parameter(self) -> Any:
        return core.QgsProcessingParameterField(
            self.name,
            self.label,
            parentLayerParameterName=self.layer,
            allowMultiple=self.several,
            optional=not self.required,
        )

    def _values(self, call: Call) -> list[str]:
        if not self.several:
            return super()._values(call)
        return call.get("Strings" if hasattr(call.algorithm, "parameterAsStrings") else "Fields", self.name)


@dataclass(frozen=True)
class File(Input):
    kinds: str = "All files (*)"
    several: bool = False

    def _parameter(self) -> Any:
        if self.several:
            return core.QgsProcessingParameterMultipleLayers(
                self.name, self.label, compatibility.FILES, optional=True
            )
        return core.QgsProcessingParameterFile(self.name, self.label, optional=True, fileFilter=self.kinds)

    def _values(self, call: Call) -> list[str]:
        return call.get("FileList", self.name) if self.several else [call.get("File", self.name)]


@dataclass(frozen=True)
class Choice(Input):
    options: tuple[str, ...] = ()
    default: str | None = None
    several: bool = False
    joined: bool = False
    """Whether several choices make one word, with commas."""
    unless: str = ""
    """The input that takes this one's place when it is filled in."""

    def _parameter(self) -> Any:
        return core.QgsProcessingParameterEnum(
            self.name,
            self.label,
            list(self.options),
            allowMultiple=self.several,
            defaultValue=self.default,
            optional=self.default is None,
            usesStaticStrings=True,
        )

    def _values(self, call: Call) -> list[str]:
        if call.raw(self.unless) is not None:
            return []
        # Read as given: QGIS would quietly put the default in place of a name that it does not know.
        given = call.raw(self.name)
        names = [str(name) for name in given] if isinstance(given, list) else str(given).split(",")
        return [",".join(names)] if self.joined else names


@dataclass(frozen=True)
class Number(Input):
    whole: bool = False
    least: float | None = 0

    def _parameter(self) -> Any:
        kind = compatibility.INTEGER if self.whole else compatibility.DOUBLE
        parameter = core.QgsProcessingParameterNumber(self.name, self.label, kind, optional=not self.required)
        if self.least is not None:
            parameter.setMinimum(self.least)
        if not self.whole:
            # QGIS's six decimals would round the variance of a trace substance to nothing.
            parameter.setMetadata({"widget_wrapper": {"decimals": 9}})
        return parameter

    def _values(self, call: Call) -> list[str]:
        number = call.get("Double", self.name)
        return [str(int(number)) if number.is_integer() else repr(number)]


class Percentile(Number):
    def _values(self, call: Call) -> list[str]:
        return [f"p{number}-variance" for number in super()._values(call)]


class Length(Input):
    """Text with its unit, as on the command line.

    QGIS's own distance box forgets its unit whenever it is out of sight, as it is once Advanced Parameters is
    folded: 25 miles then arrives as 25 metres.
    """

    def _parameter(self) -> Any:
        label = f"{self.label}, with a unit (m, km, ft, mi)"
        return core.QgsProcessingParameterString(self.name, label, optional=not self.required)


class Crs(Input):
    def _parameter(self) -> Any:
        return core.QgsProcessingParameterCrs(self.name, self.label, optional=True)

    def _values(self, call: Call) -> list[str]:
        crs = call.get("Crs", self.name)
        if not crs.isValid():
            return [call.raw(self.name)] if isinstance(call.raw(self.name), str) else []
        # A USER: code means nothing outside this QGIS profile.
        return [crs.authid() if crs.authid().startswith(("EPSG:", "ESRI:")) else crs.toWkt()]

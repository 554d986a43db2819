"""Adding a run's layers to the project: styled, in order, and in a group of their own."""

from __future__ import annotations

from typing import Any

from qgis import core

from .outputs import WAYPOINTS, Layer

_stylists: list[Any] = []
"""QGIS calls these after the algorithm has gone, and does not itself keep their Python side alive."""


def load_on_completion(layers: list[Layer], group: str, context: Any) -> None:
    """Ask Processing to add the layers when it is safe to."""
    shelf = _Shelf(group)
    for depth, layer in enumerate(layers):
        details = core.QgsProcessingContext.LayerDetails(layer.title, context.project(), layer.title)
        details.forceName = True
        _stylists.append(_Stylist(shelf, depth, layer.visible))
        details.setPostProcessor(_stylists[-1])
        context.addLayerToLoadOnCompletion(layer.source, details)


class _Shelf:
    """One run's group in the Layers panel. Processing adds layers in no useful order, so this sorts them."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._group: Any = None
        self._depths: dict[str, int] = {}

    def put(self, project: Any, layer: Any, depth: int, visible: bool) -> None:
        root = project.layerTreeRoot()
        loose = root.findLayer(layer.id())
        if loose is None:
            return
        if self._group is None:
            self._group = root.insertGroup(0, self._title)
        # The desktop may have put the loose node in this very group, so places are counted among its children.
        depths = [self._depths.get(child.layerId(), -1) for child in self._group.findLayers()]
        place = next((place for place, other in enumerate(depths) if other > depth), len(depths))
        node = self._group.insertLayer(place, layer)
        self._depths[layer.id()] = depth
        node.setItemVisibilityChecked(visible)
        node.setExpanded(visible)
        loose.parent().removeChildNode(loose)


class _Stylist(core.QgsProcessingLayerPostProcessorInterface):
    def __init__(self, shelf: _Shelf, depth: int, visible: bool) -> None:
        super().__init__()
        self._shelf, self._depth, self._visible = shelf, depth, visible

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layer.loadDefaultStyle()
        if layer.source().endswith(WAYPOINTS):
            _style_waypoints(layer)
        if context.project() is not None:
            self._shelf.put(context.project(), layer, self._depth, self._visible)
        layer.triggerRepaint()


def _style_waypoints(layer: Any) -> None:
    """A GPX file cannot hold a style."""
    marker = {"name": "triangle", "color": "black", "outline_color": "white", "size": "3"}
    layer.setRenderer(core.QgsSingleSymbolRenderer(core.QgsMarkerSymbol.createSimple(marker)))
    labels = core.QgsPalLayerSettings()
    labels.fieldName = "name"
    layer.setLabeling(core.QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)

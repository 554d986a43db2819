"""The plugin, and the Processing provider that it registers."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import environment
from .algorithm import CommandAlgorithm
from .commands import COMMANDS
from .installer import SetUpAlgorithm
from .welcome import Welcome


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geonetdesign"

    def name(self) -> str:
        return "geonetdesign"

    def longName(self) -> str:
        return "geonetdesign: monitoring network design"

    def svgIconPath(self) -> str:
        return str(Path(__file__).with_name("icon.svg"))

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def load(self) -> bool:
        environment.offer_setting(self.name(), self.icon())
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        environment.withdraw_setting()

    def loadAlgorithms(self) -> None:
        for command in COMMANDS:
            self.addAlgorithm(CommandAlgorithm(command))
        self.addAlgorithm(SetUpAlgorithm())


class Plugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Provider | None = None
        self._welcome: Welcome | None = None

    def initProcessing(self) -> None:
        """Called by qgis_process, which has no GUI."""
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        if self._iface is not None:
            self._welcome = Welcome(self._iface.messageBar())
            self._welcome.check()

    def unload(self) -> None:
        if self._welcome is not None:
            self._welcome.withdraw()
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None

"""The offer of set-up, or of an upgrade, in QGIS's message bar when the plugin starts."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsApplication, QgsProcessingException, QgsTask
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QPushButton

from . import environment, versions


class Welcome:
    def __init__(self, bar: Any) -> None:
        self._bar = bar
        self._message: Any = None
        self._task: Any = None

    def check(self) -> None:
        try:
            program = environment.program()
        except QgsProcessingException:
            self._offer(
                "It needs a Python environment of its own, which takes a few minutes, once.", "Set up"
            )
            return
        # Asked in the background, so that a slow disk does not hold up QGIS.
        self._task = QgsTask.fromFunction(
            "Checking geonetdesign", lambda task: [versions.of_package(program)], on_finished=self._judge
        )
        QgsApplication.taskManager().addTask(self._task)

    def withdraw(self) -> None:
        if self._message is not None and not sip.isdeleted(self._message):
            self._bar.popWidget(self._message)
        self._message = self._task = None

    def _judge(self, error: Exception | None, answer: list[str | None] | None = None) -> None:
        if self._task is None or not answer:
            return
        if answer[0] is None:
            self._offer("Its Python environment does not start.", "Set up again")
        elif difference := versions.mismatch(answer[0]):
            self._offer(difference, f"Install {versions.of_plugin()}")

    def _offer(self, text: str, action: str) -> None:
        self._message = self._bar.createMessage("geonetdesign", text)
        button = QPushButton(action)
        button.clicked.connect(lambda: self._open_dialog())
        self._message.layout().addWidget(button)
        self._bar.pushWidget(self._message, Qgis.MessageLevel.Warning, 0)

    def _open_dialog(self) -> None:
        import processing

        self.withdraw()
        processing.execAlgorithmDialog("geonetdesign:setup")

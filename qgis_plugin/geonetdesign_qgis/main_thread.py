"""Algorithms run in the background, but only QGIS's main thread may touch the project."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from qgis.PyQt.QtCore import QCoreApplication, QObject, Qt, QThread, pyqtSignal, pyqtSlot


class _Courier(QObject):
    sent = pyqtSignal(object, object)

    @pyqtSlot(object, object)
    def deliver(self, function: Callable[[], Any], reply: Future) -> None:
        try:
            reply.set_result(function())
        except Exception as error:
            reply.set_exception(error)


def call(function: Callable[[], Any]) -> Any:
    """Run it on the main thread, and wait for what it returns or raises."""
    main = QCoreApplication.instance().thread()
    if QThread.currentThread() == main:
        return function()
    courier = _Courier()
    courier.moveToThread(main)
    courier.sent.connect(courier.deliver, Qt.ConnectionType.BlockingQueuedConnection)
    reply: Future = Future()
    courier.sent.emit(function, reply)
    return reply.result()

"""The steps of docs/qgis.md, done inside QGIS for make_qgis_images.py, which sets the working folder up."""

import os
import time
import traceback
from pathlib import Path

import processing
import pyplugin_installer
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QRect, Qt, QTimer
from qgis.PyQt.QtWidgets import QApplication, QDockWidget, QTextEdit, QToolBar, QTreeView
from qgis.utils import iface, plugins

STUDY = {
    "CRITERION": "max-variance",
    "SPACING": "25 mi",
    "PARTIAL_SILL": 0.901,
    "RANGE": "51.7 mi",
    "TREND": "quadratic",
}


def wait(seconds=0.5, until=lambda: True, minutes=3):
    end = time.monotonic() + seconds
    while time.monotonic() < end or not until():
        if time.monotonic() > end + 60 * minutes:
            raise TimeoutError(f"QGIS did not get there in {minutes} minutes.")
        QApplication.processEvents()
        time.sleep(0.02)


def photograph(widget, name, width, height):
    widget.show()
    wait()
    widget.resize(width, height)
    wait(1, lambda: not iface.mapCanvas().isDrawing())
    widget.grab().save(f"qgis-{name}.png")


def arrange_window():
    window = iface.mainWindow()
    for toolbar in window.findChildren(QToolBar):
        if toolbar.parent() is window:
            toolbar.setVisible(toolbar.objectName() in ("mFileToolBar", "mMapNavToolBar"))
    docks = {dock.objectName(): dock for dock in window.findChildren(QDockWidget)}
    for name, dock in docks.items():
        dock.setVisible(name in ("Layers", "ProcessingToolbox"))
    tree = docks["ProcessingToolbox"].findChild(QTreeView)
    tree.setFilterString("geonetdesign")
    tree.expandAll()
    window.resize(1280, 800)
    wait()
    window.resizeDocks([docks["Layers"], docks["ProcessingToolbox"]], [250, 310], Qt.Orientation.Horizontal)
    return window


def set_up():
    """Photograph the offer, and then run the dialog as it comes."""
    window = arrange_window()
    bar = iface.messageBar()
    wait(1, lambda: bar.currentItem() is not None and bar.currentItem().title() == "geonetdesign")
    window.grab(QRect(0, 0, window.width(), 330)).save("qgis-setup.png")
    dialog = processing.createAlgorithmDialog("geonetdesign:setup")
    endings = []
    dialog.algorithmFinished.connect(lambda ok, results: endings.append(ok))
    dialog.show()
    dialog.runAlgorithm()
    wait(1, lambda: endings, minutes=20)
    if not endings[0]:
        raise RuntimeError(dialog.findChild(QTextEdit, "txtLog").toPlainText())
    dialog.close()


def walk_through():
    pyplugin_installer.instance().installFromZipFile(str(next(Path.cwd().glob("*.zip"))))
    set_up()

    project = QgsProject.instance()
    files = {"REGION": "region.geojson", "CANDIDATES": "candidates.gpkg", "NETWORK": "stations.shp"}
    layers = {
        name: project.addMapLayer(QgsVectorLayer(str(Path("acid", file).resolve()), Path(file).stem)).id()
        for name, file in files.items()
    }
    window = arrange_window()
    dialog = processing.createAlgorithmDialog("geonetdesign:rank", {**layers, **STUDY})
    photograph(dialog, "rank", 860, 1060)
    dialog.runAlgorithm()
    wait(1, lambda: project.layerTreeRoot().findGroups())
    dialog.close()

    for layer in layers.values():
        project.layerTreeRoot().findLayer(layer).setItemVisibilityChecked(False)
    project.setCrs(project.mapLayersByName("Kriging variance after")[0].crs())
    iface.messageBar().clearWidgets()
    plugins["processing"].resultsDock.hide()
    iface.setActiveLayer(project.mapLayersByName("Kriging variance after")[0])
    wait()
    iface.zoomToActiveLayer()
    photograph(window, "acid", 1280, 800)


def main():
    try:
        walk_through()
    except Exception:
        os.write(2, traceback.format_exc().encode())
        os._exit(1)
    os._exit(0)


def refuse_questions():
    """Nobody is there to answer a message box, so one ends the run."""
    box = QApplication.activeModalWidget()
    if box is not None:
        os.write(2, f"QGIS asks: {box.windowTitle()} {getattr(box, 'text', str)()}\n".encode())
        os._exit(1)


watch = QTimer(timeout=refuse_questions)
watch.start(2000)
QTimer.singleShot(500, main)

"""Runs in QGIS's own Python, with the built plugin installed, and answers one JSON request a line.

One QGIS serves all the plugin's tests, since starting it takes longer than most of them.
"""

import json
import os
import sys
import time
import traceback
from functools import partial
from importlib import import_module
from pathlib import Path
from unittest import mock

from qgis import core, gui, utils
from qgis.PyQt.QtCore import QDate, QEventLoop, QSize
from qgis.PyQt.QtWidgets import QPushButton

PLUGIN = "geonetdesign_qgis"


class Feedback(core.QgsProcessingFeedback):
    def __init__(self, cancel_at=None):
        super().__init__()
        self.cancel_at = cancel_at
        self.seen = {
            "errors": [],
            "warnings": [],
            "stages": [],
            "percents": [],
            "commands": [],
            "console": [],
        }
        self.progressChanged.connect(self.seen["percents"].append)

    def reportError(self, text, fatal=False):
        self.seen["errors"].append(text)

    def pushWarning(self, text):
        self.seen["warnings"].append(text)

    def pushCommandInfo(self, text):
        self.seen["commands"].append(text)

    def pushConsoleInfo(self, text):
        self.seen["console"].append(text)

    def setProgressText(self, text):
        self.seen["stages"].append(text)
        if self.cancel_at is not None and self.cancel_at in text:
            self.cancel()


def algorithm_named(name):
    return core.QgsApplication.processingRegistry().createAlgorithmById(f"geonetdesign:{name}")


def layer_from(recipe):
    """A layer in the project, as a user might have prepared it."""
    kind = core.QgsRasterLayer if recipe["path"].endswith(".tif") else core.QgsVectorLayer
    layer = kind(recipe["path"], recipe.get("name", "prepared"), *recipe.get("provider", "").split())
    if recipe.get("memory"):
        layer = layer.materialize(core.QgsFeatureRequest())
    core.QgsProject.instance().addMapLayer(layer)
    if "crs" in recipe:
        layer.setCrs(core.QgsCoordinateReferenceSystem(recipe["crs"]))
    if "encoding" in recipe:
        layer.setProviderEncoding(recipe["encoding"])
    if "gaps" in recipe:
        layer.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(*gap) for gap in recipe["gaps"]])
    if "use_no_data" in recipe:
        layer.dataProvider().setUseSourceNoDataValue(1, recipe["use_no_data"])
    if "filter" in recipe:
        layer.setSubsetString(recipe["filter"])
    if "virtual" in recipe:
        name, expression = recipe["virtual"]
        layer.addExpressionField(expression, core.QgsField(name, 2))
    if "delete" in recipe:
        assert layer.startEditing()
        layer.deleteFeatures([feature.id() for feature in layer.getFeatures(recipe["delete"])])
        assert layer.isModified()
    if "select" in recipe:
        layer.selectByExpression(recipe["select"])
        return core.QgsProcessingFeatureSourceDefinition(layer.id(), True)
    return layer.id()


def prepared(value):
    if isinstance(value, list):
        return list(map(prepared, value))
    return layer_from(value) if isinstance(value, dict) else value


def run_in_background(algorithm, parameters, context, feedback):
    """As the dialog does."""
    loop, ending = QEventLoop(), []
    task = core.QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
    task.executed.connect(lambda ok, results: (ending.extend([results, ok]), loop.quit()))
    core.QgsApplication.taskManager().addTask(task)
    loop.exec()
    return ending


def execute(algorithm, parameters, cancel_at=None, keep=False, background=False):
    from processing.gui.Postprocessing import handleAlgorithmResults

    project = core.QgsProject.instance()
    if not keep:
        project.clear()
    context, feedback = core.QgsProcessingContext(), Feedback(cancel_at)
    context.setProject(project)
    parameters = {key: prepared(value) for key, value in parameters.items()}
    ok, complaint = algorithm.checkParameterValues(parameters, context)
    runner = partial(run_in_background, algorithm) if background else algorithm.run
    results, ok = runner(parameters, context, feedback) if ok else ({}, False)
    if ok:
        handleAlgorithmResults(algorithm, context, core.QgsProcessingFeedback(), False)
    groups = {
        group.name(): list(map(describe_node, group.children()))
        for group in project.layerTreeRoot().findGroups()
    }
    feedback.seen["top"] = [node.name() for node in project.layerTreeRoot().children()]
    seen = {**feedback.seen, "errors": feedback.seen["errors"] + ([complaint] if complaint else [])}
    return {"ok": ok, "results": results, "groups": groups, "layers": project.count(), **seen}


def describe_node(node):
    layer = node.layer()
    renderer = layer.renderer().type() if layer.isSpatial() else None
    return {"name": layer.name(), "renderer": renderer, "visible": node.isVisible()}


def rows(name):
    """The attributes of a layer of the project, with dates as text."""
    [layer] = core.QgsProject.instance().mapLayersByName(name)
    return [
        {
            field: cell.toString("yyyy-MM-dd") if isinstance(cell, QDate) else cell
            for field, cell in zip(layer.fields().names(), feature.attributes(), strict=True)
        }
        for feature in layer.getFeatures()
    ]


def render(path):
    """The project's visible layers as a picture, and how many colours it has."""
    layers = [each for each in core.QgsProject.instance().layerTreeRoot().checkedLayers() if each.isSpatial()]
    settings = core.QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[-1].crs())
    settings.setOutputSize(QSize(600, 450))
    settings.setExtent(settings.fullExtent())
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    image.save(path)
    return len({image.pixel(x, y) for x in range(0, 600, 5) for y in range(0, 450, 5)})


def run(algorithm, parameters, **how):
    return execute(algorithm_named(algorithm), parameters, **how)


def add_layer(recipe):
    layer_from(recipe)


def shown():
    """For each layer of the project, its name with its number of features or the mean of its cells."""
    return sorted(
        [
            layer.name(),
            len(list(layer.getFeatures())) if isinstance(layer, core.QgsVectorLayer) else mean(layer),
        ]
        for layer in core.QgsProject.instance().mapLayers().values()
    )


def mean(layer):
    block = layer.dataProvider().block(1, layer.extent(), layer.width(), layer.height())
    cells = [block.value(cell) for cell in range(layer.width() * layer.height()) if not block.isNoData(cell)]
    return sum(cells) / len(cells)


def run_model(steps, parameters, path, **how):
    """Build a model as the Model Designer does, save it, open it again and run it."""
    source = core.QgsProcessingModelChildParameterSource
    model = core.QgsProcessingModelAlgorithm("model", "tests")
    stations = core.QgsProcessingParameterFeatureSource("stations", "Stations")
    model.addModelParameter(stations, core.QgsProcessingModelParameter("stations"))
    for name, (identifier, values) in steps.items():
        child = core.QgsProcessingModelChildAlgorithm(identifier)
        child.setChildId(name)
        for key, value in values.items():
            if value == "@stations":
                child.addParameterSources(key, [source.fromModelParameter("stations")])
            elif isinstance(value, str) and value.startswith("@"):
                child.addParameterSources(key, [source.fromChildOutput(*value[1:].split("."))])
            else:
                child.addParameterSources(key, [source.fromStaticValue(value)])
        model.addChildAlgorithm(child)
    model.toFile(path)
    opened = core.QgsProcessingModelAlgorithm()
    opened.fromFile(path)
    return execute(opened, parameters, **how)


def describe():
    """Each algorithm's parameters, with the flags that the plugin can pass."""
    described = {}
    for algorithm in core.QgsApplication.processingRegistry().providerById("geonetdesign").algorithms():
        inputs = (
            {each.name: each for each in algorithm.command.inputs} if hasattr(algorithm, "command") else {}
        )
        parameters = {
            parameter.name(): {
                "label": parameter.description(),
                "help": parameter.help(),
                "advanced": bool(parameter.flags() & parameter.FlagAdvanced),
                "flag": getattr(inputs.get(parameter.name()), "flag", None),
                "repeatable": getattr(inputs.get(parameter.name()), "repeatable", False),
                "options": parameter.options() if parameter.type() == "enum" else [],
            }
            for parameter in algorithm.parameterDefinitions()
        }
        described[algorithm.name()] = {
            "help": algorithm.shortHelpString(),
            "parameters": parameters,
            "inputs": len(algorithm.command.inputs) if inputs else 0,
        }
    return described


def through_widgets(algorithm, parameters):
    """The values that the dialog's own widgets give back, once these are put in and the rest left alone."""
    context, values = core.QgsProcessingContext(), {}
    core.QgsProject.instance().clear()
    context.setProject(core.QgsProject.instance())
    made = algorithm_named(algorithm)
    for parameter in made.parameterDefinitions():
        registry = gui.QgsGui.processingGuiRegistry()
        wrapper = registry.createParameterWidgetWrapper(parameter, gui.QgsProcessingGui.Standard)
        widget = wrapper.createWrappedWidget(context)
        if parameter.name() in parameters:
            wrapper.setParameterValue(parameters[parameter.name()], context)
        values[parameter.name()] = wrapper.parameterValue()
        widget.deleteLater()
    return execute(made, {**values, "OUTPUT": parameters["OUTPUT"]})


def configure(python, variables=None):
    """Change the plugin's setting and QGIS's environment variables; None removes one."""
    from processing.core.ProcessingConfig import ProcessingConfig

    earlier = ProcessingConfig.getSetting("GEONETDESIGN_PYTHON")
    ProcessingConfig.setSettingValue("GEONETDESIGN_PYTHON", python)
    core.QgsSettings().sync()
    replaced = {name: os.environ.get(name) for name in variables or {}}
    for name, value in (variables or {}).items():
        os.environ.pop(name, None) if value is None else os.environ.update({name: value})
    return {"python": earlier, "variables": replaced}


def welcome():
    """Start the plugin with a message bar, as the desktop does, and press the button of any offer."""
    bar = gui.QgsMessageBar()
    utils.plugins[PLUGIN].unload()
    plugin = utils.plugins[PLUGIN] = sys.modules[PLUGIN].classFactory(mock.Mock(messageBar=lambda: bar))
    plugin.initGui()
    while core.QgsApplication.taskManager().count():
        core.QgsApplication.processEvents(QEventLoop.ProcessEventsFlag.AllEvents, 50)
        time.sleep(0.01)
    plugin._iface = None  # Later tests have no bar.
    if (message := bar.currentItem()) is None:
        return None
    button = message.findChild(QPushButton)
    offer = {"text": message.text(), "button": button.text()}
    with mock.patch("processing.execAlgorithmDialog") as dialog:
        button.click()
    return {**offer, "opened": [call.args[0] for call in dialog.call_args_list], "left": len(bar.items())}


def compiling(python):
    feedback = Feedback()
    import_module(f"{PLUGIN}.installer")._compile_the_search(Path(python), feedback)
    return feedback.seen


def trial(python):
    return import_module(f"{PLUGIN}.installer")._try_a_design(Path(python), Feedback())


def base_python(folder):
    """What set-up would build on, or its complaint, on a Mac whose disk and wheels are all in `folder`."""
    root = Path(folder)
    own = ("", root / "qgis", root / "qgis/QGIS")
    machine = import_module(f"{PLUGIN}.machine").Machine(
        "darwin", {"PATH": f"{root}/bin"}, root, *own, root=root
    )
    with mock.patch(f"{PLUGIN}.environment.machine", lambda: machine):
        try:
            flags = ["--no-index", f"--find-links={root}"]
            return str(import_module(f"{PLUGIN}.pythons").base_python("", flags, Feedback()))
        except core.QgsProcessingException as error:
            return str(error)


def reload():
    registry = core.QgsApplication.processingRegistry()
    utils.plugins[PLUGIN].unload()
    gone = registry.providerById("geonetdesign") is None
    utils.plugins[PLUGIN].initGui()
    return {
        "gone": gone,
        "back": registry.providerById("geonetdesign") is not None,
        "modules": sorted(sys.modules),
    }


def start():
    # QGIS's own names, so that qgis_process finds the settings that are saved here.
    core.QgsApplication.setOrganizationName("QGIS")
    core.QgsApplication.setApplicationName("QGIS3")
    application = core.QgsApplication([], True)
    application.initQgis()
    plugins = [os.environ["QGIS_PLUGINPATH"], core.QgsApplication.pkgDataPath() + "/python/plugins"]
    sys.path[:0] = utils.plugin_paths = plugins
    from processing.core.Processing import Processing

    Processing.initialize()
    utils.updateAvailablePlugins()
    if not (utils.loadPlugin(PLUGIN) and utils.startProcessingPlugin(PLUGIN)):
        sys.exit("The plugin did not start.")
    return application


if __name__ == "__main__":
    replies, sys.stdout = sys.stdout, sys.stderr
    application = start()
    for line in sys.stdin:
        function, arguments = json.loads(line)
        try:
            reply = {"value": globals()[function](**arguments)}
        except Exception:
            reply = {"failure": traceback.format_exc()}
        print(json.dumps(reply, default=lambda value: None), file=replies, flush=True)
    os._exit(0)  # QGIS can crash while it tidies up.

"""The one algorithm class: it turns a command's inputs into flags, runs the command, and hands back its files."""

from __future__ import annotations

import re
import shlex
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFolderDestination,
    QgsVectorLayer,
)

from . import environment, loading, outputs, process, replacing, sources, versions
from .inputs import Call, Features, Input

FIXED_FLAGS = ("--out", "--progress")
_LINES_OF_A_CRASH = 12


@dataclass(frozen=True)
class Command:
    name: str
    title: str
    summary: str
    help: str
    inputs: tuple[Input, ...]
    outputs: tuple[str, ...]


class CommandAlgorithm(QgsProcessingAlgorithm):
    def __init__(self, command: Command) -> None:
        super().__init__()
        self.command = command

    def createInstance(self) -> CommandAlgorithm:
        return CommandAlgorithm(self.command)

    def name(self) -> str:
        return self.command.name

    def displayName(self) -> str:
        return self.command.title

    def shortDescription(self) -> str:
        return self.command.summary

    def shortHelpString(self) -> str:
        return f"{self.command.summary}\n{self.command.help}\nRest the pointer on any input for its own help."

    def tags(self) -> list[str]:
        return ["kriging", "monitoring", "network", "sampling", "stations", "variogram"]

    def icon(self) -> Any:
        return self.provider().icon() if self.provider() else super().icon()

    def initAlgorithm(self, configuration: Any = None) -> None:
        for each in self.command.inputs:
            self.addParameter(each.parameter())
        self.addParameter(QgsProcessingParameterBoolean("LOAD", "Add the results to the project", True))
        self.addParameter(QgsProcessingParameterFolderDestination("OUTPUT", "Output folder"))
        for name in self.command.outputs:
            self.addOutput(outputs.definition(name))

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        """geonetdesign reads files that QGIS may not, such as Parquet and RDB, so it is left to judge files."""
        layers = [each.name for each in self.command.inputs if isinstance(each, Features)]
        files = [name for name in layers if sources.existing_file(parameters.get(name))]
        stand_in = QgsVectorLayer("Point", "", "memory")
        return super().checkParameterValues({**parameters, **dict.fromkeys(files, stand_in)}, context)

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        program = environment.program()
        folder = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        words = [
            self.command.name,
            *self._flags(Call(self, parameters, context, feedback)),
            f"--out={folder}",
        ]
        if feedback.isCanceled():
            return {}
        feedback.pushCommandInfo(shlex.join(["geonetdesign", *words]))
        messages = process.Messages(feedback)
        printed: list[str] = []
        overwriting = "--overwrite" in words
        with replacing.earlier_results(folder, context.project()) if overwriting else nullcontext():
            status = process.run([*program, *words, "--progress=lines"], feedback, printed.append, messages)
        if printed:
            feedback.pushConsoleInfo("\n".join(printed))
        if feedback.isCanceled():
            return {}
        if status != 0:
            difference = versions.mismatch(versions.of_package(program))
            raise QgsProcessingException(
                f"{self._explain(messages, status, program[0])}\n{difference}".strip()
            )
        for line in messages.other:
            feedback.pushInfo(line)
        feedback.setProgress(100)
        found = outputs.collect(folder)
        if difference := versions.mismatch(found["VERSION"]):
            feedback.pushWarning(difference)
        if self.parameterAsBoolean(parameters, "LOAD", context) and context.project() is not None:
            loading.load_on_completion(outputs.layers(folder), self.command.title, context)
        return {"OUTPUT": str(folder), **{outputs.output_name(n): found.get(n) for n in self.command.outputs}}

    def _flags(self, call: Call) -> list[str]:
        words: list[str] = []
        giver: dict[str, Input] = {}
        for each in self.command.inputs:
            own = each.words(call)
            if own and giver.setdefault(each.flag, each) is not each and not each.repeatable:
                raise QgsProcessingException(
                    f'"{giver[each.flag].label}" and "{each.label}" cannot both be given. Leave one empty.'
                )
            words += own
        return words

    def _explain(self, messages: process.Messages, status: int, program: str) -> str:
        if messages.error:
            message = "\n".join(messages.error)
            return message + self._glossary(message)
        if any("No module named" in line for line in messages.other[-1:]):
            return (
                f"{program} lacks geonetdesign or a part of it ({messages.other[-1]}). {environment.REMEDY}"
            )
        last_words = "\n".join(messages.other[-_LINES_OF_A_CRASH:])
        return f"geonetdesign stopped unexpectedly, with status {status}.\n{last_words}".strip()

    def _glossary(self, message: str) -> str:
        """The dialog's names for the flags that a message mentions."""
        terms = []
        for flag in dict.fromkeys(re.findall(r"--[a-z][a-z-]*", message)):
            labels = [f'"{each.label}"' for each in self.command.inputs if each.flag == flag]
            terms += [f"{flag} is {' or '.join(labels)}"] if labels else []
        return f"\nIn QGIS, {'; '.join(terms)}." if terms else ""

"""The Processing algorithm: choose a project and a model, run it, and load the styled layers."""

from __future__ import annotations

import sqlite3
from contextlib import closing
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFile,
    QgsProcessingParameterString,
)

from .child import SolverError, run_solver

PYTHON_SETTING = "AEQ_HIERARCHICAL_PYTHON"
_BOTTOM_UP = ("zones", "links", "transit_segments", "stops", "hubs")


class _Styler(QgsProcessingLayerPostProcessorInterface):
    """Processing loads layers without their stored style, so ask for it."""

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layer.loadDefaultStyle()
        layer.triggerRepaint()


_stylers: list[_Styler] = []  # QGIS takes each one over, but Python must keep its half alive


class RunAlgorithm(QgsProcessingAlgorithm):
    def name(self) -> str:
        return "run"

    def displayName(self) -> str:
        return "Run hierarchical equilibrium"

    def shortHelpString(self) -> str:
        return (
            "Solves mode and route choice together on an AequilibraE project, saves the results in it, and "
            "loads them as styled layers. The model is the project's hierarchy.toml unless you choose another. "
            "To replace a run, first remove its layers from the map."
        )

    def createInstance(self) -> RunAlgorithm:
        return RunAlgorithm()

    def initAlgorithm(self, config: Any = None) -> None:
        folder = QgsProcessingParameterFile.Behavior.Folder
        self.addParameter(QgsProcessingParameterFile("PROJECT", "AequilibraE project folder", behavior=folder))
        self.addParameter(QgsProcessingParameterFile("MODEL", "Model file", extension="toml", optional=True))
        self.addParameter(QgsProcessingParameterString("NAME", "Name of the run", defaultValue="hierarchy"))
        self.addParameter(QgsProcessingParameterBoolean("OVERWRITE", "Replace a run of that name", defaultValue=False))
        self.addParameter(QgsProcessingParameterString("WARM_START", "Start from the saved run", optional=True))
        self.addOutput(QgsProcessingOutputFile("GEOPACKAGE", "GeoPackage"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(QgsProcessingOutputBoolean("CONVERGED", "Converged"))
        for layer in _BOTTOM_UP:
            self.addOutput(QgsProcessingOutputVectorLayer(layer.upper(), layer.replace("_", " ").capitalize()))

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        name = self.parameterAsString(parameters, "NAME", context)
        values = {
            "name": name,
            "model": self.parameterAsFile(parameters, "MODEL", context),
            "warm-start": self.parameterAsString(parameters, "WARM_START", context),
        }
        arguments = [f"--{flag}={value}" for flag, value in values.items() if value]
        arguments += ["--overwrite"] * self.parameterAsBoolean(parameters, "OVERWRITE", context)
        arguments += ["--", self.parameterAsFile(parameters, "PROJECT", context)]
        try:
            outcome = run_solver(
                str(ProcessingConfig.getSetting(PYTHON_SETTING) or "").strip(' "'), arguments, feedback
            )
        except SolverError as error:
            raise QgsProcessingException(str(error)) from None
        if outcome is None:
            return {}

        for warning in outcome["warnings"]:
            feedback.pushWarning(warning)
        if not outcome["converged"]:
            feedback.reportError(
                f"Saved, but not converged: gap {outcome['gap']}, missed cost {outcome['missed_cost']}."
            )
        for travellers, shares in outcome["shares"].items():
            feedback.pushInfo(
                f"{travellers}: " + ", ".join(f"{option} {share:.1%}" for option, share in shares.items())
            )
        feedback.setProgress(100)
        package = outcome["files"]["gpkg"]
        results = {"GEOPACKAGE": package, "REPORT": outcome["files"]["html"], "CONVERGED": outcome["converged"]}
        return {**results, **self._load(package, name, context)}

    def _load(self, package: str, name: str, context: Any) -> dict[str, str]:
        with closing(sqlite3.connect(package)) as connection:
            present = {table for (table,) in connection.execute("SELECT table_name FROM gpkg_contents")}
        sources = {}
        for height, layer in enumerate(layer for layer in _BOTTOM_UP if layer in present):
            source = sources[layer.upper()] = f"{package}|layerid={height}|layername={layer}"
            details = QgsProcessingContext.LayerDetails(f"{name} {layer}", context.project(), layer.upper())
            details.forceName, details.layerSortKey = True, height
            _stylers.append(_Styler())
            details.setPostProcessor(_stylers[-1])
            context.addLayerToLoadOnCompletion(source, details)
        return sources

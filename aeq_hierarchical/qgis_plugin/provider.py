"""Registers the algorithm, and the setting for the Python that it runs."""

from __future__ import annotations

import json
from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider

from .algorithm import PYTHON_SETTING, RunAlgorithm


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "aeq_hierarchical"

    def name(self) -> str:
        return "AequilibraE hierarchical"

    def load(self) -> bool:
        installed = Path(__file__).with_name("python.json")
        python = json.loads(installed.read_text(encoding="utf-8")) if installed.is_file() else ""
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        ProcessingConfig.addSetting(Setting(self.name(), PYTHON_SETTING, "Python with aeq_hierarchical", python))
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(PYTHON_SETTING)

    def loadAlgorithms(self) -> None:
        self.addAlgorithm(RunAlgorithm())


class Plugin:
    def __init__(self) -> None:
        self.provider: Provider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None

"""Imports pyogrio in a way that survives an open AequilibraE project.

pyogrio's GDAL has SpatiaLite and PROJ built in. On Linux, if AequilibraE has already loaded the
system's copies, GDAL binds to a mixture of the two and crashes on closing its first file.
"""

from __future__ import annotations

import importlib
import os
import sys
from types import ModuleType


def _import_pyogrio() -> ModuleType:
    own_symbols_first = getattr(os, "RTLD_DEEPBIND", 0)
    if sys.platform == "win32" or not own_symbols_first or "aequilibrae" not in sys.modules:
        return importlib.import_module("pyogrio")
    flags = sys.getdlopenflags()
    importlib.import_module("geopandas")  # what pyogrio imports in turn must load as usual
    sys.setdlopenflags(flags | own_symbols_first)
    try:
        return importlib.import_module("pyogrio")
    finally:
        sys.setdlopenflags(flags)


pyogrio = _import_pyogrio()

"""``qgis-install``: puts the Processing plugin in a QGIS profile, or in a zip."""

from __future__ import annotations

import json
import os
import sys
import zipfile
from pathlib import Path

from ..version import __version__

PLUGIN = "aeq_hierarchical_qgis"  # not the package's own name, which it would hide inside QGIS


def default_profile(name: str = "default") -> Path:
    if sys.platform == "win32":
        data = Path(os.environ.get("APPDATA") or Path.home() / "AppData" / "Roaming")
    elif sys.platform == "darwin":
        data = Path.home() / "Library" / "Application Support"
    else:
        data = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
    return data / "QGIS" / "QGIS3" / "profiles" / name


def _files() -> dict[str, bytes]:
    """The plugin, with this Python as its first choice for the solver."""
    source = Path(__file__).parents[1] / "qgis_plugin"
    files = {path.name: path.read_bytes() for path in source.glob("*.py")}
    files["metadata.txt"] = (source / "metadata.txt").read_bytes() + f"version={__version__}\n".encode()
    return files | {"python.json": json.dumps(sys.executable).encode()}


def install(profile: Path) -> Path:
    target = profile / "python" / "plugins" / PLUGIN
    target.mkdir(parents=True, exist_ok=True)
    for name, content in _files().items():
        (target / name).write_bytes(content)
    return target


def write_zip(path: Path) -> Path:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in _files().items():
            archive.writestr(f"{PLUGIN}/{name}", content)
    return path

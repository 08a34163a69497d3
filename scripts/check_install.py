"""Installs the package as a newcomer would, outside the checkout, and runs the sample.

    python scripts/check_install.py          from a built wheel
    python scripts/check_install.py --git    from this repository's URL, as last committed

It uses the default ``python3``, which need not be able to load SpatiaLite. The installed package
is made read-only before it runs.
"""

import json
import os
import shutil
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def call(*command: object, **options: object) -> str:
    return subprocess.run(
        [str(part) for part in command], check=True, stdout=subprocess.PIPE, text=True, **options
    ).stdout


def contents(folder: Path) -> set[Path]:
    return {path for path in folder.rglob("*") if path.is_file()}


def check(scratch: Path) -> None:
    if "--git" in sys.argv:
        source = f"git+{ROOT.as_uri()}"
    else:
        call(sys.executable, "-m", "build", "--outdir", scratch / "dist", ROOT, stderr=subprocess.STDOUT)
        source = next((scratch / "dist").glob("*.whl"))
    call(shutil.which("python3") or sys.executable, "-m", "venv", scratch / "env")
    programs = scratch / "env" / ("Scripts" if os.name == "nt" else "bin")
    call(programs / "python", "-m", "pip", "install", "--quiet", "--no-compile", source, cwd=scratch)

    # Permissions do not bind root, so a file also stands where each cache folder would go.
    package = next(path for path in (scratch / "env").rglob("aeq_hierarchical") if path.is_dir())
    for module in package.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    installed = contents(package)
    for path in package.rglob("*"):
        path.chmod(path.stat().st_mode & ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))

    options = {"cwd": scratch, "env": os.environ | {"XDG_CACHE_HOME": str(scratch / "cache")}}
    project = scratch / "São Paulo sample"
    call(programs / "aeq-hierarchical", "example", project, **options)
    summary = json.loads(call(programs / "aeq-hierarchical", "run", project, "--json", **options))
    call(programs / "aeq-hierarchical", "qgis-install", "--zip", scratch / "plugin.zip", **options)
    if not summary["converged"] or not all(Path(file).is_file() for file in summary["files"].values()):
        sys.exit(f"The sample did not run properly: {summary}")
    if contents(package) != installed:
        sys.exit("The run wrote into the installed package.")
    print(f"Installed from {source}; the sample converged to a gap of {summary['gap']:.1e}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        check(Path(folder))

"""Runs the solver in another Python, since QGIS's own often cannot load it."""

from __future__ import annotations

import json
import os
import queue
import re
import subprocess
import tempfile
import threading
from typing import Any

_WHERE = "Set it under Settings > Options > Processing > Providers > AequilibraE hierarchical."
#: QGIS points these at its own Python and libraries.
_QGIS_ONLY = ("PYTHONHOME", "PYTHONPATH", "PYTHONSTARTUP", "GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_LIB", "PROJ_DATA")


class SolverError(Exception):
    """The run failed, for a reason that the message gives."""


def run_solver(python: str, arguments: list[str], feedback: Any) -> dict[str, Any] | None:
    """Run ``aeq-hierarchical run --json`` and return what it prints, or None if the user cancels."""
    if not python:
        raise SolverError(f"No Python is set for the solver. {_WHERE}")
    environment = {key: value for key, value in os.environ.items() if key not in _QGIS_ONLY}
    with tempfile.TemporaryFile() as output:
        try:
            child = subprocess.Popen(
                [python, "-m", "aeq_hierarchical", "run", "--json", *arguments],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=subprocess.PIPE,
                env={**environment, "PYTHONIOENCODING": "utf-8"},
                encoding="utf-8",
                errors="replace",
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            raise SolverError(f"Cannot start the Python at '{python}': {error.strerror}. {_WHERE}") from None
        with child:
            messages = _follow(child, feedback)
        if feedback.isCanceled():
            return None
        output.seek(0)
        try:
            outcome = dict(json.loads(output.read()))
        except (ValueError, TypeError):
            last = "\n".join(messages[-5:])
            raise SolverError(
                f"The Python at '{python}' did not finish the run (exit status {child.returncode}):\n{last}\n"
                f"It must be Python 3.11 or later, with aeq_hierarchical installed. {_WHERE}"
            ) from None
    if "errors" in outcome:
        raise SolverError("\n".join(outcome["errors"]))
    return outcome


def _follow(child: subprocess.Popen[str], feedback: Any) -> list[str]:
    """Pass on the child's progress until it ends or is cancelled. Returns its other messages."""
    lines: queue.Queue[str | None] = queue.Queue()

    def read() -> None:
        for line in child.stderr or ():  # the progress bar's carriage returns end lines too
            lines.put(line.strip())
        lines.put(None)

    threading.Thread(target=read, daemon=True).start()
    messages: list[str] = []
    while True:
        if feedback.isCanceled():
            child.kill()  # a save is all or nothing, so any moment is safe
        try:
            line = lines.get(timeout=0.1)
        except queue.Empty:
            continue
        if line is None:
            return messages
        bar = re.match(r"(.*?) +(\d+)%\|", line)
        if bar:
            feedback.setProgress(0.9 * int(bar[2]))
            feedback.setProgressText(bar[1])
        elif line:
            messages.append(line)

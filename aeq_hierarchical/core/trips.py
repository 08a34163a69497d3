"""Accounts for every trip: assigned, intrazonal or unreachable."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from .jit import Array
from .problem import Demand

_WORST = 5


def _count(trips: float) -> str:
    return f"{trips:,.0f}" if trips >= 10 else f"{trips:.2g}"


def account(
    demands: Sequence[Demand], trips: Sequence[Array], logsums: Sequence[Array], unreachable: str
) -> tuple[dict[str, float], list[str]]:
    """Totals by fate, and notes on the trips left out. With ``unreachable="error"`` those stop the run."""
    totals = dict.fromkeys(("total", "assigned", "intrazonal", "unreachable"), 0.0)
    worst: list[tuple[float, int, int]] = []
    for demand, rows, logsum in zip(demands, trips, logsums, strict=True):
        staying, lost = demand.origin == demand.destination, np.isinf(logsum)
        totals["total"] += float(rows.sum())
        totals["assigned"] += float(rows[~staying & ~lost].sum())
        totals["intrazonal"] += float(rows[staying].sum())
        totals["unreachable"] += float(rows[lost].sum())
        pairs = np.flatnonzero(lost & (rows > 0))
        worst += [(rows[i], demand.origin[i], demand.destination[i]) for i in pairs[np.argsort(-rows[pairs])[:_WORST]]]

    notes = []
    if totals["intrazonal"]:
        notes.append(f"{_count(totals['intrazonal'])} trips are intrazonal. They are counted, but load no link.")
    if worst:
        pairs_named = ", ".join(f"{o} to {d} ({_count(n)})" for n, o, d in sorted(worst, reverse=True)[:_WORST])
        note = (
            f"{_count(totals['unreachable'])} trips are unreachable, most of all from zone {pairs_named}. "
            "Check these zones' connectors, and the modes and directions of the links near them."
        )
        if unreachable == "error":
            raise InputError(note)
        notes.append(note)
    return totals, notes

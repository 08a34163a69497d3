"""Route sections (de Cea and Fernández 1993): one link per pair of stops, pooling its attractive lines."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.jit import Array


class Sections(NamedTuple):
    """Sections, and the *rides* that they pool. A ride goes from one call of a pattern to a later one."""

    first_stop: Array  # (sections)
    last_stop: Array  # (sections)
    wait: Array  # (sections) minutes
    section: Array  # (rides)
    boards: Array  # (rides) a row of the calls
    alights: Array  # (rides)
    share: Array  # (rides) of its section's passengers

    def mean(self, at_start: Array, at_end: Array) -> Array:
        """Each section's mean of a running total along the patterns, such as time or distance."""
        return np.bincount(self.section, self.share * (at_end[self.alights] - at_start[self.boards]), self.wait.size)

    def at_calls(self, flow: Array, calls: int) -> tuple[Array, Array]:
        """Boardings and alightings at each call, given the sections' flows."""
        riders = flow[self.section] * self.share
        return np.bincount(self.boards, riders, calls), np.bincount(self.alights, riders, calls)

    def segments(self, calls: int) -> sparse.csr_array:
        """The share of each section's passengers on the segment that leaves each call."""
        length = self.alights - self.boards
        pointer = np.concatenate([[0], np.cumsum(length)])
        ridden = np.arange(pointer[-1]) + np.repeat(self.boards - pointer[:-1], length)
        by_ride = sparse.csr_array((np.ones(ridden.size), ridden, pointer), shape=(length.size, calls))
        pooling = sparse.csr_array(
            (self.share, (self.section, np.arange(length.size))), shape=(self.wait.size, length.size)
        )
        return pooling @ by_ride


def route_sections(
    calls: pd.DataFrame, stop: Array, frequency: Array, wait_factor: float, max_wait: float, wait_weight: float
) -> Sections:
    """Pool the patterns between each pair of stops.

    ``stop`` numbers the stop of each call, or is -1 where nobody can get on or off, and
    ``frequency`` is its pattern's vehicles per minute. The attractive lines are the fastest so
    many that give the least weighted wait plus ride.
    """
    usable = np.flatnonzero(stop >= 0)
    pattern = calls["pattern_id"].to_numpy()[usable]
    later = np.searchsorted(pattern, pattern, side="right") - np.arange(usable.size) - 1
    first = np.repeat(np.arange(usable.size), later)
    last = first + 1 + np.arange(first.size) - np.repeat(np.cumsum(later) - later, later)
    boards, alights = usable[first], usable[last]
    minutes = calls["arrival"].to_numpy()[alights] - calls["departure"].to_numpy()[boards]
    stops = stop.max(initial=0) + 1
    rides = pd.DataFrame(
        {
            "pair": stop[boards] * stops + stop[alights],
            "minutes": minutes.round(6),
            "pattern": pattern[first],
            "boards": boards,
            "alights": alights,
            "frequency": frequency[boards],
        }
    )[stop[boards] != stop[alights]]

    # A loop line joins some stops in more than one way, but each vehicle counts once: by its quickest.
    rides = rides.sort_values(["pair", "minutes"], kind="stable").drop_duplicates(
        ["pair", "pattern"], ignore_index=True
    )
    pooled = rides["frequency"].groupby(rides["pair"]).cumsum()
    wait = np.minimum(wait_factor / pooled, max_wait)
    cost = wait_weight * wait + (rides["frequency"] * rides["minutes"]).groupby(rides["pair"]).cumsum() / pooled
    cost = cost.round(9).mask(rides.duplicated(["pair", "minutes"], keep="last"), np.inf)  # equal lines go together
    slowest = cost.groupby(rides["pair"]).idxmin().to_numpy(np.int64)
    section, pairs = pd.factorize(rides["pair"])
    attractive = np.arange(len(rides)) <= slowest[section]
    rides, section = rides[attractive], section[attractive]
    share = rides["frequency"].to_numpy() / pooled.to_numpy()[slowest][section]
    first_stop, last_stop = np.divmod(pairs.to_numpy(), stops)
    ends = (rides["boards"].to_numpy(), rides["alights"].to_numpy())
    return Sections(first_stop, last_stop, np.asarray(wait)[slowest], section, *ends, share)

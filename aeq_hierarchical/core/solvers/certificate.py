"""A point of the dual problem, with the duality gap that certifies it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import delays
from ..hierarchy import Hierarchy
from ..jit import Array, dot


class Point(NamedTuple):
    """The delays of some assumed flows, and the logit loading at those delays. Arrays are per facility."""

    assumed: Array
    delay: Array
    slope: Array
    loaded: Array
    smooth: float  # F: minus the sum of demand times logsum
    dual: float  # F plus the conjugates of the delays' integrals
    excess: float  # primal plus dual: bounds how far each is from its optimum
    scale: float  # time spent on the facilities

    @property
    def gap(self) -> float:
        return self.excess / self.scale if self.scale > 0.0 else (np.inf if self.excess else 0.0)

    @property
    def objective(self) -> float:
        return self.excess - self.dual

    @property
    def rounding(self) -> float:
        """Differences in the dual below this are noise."""
        return 1e-14 * (abs(self.smooth) + self.scale)


def evaluate(hierarchy: Hierarchy, assumed: Array) -> Point:
    """One loading. The gap comes with it, link by link, because the entropy terms cancel."""
    at = hierarchy.facilities
    delay, slope = delays.delay_and_slope(at, assumed)
    smooth, loaded = hierarchy.load(delay)
    dual = smooth + dot(delay, assumed) - delays.integral(at, assumed)
    scale = dot(at.free_time + delay, loaded)
    return Point(assumed, delay, slope, loaded, smooth, dual, delays.divergence(at, assumed, loaded), scale)


def residual(hierarchy: Hierarchy, point: Point) -> float:
    """The flow-weighted relative difference between the times chosen on and the times caused."""
    caused = delays.delay_and_slope(hierarchy.facilities, point.loaded)[0]
    return dot(np.abs(caused - point.delay), point.loaded) / (point.scale or 1.0)

"""A truncated Newton method on the dual, with exact Hessian-vector products."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .. import delays
from ..hierarchy import Hierarchy
from ..jit import Array, dot
from .certificate import Point, evaluate

_MAX_PRODUCTS = 200
_MAX_BACKTRACKS = 25
#: The Hessian skips choices made by less than this part of an origin's trips, unless that fails.
_NEGLIGIBLE = (1e-4, 1e-8, 0.0)


class _Step(NamedTuple):
    """The changes that the quadratic model predicts."""

    flow: Array
    delay: Array


def newton(hierarchy: Hierarchy, point: Point, target: float) -> Iterator[Point]:
    """Yield each iterate, until no step makes progress. ``target`` only limits the effort per step."""
    gammas = np.maximum(hierarchy.facility_gammas(), hierarchy.least_gamma)
    length = 1.0
    for negligible in _NEGLIGIBLE:
        while True:
            # A facility's flow over its gamma bounds its diagonal term of the Hessian.
            bound = point.loaded / gammas
            accuracy = min(0.3, max(3 * point.gap**0.25, 0.5 * math.sqrt(target / point.gap)))
            step = _direction(hierarchy.hessian(negligible), point, 0.5 * bound, accuracy)
            trial, length = _search(hierarchy, point, step, 1.5 * bound, min(1.0, 3 * length))
            if trial is None:
                point, length = evaluate(hierarchy, point.assumed), 1.0
                break
            near, point = point.gap < 1e-5, trial
            yield point
            if near and length < 0.1 and negligible:  # so close, a short step means a poor Hessian
                break


def _direction(hessian: Callable[[Array], Array], point: Point, diagonal: Array, accuracy: float) -> _Step:
    """Solve (I + R H R) u = R (loaded - assumed) by conjugate gradients, R being the root of the slopes.

    In this form a flat facility, whose conjugate has infinite curvature, needs no special care.
    """
    root = np.sqrt(point.slope)
    jacobi = 1.0 / (1.0 + point.slope * diagonal)
    flow, delay = point.loaded - point.assumed, np.zeros(root.size)
    remainder = root * flow
    search = jacobi * remainder
    size = dot(remainder, search)
    enough = accuracy**2 * size
    for _ in range(_MAX_PRODUCTS):
        if size <= enough:
            break
        change = root * search
        response = hessian(change)
        product = search + root * response
        if not (bend := dot(search, product)) > 0.0:
            break
        delay += size / bend * change
        flow -= size / bend * response
        remainder -= size / bend * product
        size, before = dot(remainder, jacobi * remainder), size
        search = jacobi * remainder + (size / before) * search
    return _Step(flow, delay)


def _search(
    hierarchy: Hierarchy, point: Point, step: _Step, stiffness: Array, length: float
) -> tuple[Point | None, float]:
    """Backtrack until the dual falls.

    The predicted flow and delay lie on a tangent. Projecting them onto the delay curve follows
    the flow where the curve is flat and the delay where it is steep, and keeps flows positive.
    """
    gradient = point.assumed - point.loaded
    for _ in range(_MAX_BACKTRACKS):
        flow, delay = point.assumed + length * step.flow, point.delay + length * step.delay
        trial = evaluate(hierarchy, delays.project(hierarchy.facilities, flow, delay, stiffness, flow))
        expected, change = min(dot(gradient, trial.delay - point.delay), 0.0), trial.dual - point.dual
        if trial.excess < 0.99 * point.excess if abs(change) <= point.rounding else change < 1e-4 * expected:
            return trial, length
        length *= max(0.1, 0.5 * expected / (expected - change)) if expected < 0 < change else 0.5
    return None, length

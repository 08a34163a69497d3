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
_PROBES = 2
_WORTH_PROBING = 6  # products in one step
_NEAR = 1e-5  # a gap at which the choices have all but settled
#: The Hessian skips choices made by less than this part of an origin's trips, unless that fails.
_NEGLIGIBLE = (1e-4, 1e-6, 0.0)

Hessian = Callable[[Array], Array]


class _Step(NamedTuple):
    """The changes that the quadratic model predicts."""

    flow: Array
    delay: Array


def newton(hierarchy: Hierarchy, point: Point, target: float) -> Iterator[Point]:
    """Yield each iterate, until no step makes progress. ``target`` only limits the effort per step."""
    gammas = np.maximum(hierarchy.facility_gammas(), hierarchy.least_gamma)
    length, products, freedom = 1.0, 0, None
    for negligible in _NEGLIGIBLE:
        while True:
            # A facility's flow over its gamma bounds its diagonal term of the Hessian.
            bound = point.loaded / gammas
            hessian, slope = hierarchy.hessian(negligible), _slope_ahead(hierarchy, point, bound)
            if freedom is None and products > _WORTH_PROBING:
                freedom = _freedom(hessian, slope, bound)
            diagonal = 0.5 * bound * (1.0 if freedom is None else freedom)
            accuracy = min(0.3, max(3 * point.gap**0.25, 0.5 * math.sqrt(target / point.gap)))
            before = hierarchy.sweeps
            step = _direction(hessian, point.loaded - point.assumed, slope, diagonal, accuracy)
            products = hierarchy.sweeps - before
            trial, length = _search(hierarchy, point, step, 1.5 * bound, min(1.0, 3 * length))
            if trial is None:
                point, length = evaluate(hierarchy, point.assumed), 1.0
                break
            slow, point = point.gap < _NEAR and trial.gap > 0.3 * point.gap, trial
            yield point
            if slow and negligible:  # this close, slow progress means that the Hessian skips too much
                break


def _slope_ahead(hierarchy: Hierarchy, point: Point, bound: Array) -> Array:
    """The slope halfway to where each facility would settle on its own.

    It tends to the tangent's, but far from the solution it allows for how sharply delay curves bend.
    """
    ahead = delays.project(hierarchy.facilities, point.loaded, point.delay, 0.3 * bound, point.assumed)
    return delays.delay_and_slope(hierarchy.facilities, 0.5 * (point.assumed + ahead))[1]


def _freedom(hessian: Hessian, slope: Array, bound: Array) -> Array:
    """How much of its bound each diagonal term reaches, judged from the response to fixed random changes.

    A bottleneck that trips cannot avoid has a large flow and no response, and would mislead the preconditioner.
    """
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, bound.size))
    size = np.sqrt(slope / (1.0 + slope * bound))
    response = np.mean([hessian(size * row) ** 2 for row in signs], axis=0)
    return np.clip(np.sqrt(response / (bound + 1e-100)), 1e-3, 1.0)


def _direction(hessian: Hessian, shortfall: Array, slope: Array, diagonal: Array, accuracy: float) -> _Step:
    """Solve (I + R H R) u = R shortfall by conjugate gradients, R being the root of the slopes.

    In this form a flat facility, whose conjugate has infinite curvature, needs no special care.
    """
    root = np.sqrt(slope)
    jacobi = 1.0 / (1.0 + slope * diagonal)
    flow, delay = shortfall.copy(), np.zeros(root.size)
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
        if expected == 0.0:  # an inexact solve has turned the projection uphill; its delays alone lead down
            step = step._replace(flow=np.divide(step.delay, point.slope, step.flow.copy(), where=point.slope > 0))
        length *= max(0.1, 0.5 * expected / (expected - change)) if expected < 0 < change else 0.5
    return None, length

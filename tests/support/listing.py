"""Nested logit by listing every route: the independent reference for the kernels."""

import math
from collections import Counter
from typing import NamedTuple


class Trip(NamedTuple):
    """A cost, and the expected amount of everything that the trip uses or gathers."""

    cost: float
    uses: Counter


NO_ROUTE = Trip(math.inf, Counter())


def then(*trips):
    uses = Counter()
    for trip in trips:
        uses.update(trip.uses)
    return Trip(sum(trip.cost for trip in trips), uses)


def step(cost, *keys, **amounts):
    return Trip(cost, Counter({**dict.fromkeys(keys, 1.0), **amounts}))


def logit(gamma, routes):
    routes = [route for route in routes if route.cost < math.inf]
    if not routes:
        return NO_ROUTE
    best = min(route.cost for route in routes)
    weights = [math.exp((best - route.cost) / gamma) for route in routes]
    uses = Counter()
    for route, weight in zip(routes, weights, strict=True):
        uses.update({key: amount * weight / sum(weights) for key, amount in route.uses.items()})
    return Trip(best - gamma * math.log(sum(weights)), uses)


def routes(links, origin, destination, centroids=(), max_links=None):
    """Simple paths, or walks of at most ``max_links``, over links given as (a, b, Trip)."""

    def extend(node, taken, visited):
        if taken and node == destination:
            yield then(*taken)
        if len(taken) == max_links or (taken and node in centroids):
            return
        for a, b, trip in links:
            if a == node and (max_links or b not in visited):
                yield from extend(b, [*taken, trip], {*visited, b})

    return list(extend(origin, [], {origin}))

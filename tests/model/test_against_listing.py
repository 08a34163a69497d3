"""Each feature of the model file against a listing of every route in the town."""

import itertools
from collections import Counter

import numpy as np
import pytest

import aeq_hierarchical as ah
from tests.support.listing import NO_ROUTE, Trip, logit, routes, step, then
from tests.support.town import LINES, LINKS, TRIPS, ZONES, full_model, only

STOP_AT = {5: "A", 20: "B", 900: "D", 11: "A", 12: "B", 13: "C", 14: "D"}
NODE_OF = {"A": 11, "B": 12, "C": 13, "D": 14}
SITES = {"near": 12, "far": 13}


class Listed:
    """The model as docs/model-file.md words it, at the delays that a result's own flows cause."""

    def __init__(self, result, name):
        self.result, self.model, self.who = result, result.model, result.model.classes[name]
        self.per_money = 60 / (self.who.value_of_time or np.inf)
        self.metres = dict(result._built.network.links[["link_id", "distance"]].to_numpy())

    def trip(self, name, origin, destination):
        kind = self.model.layers[name].kind
        return step(0.0) if origin == destination else getattr(self, kind)(name, origin, destination)

    def network(self, name, origin, destination):
        layer, links, volumes = self.model.layers[name], [], self.result.tables["links"].set_index("link_id")
        for link, (a, b, minutes, capacity) in LINKS.items():
            for way, ends in (("ab", (a, b)), ("ba", (b, a))):
                if name == "road":
                    volume = volumes.at[link, f"road_{way}"] + (layer.preload.default if layer.preload else 0)
                    time = minutes * (1 + 0.15 * (volume / capacity) ** 4)
                    toll = layer.toll.by_link_id.get(link, 0) if layer.toll else 0
                    money = (toll + layer.price_per_km * self.metres[link] / 1000) / self.who.occupancy
                else:
                    time, money = self.metres[link] / 1000 / layer.speed.default * 60, 0
                walk = time * (name == "walk")
                used = step(time + money * self.per_money, (name, link, way), time=time, money=money, walk=walk)
                links.append((*ends, used))
        return logit(layer.gamma, routes(links, origin, destination, ZONES))

    def section(self, layer, first, last):
        rides = []
        for line, (_, stops, minutes, starts) in LINES.items():
            vehicles = len(starts) * layer.service.get(line, 1) * (line != "N")
            ways = [
                (i, j) for i, j in itertools.combinations(range(len(stops)), 2) if stops[i] + stops[j] == first + last
            ]
            if vehicles and ways:
                i, j = min(ways, key=lambda way: minutes[way[1]] - minutes[way[0]])
                rides.append((line, vehicles, minutes[j] - minutes[i], range(i, j)))

        def wait(chosen):
            return min(60 * layer.wait_factor / sum(ride[1] for ride in chosen), layer.max_wait)

        def mean_ride(chosen):
            return sum(ride[1] * ride[2] for ride in chosen) / sum(ride[1] for ride in chosen)

        subsets = [chosen for n in range(len(rides)) for chosen in itertools.combinations(rides, n + 1)]
        if not subsets:
            return NO_ROUTE
        chosen = min(subsets, key=lambda chosen: layer.wait_weight * wait(chosen) + mean_ride(chosen))
        ride, waited = mean_ride(chosen), wait(chosen)
        cost = ride + layer.wait_weight * waited + layer.boarding_penalty + layer.fare * self.per_money
        uses = Counter(time=ride + waited, in_vehicle=ride, wait=waited, boardings=1, money=layer.fare)
        uses["stop", first] = 1
        loads = self.result.tables["transit_segments"].set_index(["line", "seq"])["passengers"]
        for line, vehicles, _, segments in chosen:
            share = uses["line", line] = vehicles / sum(ride[1] for ride in chosen)
            for k in segments:
                uses["segment", line, k] = share
                if layer.crowding:
                    full = loads[line, k] / (vehicles * {"total": 60, "seated": 30}[layer.crowding.capacity])
                    cost += share * np.diff(LINES[line][2])[k] * layer.crowding.alpha * full**layer.crowding.beta
        return Trip(cost, uses)

    def transit(self, name, origin, destination):
        layer = self.model.layers[name]

        def on_foot(start, end):
            walk = self.trip(layer.access, start, end)
            return Trip(layer.walk_weight * walk.cost, walk.uses)

        first, last = STOP_AT[origin], STOP_AT[destination]
        sections = [
            (a, b, then(step(layer.transfer_penalty), self.section(layer, a, b)))
            for a, b in itertools.permutations("ABCD", 2)
        ]
        ends = (step(-layer.transfer_penalty), on_foot(origin, NODE_OF[first]), on_foot(NODE_OF[last], destination))
        return logit(layer.gamma, [then(route, *ends) for route in routes(sections, first, last)])

    def site(self, name):
        hub = self.model.hubs["lots"]
        site = next(site for site in hub.sites if site.name == name)
        parked = self.result.tables["hubs"].set_index("name").at[name, "vehicles"]
        time = hub.time.default + hub.delay_when_full * (parked / site.capacity) ** hub.beta
        money = (site.price or 0) / self.who.occupancy
        return step(time + money * self.per_money, ("site", name), time=time, money=money)

    def choice(self, name, origin, destination):
        layer, options = self.model.layers[name], []
        for title, option in layer.alternatives.items():
            chosen = step(option.constant, ("alternative", title))
            if len(option.legs) == 1:
                trip = self.trip(option.legs[0], origin, destination)
                options += [then(chosen, trip)] * bool(trip.uses["time"] <= (option.max_time or np.inf))
            else:
                first, _, second = option.legs
                for site, node in SITES.items():
                    options.append(
                        then(
                            chosen,
                            self.trip(first, origin, node),
                            self.site(site),
                            self.trip(second, node, destination),
                        )
                    )
        return logit(layer.gamma, options)


def transit(**keys):
    return lambda model: model["layers"]["transit"].update(keys)


def prices(model):
    model["classes"]["all"] |= {"value_of_time": 12.0, "occupancy": 1.4, "pce": 1.1}
    model["layers"]["road"] |= {"toll": {"by_link_id": {4: 0.5, 6: 1.0}}, "price_per_km": 0.1, "preload": 120}
    model["layers"]["transit"]["fare"] = 0.8
    model["hubs"]["lots"]["sites"][0]["price"] = 1.5


def nests(model):
    top = model["layers"]["trip"]["alternatives"]
    model["layers"]["cycle"] = {"kind": "network", "modes": "b", "gamma": 0.4, "speed": 15}
    slow = {"walk": top.pop("walk") | {"max_time": 40}, "cycle": {"legs": ["cycle"], "constant": 9}}
    model["layers"]["slow"] = {"kind": "choice", "gamma": 3.0, "alternatives": slow}
    green = {"bus": top.pop("bus"), "slow": {"legs": ["slow"], "constant": -1}}
    model["layers"]["green"] = {"kind": "choice", "gamma": 5.0, "alternatives": green}
    top["green"] = {"legs": ["green"]}


def bike_and_ride(model):
    model["layers"]["cycle"] = {"kind": "network", "modes": "b", "gamma": 0.4, "speed": 15}
    model["layers"]["trip"]["alternatives"]["park"]["legs"][0] = "cycle"


def way_home(model):
    model["layers"]["transit"]["service"] = only("R")
    model["layers"]["trip"]["alternatives"]["park"]["legs"].reverse()


def two_classes(model):
    prices(model)
    model["classes"]["vans"] = {
        "matrix": "demand.omx",
        "scale": 0.2,
        "layer": "road",
        "pce": 2.0,
        "value_of_time": 50.0,
    }


FEATURES = {
    "plain": transit(),
    "weights": transit(walk_weight=2.0, wait_weight=1.6, boarding_penalty=1.5, transfer_penalty=2.0),
    "capped waits": transit(max_wait=4.0, wait_factor=1.0),
    "crowding": transit(crowding=True),
    "seats": transit(crowding={"alpha": 0.3, "beta": 2, "capacity": "seated"}),
    "scaled service": transit(service=only("L", "X", "S") | {"X": 2.5}, crowding=True),
    "prices": prices,
    "nests": nests,
    "bike and ride": bike_and_ride,
    "way home": way_home,
    "two classes": two_classes,
}


@pytest.mark.parametrize("feature", FEATURES)
def test_loads_and_skims_agree_with_route_listing(town, feature):
    model = full_model()
    FEATURES[feature](model)
    result = ah.assign(town, model)
    links, total, pce = result.tables["links"].set_index("link_id"), Counter(), Counter()
    for name, who in result.model.classes.items():
        listed, own = Listed(result, name), Counter()
        for (i, origin), (j, destination) in itertools.product(enumerate(ZONES), repeat=2):
            trip = listed.trip(who.layer, origin, destination)
            own.update({key: amount * TRIPS[i, j] * who.scale for key, amount in trip.uses.items()})
            assert result.skims[f"{name}_logsum"].at[origin, destination] == pytest.approx(trip.cost, abs=1e-5)
            for quantity in ("time", "money", "in_vehicle", "wait", "walk", "boardings")[
                : 6 if who.layer == "trip" else 2
            ]:
                assert result.skims[f"{name}_{quantity}"].at[origin, destination] == pytest.approx(
                    trip.uses[quantity], abs=1e-4
                )
        for layer, link, way in itertools.product(
            result.links if who.layer == "trip" else ["road"], LINKS, ("ab", "ba")
        ):
            assert links.at[link, f"{name}_{layer}_{way}"] == pytest.approx(own[layer, link, way], abs=2e-3)
        for row in result.tables["alternatives"].query("`class` == @name and alternative != 'road'").itertuples():
            assert row.trips == pytest.approx(own["alternative", row.alternative], abs=2e-3)
        total.update(own)
        pce.update({key: amount * who.pce / who.occupancy for key, amount in own.items()})

    assert all(share > 1e-3 for share in result.shares["all"].values())
    np.testing.assert_allclose(links["road_ab"], [pce["road", link, "ab"] for link in LINKS], atol=2e-3)
    for row in result.tables["transit_segments"].itertuples():
        assert row.passengers == pytest.approx(total["segment", row.line, row.seq], abs=2e-3)
    for row in result.tables["lines"].itertuples():
        assert row.boardings == pytest.approx(total["line", row.line], abs=2e-3)
    for stop, boardings in result.tables["stops"].groupby("stop")["boardings"].sum().items():
        assert boardings == pytest.approx(total["stop", stop], abs=2e-3)
    for row in result.tables["hubs"].itertuples():
        assert (row.trips, row.vehicles) == pytest.approx((total["site", row.name], pce["site", row.name]), abs=2e-3)


def test_select_link_agrees_with_route_listing(town):
    """A trip uses link 6 at most once, so listing its users' other links gives the selected flows."""
    model = full_model()
    result = ah.assign(town, model)
    selected, listed = result.select_link([(6, 1)]), Listed(result, "all")
    for (i, origin), (j, destination) in itertools.product(enumerate(ZONES), repeat=2):
        share = listed.trip("trip", origin, destination).uses["road", 6, "ab"]
        assert selected.matrices["all"].at[origin, destination] == pytest.approx(TRIPS[i, j] * share, abs=2e-3)

    # Those who park at the far lot have driven along link 6, and are the only users of it to ride on.
    far = result.tables["hubs"].set_index("name").at["far", "trips"]
    assert selected.transit_segments["passengers"].sum() == pytest.approx(far)
    assert selected.links.set_index("link_id").at[3, "walk_ba"] == pytest.approx(far)
    either = result.select_link([(4, 1), (6, 1)]).matrices["all"].at[5, 900]
    trip = listed.trip("trip", 5, 900).uses
    on_4_only = trip["site", "near"] * listed.trip("road", 5, 12).uses["road", 4, "ab"]
    assert either == pytest.approx(TRIPS[0, 2] * (trip["road", 6, "ab"] + on_4_only), abs=2e-3)

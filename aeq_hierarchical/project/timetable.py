"""The GTFS that a project has imported, as the service of one period."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from ..errors import Faults, InputError
from .folder import Folder, read_geometry, read_table
from .network import DAY, numbers


@dataclass
class Timetable:
    """The patterns that run in a period.

    Attributes:
        patterns: By ``pattern_id``: ``agency``, ``route``, ``line``, ``name``, ``route_type``,
            ``pce``, ``seated_capacity``, ``total_capacity`` and the number of ``vehicles``.
        calls: One row per stop of each pattern, in order: ``pattern_id``, ``seq``, ``stop_id``,
            mean ``arrival`` and ``departure`` in minutes from the start, and the ``distance``
            and ``shape`` of the segment to the next stop.
        stops: By ``stop_id``: ``stop``, ``name`` and a point.
        streets: ``pattern_id``, ``link_id`` and ``direction`` where patterns are map-matched.
        idle: The routes and lines of the patterns that do not run in the period.
    """

    patterns: pd.DataFrame
    calls: pd.DataFrame
    stops: gpd.GeoDataFrame
    streets: pd.DataFrame
    idle: set[str]
    minutes: float


def clock(seconds: float) -> str:
    return f"{int(seconds // 3600):02d}:{int(seconds % 3600 // 60):02d}"


def departures(folder: Folder) -> tuple[pd.DataFrame, pd.Series]:
    """The schedule with each row's pattern, and the time at which that row's trip sets out."""
    database = folder.transit_database
    trips = read_table(database, "trips", ("trip_id", "pattern_id"))[["trip_id", "pattern_id"]]
    schedule = read_table(database, "trips_schedule", ("trip_id", "seq", "arrival", "departure"))
    schedule = schedule.merge(trips, on="trip_id").sort_values(["trip_id", "seq"], ignore_index=True)
    schedule = schedule.assign(arrival=numbers(schedule["arrival"])[0], departure=numbers(schedule["departure"])[0])
    return schedule, schedule.groupby("trip_id")["departure"].transform("first")


def read_timetable(folder: Folder, start: float, end: float) -> Timetable:
    """A trip belongs to the period in which it sets out. The clock wraps round at midnight."""
    schedule, sets_out = departures(folder)
    if schedule.empty:
        raise InputError("The model has a transit layer, but the project has no imported GTFS. Import a feed first.")
    length = min(end - start if end > start else end - start + DAY, DAY)
    running = (sets_out - start) % DAY < length
    if not running.any():
        raise InputError(
            f"period: there is no transit service from {clock(start)} to {clock(end)}. Trips set out between "
            f"{clock(sets_out.min())} and {clock(sets_out.max())}; choose a period among those."
        )
    schedule = schedule[running].copy()
    for column in ("arrival", "departure"):
        elapsed = schedule[column] - sets_out[running]
        schedule[column] = elapsed.where(elapsed > -DAY / 2, elapsed + DAY) / 60
    patterns = _patterns(folder)
    patterns["vehicles"] = schedule.groupby("pattern_id")["trip_id"].nunique().astype(float)
    idle, patterns = patterns[patterns["vehicles"].isna()], patterns.dropna(subset="vehicles")
    calls = _calls(folder, schedule[schedule["pattern_id"].isin(patterns.index)], patterns)
    matched = read_table(folder.transit_database, "pattern_mapping", ("pattern_id", "link", "dir"))
    streets = pd.DataFrame(
        {
            "pattern_id": matched["pattern_id"],
            "link_id": matched["link"],
            "direction": np.where(matched["dir"] == 1, 1, -1),
        }
    )
    return Timetable(patterns, calls, _stops(folder, calls), streets, {*idle["route"], *idle["line"]}, length / 60)


def _patterns(folder: Folder) -> pd.DataFrame:
    routes = read_table(folder.transit_database, "routes", ("pattern_id", "route", "agency_id", "route_type"))
    optional = ["shortname", "longname", "pce", "seated_capacity", "total_capacity"]
    routes = routes.reindex(columns=routes.columns.union(optional)).set_index("pattern_id").sort_index()
    agencies = read_table(folder.transit_database, "agencies", ("agency_id", "agency")).set_index("agency_id")["agency"]
    route, short = routes["route"].astype(str), routes["shortname"].fillna("").astype(str)
    return pd.DataFrame(
        {
            "agency": routes["agency_id"].map(agencies).fillna("").astype(str),
            "route": route,
            "line": short.where(short != "", route),
            "name": routes["longname"].fillna("").astype(str),
            "route_type": routes["route_type"],
            "pce": np.nan_to_num(numbers(routes["pce"])[0], nan=2.0),  # AequilibraE's default
            "seated_capacity": numbers(routes["seated_capacity"])[0],
            "total_capacity": numbers(routes["total_capacity"])[0],
        }
    )


def _calls(folder: Folder, schedule: pd.DataFrame, patterns: pd.DataFrame) -> pd.DataFrame:
    database = folder.transit_database
    segments = read_table(database, "route_links", ("pattern_id", "seq", "from_stop", "to_stop", "distance"))
    segments = segments[segments["pattern_id"].isin(patterns.index)].sort_values(["pattern_id", "seq"])
    leaving = pd.DataFrame(
        {
            "pattern_id": segments["pattern_id"].to_numpy(),
            "stop_id": segments["from_stop"].astype(str).to_numpy(),
            "distance": np.nan_to_num(numbers(segments["distance"])[0]),
            "shape": read_geometry(database, "route_links", segments.index).to_numpy(),
        }
    )
    last = segments.groupby("pattern_id").tail(1)
    ends = pd.DataFrame({"pattern_id": last["pattern_id"], "stop_id": last["to_stop"].astype(str), "distance": 0.0})
    calls = pd.concat([leaving, ends]).sort_values("pattern_id", kind="stable", ignore_index=True)
    calls["seq"] = calls.groupby("pattern_id").cumcount()

    # Every trip must call at every stop of its pattern, in order of time.
    faults, line = Faults(), patterns["line"]
    trips = schedule.groupby("trip_id").agg(pattern_id=("pattern_id", "first"), calls=("seq", "size"))
    uneven = trips["calls"] != trips["pattern_id"].map(calls["pattern_id"].value_counts())
    advice = "Correct the feed and import it again."
    faults.where(
        uneven, trips["pattern_id"].map(line), f"Line {{}}: a trip does not match its pattern's stops. {advice}"
    )
    faults.raise_any()
    schedule = schedule.assign(seq=schedule.groupby("trip_id").cumcount())
    calls = calls.join(
        schedule.groupby(["pattern_id", "seq"])[["arrival", "departure"]].mean(), on=["pattern_id", "seq"]
    )
    ride = calls["arrival"] - calls.groupby("pattern_id")["departure"].shift()
    backwards = (calls["seq"] > 0) & ~(ride > -1e-9)
    faults.where(
        backwards, calls["pattern_id"].map(line), f"Line {{}}: stop times are missing or go backwards. {advice}"
    )
    faults.raise_any()
    return calls


def _stops(folder: Folder, calls: pd.DataFrame) -> gpd.GeoDataFrame:
    table = read_table(folder.transit_database, "stops", ("stop_id", "stop", "name"))
    points = read_geometry(folder.transit_database, "stops", table.index)
    stops = gpd.GeoDataFrame(table[["stop", "name"]].fillna("").astype(str), geometry=points)
    return stops.set_axis(table["stop_id"].astype(str)).reindex(
        pd.Index(np.sort(calls["stop_id"].unique()), name="stop_id")
    )


def segment_shapes(folder: Folder) -> pd.Series:
    """The shape of some line between each two stops, by ``from_stop`` and ``to_stop``."""
    ends = read_table(folder.transit_database, "route_links", ("from_stop", "to_stop"))[["from_stop", "to_stop"]]
    ends = ends.astype(str).drop_duplicates()
    return pd.Series(
        read_geometry(folder.transit_database, "route_links", ends.index).to_numpy(), pd.MultiIndex.from_frame(ends)
    )

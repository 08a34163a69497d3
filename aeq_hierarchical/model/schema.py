"""The keys of the model file. docs/model-file.md describes them for users."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ..core.vdf import PARAMETERS

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Name = Annotated[str, Field(min_length=1)]
_LOWER = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class Value(Table):
    """A value per link. Each source fills what those before it left empty; ``scale`` multiplies the outcome."""

    by_link_id: dict[int, float] = {}
    field: Name | None = None
    by_link_type: dict[str, float] = {}
    default: float | None = None
    scale: float = 1.0

    @model_validator(mode="before")
    @classmethod
    def _from_number_or_field(cls, given: Any) -> Any:
        if isinstance(given, str) and not re.fullmatch(r"\s*[-+]?[\d.]+\s*", given):
            return {"field": given.strip()}
        return {"default": given} if isinstance(given, int | float | str) else given


class Vdf(Table):
    function: Annotated[Literal["bpr", "bpr2", "conical", "inrets", "akcelik"], _LOWER] = "bpr"
    alpha: Value | None = None
    beta: Value | None = None
    tau: Value | None = None
    length: Value | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"function": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _only_its_parameters(self) -> Vdf:
        for name in ("alpha", "beta", "tau", "length"):
            if getattr(self, name) is not None and name not in PARAMETERS[self.function]:
                raise ValueError(f"{self.function} has no {name}; it takes {', '.join(PARAMETERS[self.function])}")
        return self


class NetworkLayer(Table):
    kind: Literal["network"]
    modes: Name
    gamma: Positive = 0.3
    time: Value | None = None
    speed: Value | None = None
    capacity: Value | None = None
    vdf: Vdf | None = None
    preload: Value | None = None
    bus_preload: bool = True
    congests: str | None = None
    pce: Positive = 1.0
    motorised: bool | None = None
    cost: Value | None = None
    toll: Value | None = None
    price_per_km: NotNegative = 0.0
    through_centroids: bool = False
    both_directions: bool = False
    max_links: Annotated[int, Field(ge=1)] | None = None


class Crowding(Table):
    alpha: NotNegative = 0.5
    beta: Positive = 4.0
    capacity: Annotated[Literal["total", "seated"], _LOWER] = "total"


class TransitLayer(Table):
    kind: Literal["transit"]
    access: str
    gamma: Positive = 1.0
    agencies: list[str] | None = None
    service: dict[str, NotNegative] = {}
    walk_weight: Positive = 1.0
    wait_weight: NotNegative = 1.0
    wait_factor: NotNegative = 0.5
    max_wait: Positive = 30.0
    boarding_penalty: NotNegative = 0.0
    transfer_penalty: NotNegative = 5.0
    fare: NotNegative = 0.0
    max_access: Positive = 20.0
    max_transfer: NotNegative = 5.0
    max_snap: Positive = 300.0
    crowding: Annotated[
        Crowding | None, BeforeValidator(lambda on: ({} if on else None) if isinstance(on, bool) else on)
    ] = None


class Alternative(Table):
    legs: Annotated[
        list[str], Field(min_length=1), BeforeValidator(lambda legs: [legs] if isinstance(legs, str) else legs)
    ]
    constant: float = 0.0
    max_distance: Positive | None = None
    max_time: Positive | None = None


class ChoiceLayer(Table):
    kind: Literal["choice"]
    gamma: Positive
    alternatives: Annotated[dict[Name, Alternative], Field(min_length=1)]


class Site(Table):
    name: str | None = None
    node: int | None = None
    lon: Annotated[float, Field(ge=-180, le=180)] | None = None
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    time: NotNegative | None = None
    price: float | None = None
    capacity: Positive | None = None

    @model_validator(mode="after")
    def _placed_once(self) -> Site:
        if (self.lon is None) != (self.lat is None) or (self.node is None) == (self.lon is None):
            raise ValueError("give either node, or lon and lat")
        return self


class Hub(Table):
    """``time``, ``price`` and ``capacity`` are numbers or node fields, for the sites that give none."""

    sites: list[Site] = []
    field: str | None = None
    time: Value | None = None
    price: Value | None = None
    capacity: Value | None = None
    delay_when_full: NotNegative = 10.0
    beta: Positive = 8.0
    max_snap: Positive = 1000.0


class TravelClass(Table):
    matrix: Annotated[Name, BeforeValidator(str)]
    layer: str
    core: str | None = None
    mapping: str | None = None
    decimal: Literal[".", ","] | None = None
    scale: NotNegative = 1.0
    pce: Positive = 1.0
    occupancy: Positive = 1.0
    value_of_time: Positive | None = None
    toll: Value | None = None
    modes: Name | None = None


class Solver(Table):
    method: Annotated[Literal["newton", "primal-dual"], _LOWER] = "newton"
    gap: NotNegative = 1e-8
    missed_cost: NotNegative = 1e-3
    max_iterations: Annotated[int, Field(ge=0)] | None = None
    threads: Annotated[int, Field(ge=1)] | None = None
    unreachable: Annotated[Literal["warn", "error"], _LOWER] = "warn"
    warm_start: str | None = None
    progress: bool | None = None


def _period(given: Any) -> Any:
    """A period id, or two clock times as text."""
    if not isinstance(given, list | tuple):
        if not re.fullmatch(r"\d+", str(given)):
            raise ValueError('give a period id, or two times such as ["07:00", "08:00"]')
        return int(given)
    times = tuple(str(time) for time in given)
    if len(times) != 2 or not all(re.fullmatch(r"\d{1,2}(:[0-5]\d){1,2}", time) for time in times):
        raise ValueError('give two times such as ["07:00", "08:00"]')
    if seconds(times[0]) == seconds(times[1]):
        raise ValueError("it must end after it starts")
    return times


def seconds(clock: str) -> float:
    return sum(float(part) * unit for part, unit in zip(clock.split(":"), (3600, 60, 1), strict=False))


AnyLayer = NetworkLayer | TransitLayer | ChoiceLayer


class Spec(Table):
    """A whole model file."""

    version: Literal[1] = 1
    period: Annotated[int | tuple[str, str], BeforeValidator(_period)] = 1
    classes: Annotated[dict[Name, TravelClass], Field(min_length=1)]
    layers: Annotated[dict[Name, Annotated[AnyLayer, Field(discriminator="kind")]], Field(min_length=1)]
    hubs: dict[Name, Hub] = {}
    solver: Solver = Solver()

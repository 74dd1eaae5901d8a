"""What is known before the day begins: the map, the fleet and the rules. It holds no request."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lastmile import tours
from lastmile.core.arrays import Bools, Floats
from lastmile.crowd.instance import BENCHMARKS, Instance, in_full
from lastmile.tables import between
from lastmile.tables.geography import straight_km
from lastmile.tables.streets import shortest_km

SLACK = 1e-9
# A larger map keeps only the nodes that the day uses. That hints at requests to come, and none of
# our policies looks at it.
MOST_MAPPED = 1500
# Crowd drivers are paid by the parcel. This much a kilometre keeps their routes short anyway.
TIE_BREAK = 1e-7


class Request(NamedTuple):
    """`place` is the node's number in `City.nodes`. The window bounds the start of service. A
    delivery is on board from the depot to its stop, and a pickup from its stop on."""

    id: str
    place: int
    weight: float
    earliest: float
    latest: float
    online: bool
    is_delivery: bool = False


def columns(requests: Sequence[Request]) -> Floats:
    """A row for each field but the id."""
    values = np.fromiter(chain.from_iterable(request[1:] for request in requests), float)
    return values.reshape(-1, len(Request._fields) - 1).T


def requests_of(instance: Instance, city: "City") -> list[Request]:
    rows = in_full(instance, "requests").to_numpy()
    return [
        Request(name, city.place_of[node], weight, earliest, latest, not math.isnan(at), delivery)
        for name, node, weight, earliest, latest, at, delivery in rows
    ]


class Vehicle(NamedTuple):
    """`mode` is its row of the modes table, with infinity for no limit. It unloads at `hub`."""

    id: str
    mode: Any
    home: int
    hub: int
    earliest: float
    latest: float
    fixed_cost: float


class City:
    """`vehicles` are a policy's to route. The `dispatched` drivers get their requests by a rule."""

    def __init__(self, instance: Instance) -> None:
        frames, self.settings = instance.frames, instance.settings
        named = [
            instance.vehicles["home"],
            *(frames[t]["node"] for t in ("requests", "forecast") if t in frames),
        ]
        used = instance.nodes["id"].isin([*pd.concat(named), self.settings["mobile_depot"]])
        used |= len(instance.nodes) <= MOST_MAPPED
        self.nodes: list[str] = instance.nodes["id"][used].tolist()
        self.place_of = {name: place for place, name in enumerate(self.nodes)}
        if "edges" in frames:
            self.km: Floats = shortest_km(instance.nodes, frames["edges"], self.nodes)
        elif "distances" in frames:
            self.km = between(frames["distances"], self.nodes)
        else:
            self.km = straight_km(instance.nodes[used])

        limits = dict.fromkeys(
            ["capacity", "max_weight", "radius", "max_parcels", "trip", "max_trips"], math.inf
        )
        table = in_full(instance, "modes").astype(dict.fromkeys(limits, float))
        modes: Any = table.fillna(limits).itertuples()
        active = {m.id: m for m in modes if m.kind in BENCHMARKS[self.settings["benchmark"]]}
        # The first mode sets a search's temperature, so it is the one that is dearest to drive.
        self.modes = sorted(
            active.values(), key=lambda m: -m.cost_per_km - m.cost_per_hour / m.speed
        )
        self._minutes = np.empty((len(active), *self.km.shape))
        self.minutes: dict[str, Floats] = {}
        for mode, minutes in zip(self.modes, self._minutes, strict=True):
            given = frames.get(f"times_{mode.kind}")
            minutes[:] = (
                self.km * (60 / mode.speed) if given is None else between(given, self.nodes)
            )
            self.minutes[mode.id] = minutes
        if (closed := np.isinf(self._minutes + self.km)).any():
            self._close(closed)
        self._mailer, self._small = self.settings["mailer_weight"], self.settings["small_weight"]
        opens, closes = self.settings["opens"], self.settings["horizon"]
        mobile_depot = self.settings["mobile_depot"]
        fleet = [
            Vehicle(
                name,
                active[mode],
                self.place_of[home],
                self.place_of[home if active[mode].kind == "van" else mobile_depot or home],
                float(np.fmax(earliest, opens)),
                float(np.fmin(latest, closes)),
                fixed_cost,
            )
            for name, mode, home, earliest, latest, fixed_cost in instance.vehicles.to_numpy()
            if mode in active
        ]
        self.vehicles = [vehicle for vehicle in fleet if vehicle.mode.dispatch == "cost"]
        self.dispatched = [vehicle for vehicle in fleet if vehicle.mode.dispatch == "distance"]
        self.periods = {vehicle.id: _periods(vehicle) for vehicle in fleet}
        self._closings = {vehicle.id: self._closing(vehicle) for vehicle in fleet}

    def _close(self, closed: Bools) -> None:
        """Costs and models need finite numbers, so a closed road takes longer than the day."""
        self._minutes[closed] = 4 * self.settings["horizon"] + self._minutes[~closed].max()
        radii = [mode.radius for mode in self.modes if mode.radius < math.inf]
        is_open = np.isfinite(self.km)
        self.km = np.where(is_open, self.km, 2 * max([*radii, self.km[is_open].max()]) + SLACK * 2)

    @cached_property
    def roads(self) -> tours.Roads:
        """A profile for each of the `modes`, in which a road's length is what it costs."""
        cost = np.empty_like(self._minutes)
        for k, mode in enumerate(self.modes):
            by_km = mode.cost_per_km + TIE_BREAK
            cost[k] = mode.cost_per_hour / 60 * self._minutes[k] + by_km * self.km
        return tours.from_matrices(cost, self._minutes)

    def minutes_for(self, mode: Any, weight: float) -> float:
        """The service time of a parcel; NaN if the mode does not take it."""
        if weight > mode.max_weight:
            return math.nan
        if weight <= self._mailer:
            return mode.service_mailer
        return mode.service_small if weight <= self._small else mode.service_large

    def service(self, mode: Any, weights: Floats) -> Floats:
        """`minutes_for` each of these."""
        heavier = np.where(weights <= self._small, mode.service_small, mode.service_large)
        minutes = np.where(weights <= self._mailer, mode.service_mailer, heavier)
        return np.where(weights > mode.max_weight, np.nan, minutes)

    def takes(self, vehicles: Sequence[Vehicle], requests: Sequence[Request]) -> Bools:
        """For each vehicle and request, whether its mode and radius allow it. A trip begins at
        home, so deliveries need a vehicle whose home is its depot."""
        places, weights, _, _, online, is_delivery = columns(requests)
        row = {mode.id: k for k, mode in enumerate(self.modes)}
        by_mode = np.array(
            [~np.isnan(self.service(m, weights)) & (online >= m.online_only) for m in self.modes]
        )
        homes, radii = [v.home for v in vehicles], np.array([v.mode.radius for v in vehicles])
        near = self.km[np.ix_(homes, places.astype(int))] <= radii[:, None] + SLACK
        near &= np.array([v.home == v.hub for v in vehicles])[:, None] >= is_delivery
        return near & by_mode[[row[vehicle.mode.id] for vehicle in vehicles]]

    def cost_of_leaving(self, vehicle: Vehicle) -> float:
        """One trip's share of the fixed cost, which is paid once."""
        return vehicle.fixed_cost / len(self.periods[vehicle.id])

    def closing(self, vehicle: Vehicle) -> float:
        """The minutes from reaching the hub until the vehicle is home and free."""
        return self._closings[vehicle.id][0]

    def way_back(self, vehicle: Vehicle, place: int) -> float:
        """The same, from leaving a place."""
        return self.minutes[vehicle.mode.id].item(place, vehicle.hub) + self.closing(vehicle)

    def cost_of_closing(self, vehicle: Vehicle) -> float:
        return self._closings[vehicle.id][1]

    def _closing(self, vehicle: Vehicle) -> tuple[float, float]:
        mode, way, away = vehicle.mode, (vehicle.hub, vehicle.home), vehicle.hub != vehicle.home
        minutes = mode.unload + away * self.minutes[mode.id].item(way)
        return minutes, minutes * mode.cost_per_hour / 60 + away * self.km.item(
            way
        ) * mode.cost_per_km


def _periods(vehicle: Vehicle) -> list[tuple[float, float]]:
    """When each trip may start, and when the vehicle must be free again."""
    count = max(1, round((vehicle.latest - vehicle.earliest) / vehicle.mode.trip))
    count = int(min(count, vehicle.mode.max_trips))
    marks = np.linspace(vehicle.earliest, vehicle.latest, count + 1).tolist()
    if vehicle.hub == vehicle.home:  # The last unloading may end after hours.
        marks[-1] += vehicle.mode.unload
    return list(pairwise(marks))

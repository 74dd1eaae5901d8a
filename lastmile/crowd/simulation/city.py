"""What is known before the day begins: the map, the fleet and the rules."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from lastmile import tours
from lastmile.core.arrays import Bools, Floats
from lastmile.crowd.instance import BENCHMARKS, Instance, ModeRow, with_all_columns
from lastmile.tables import between
from lastmile.tables.geography import straight_km
from lastmile.tables.streets import shortest_km

# A limit counts as kept if it is exceeded by no more than this rounding error.
TOLERANCE = 1e-9
# A map with more nodes keeps only those that the day uses. That gives a hint of the requests to
# come, which none of our policies uses.
MAX_MAPPED_NODES = 1500
# Crowd drivers are paid by the parcel. This tiny cost for a kilometre keeps their routes short.
TIE_BREAK_PER_KM = 1e-7
# In these columns of the modes table, an empty cell means that there is no limit.
MODE_LIMITS = ("capacity", "max_weight", "radius", "max_parcels", "trip", "max_trips")


class Request(NamedTuple):
    """A parcel to pick up or to deliver.

    Attributes
    ----------
    id
        The request's id.
    place
        The index of its node in `City.nodes`.
    weight
        The parcel's weight in kg.
    earliest, latest
        The time window for the start of service, in minutes.
    online
        Whether the request is revealed during the day, and not known in advance.
    is_delivery
        A delivery is on board from the depot to its stop, and a pickup from its stop onwards.
    """

    id: str
    place: int
    weight: float
    earliest: float
    latest: float
    online: bool
    is_delivery: bool = False


def request_columns(requests: Sequence[Request]) -> Floats:
    """Turn `requests` into an array with a row for each field of `Request` except the id."""
    values = np.fromiter(chain.from_iterable(request[1:] for request in requests), float)
    return values.reshape(-1, len(Request._fields) - 1).T


def list_requests(instance: Instance, city: "City") -> list[Request]:
    """List all the requests of `instance` in order, with their places in `city`."""
    requests = []
    for row in with_all_columns(instance, "requests").to_numpy():
        name, node, weight, earliest, latest, revealed, is_delivery = row
        place = city.place_of[node]
        online = not math.isnan(revealed)
        requests.append(Request(name, place, weight, earliest, latest, online, is_delivery))
    return requests


class Vehicle(NamedTuple):
    """A van, a cargo bike or a crowd driver.

    Attributes
    ----------
    id
        The vehicle's id.
    mode
        Its row of the modes table, with infinity where there is no limit.
    home
        The place where its day begins and ends.
    hub
        The place where it unloads: a van's home, and the mobile depot for the others.
    earliest, latest
        Its shift, in minutes.
    fixed_cost
        What it costs if it leaves home at all.
    """

    id: str
    mode: ModeRow
    home: int
    hub: int
    earliest: float
    latest: float
    fixed_cost: float


class City:
    """The map, the fleet and the rules of an instance, without its requests.

    Parameters
    ----------
    instance
        The instance. Only the vehicles and modes of its benchmark are kept.

    Attributes
    ----------
    settings
        The instance's settings.
    nodes
        The ids of the nodes. A *place* is an index in this list.
    place_of
        The place of each node's id.
    km
        The matrix of distances between places.
    minutes
        The matrix of driving times for each mode's id.
    modes
        The rows of the modes table, with the most expensive to drive first.
    profile_of
        The index in `modes` of each mode's id, which the routing engine calls a profile.
    vehicles
        The vehicles that a policy routes.
    dispatched
        The crowd drivers who get their requests by distance, and not from the policy.
    periods
        For each vehicle's id, when each of its trips may start and when it must be over.
    """

    def __init__(self, instance: Instance) -> None:
        self.settings = instance.settings
        self._mailer_weight = self.settings["mailer_weight"]
        self._small_weight = self.settings["small_weight"]

        mapped_nodes = _nodes_to_map(instance)
        self.nodes: list[str] = mapped_nodes["id"].tolist()
        self.place_of = {name: place for place, name in enumerate(self.nodes)}
        self.km = _distances(instance, mapped_nodes)

        self.modes = _active_modes(instance)
        self.profile_of = {mode.id: profile for profile, mode in enumerate(self.modes)}
        self._minutes = self._driving_times(instance)
        self.minutes: dict[str, Floats] = {
            mode.id: matrix for mode, matrix in zip(self.modes, self._minutes, strict=True)
        }
        self._make_closed_roads_finite()

        fleet = self._build_fleet(instance)
        self.vehicles = [vehicle for vehicle in fleet if vehicle.mode.dispatch == "cost"]
        self.dispatched = [vehicle for vehicle in fleet if vehicle.mode.dispatch == "distance"]
        self.periods = {vehicle.id: _split_shift(vehicle) for vehicle in fleet}
        self._closing_minutes = {vehicle.id: self._time_closing(vehicle) for vehicle in fleet}
        self._closing_costs = {vehicle.id: self._price_closing(vehicle) for vehicle in fleet}

    @cached_property
    def roads(self) -> tours.Roads:
        """The routing engine's roads: a profile for each mode, with costs in place of lengths."""
        cost = np.empty_like(self._minutes)
        for profile, mode in enumerate(self.modes):
            cost_per_km = mode.cost_per_km + TIE_BREAK_PER_KM
            cost[profile] = mode.cost_per_hour / 60 * self._minutes[profile] + cost_per_km * self.km
        return tours.from_matrices(cost, self._minutes)

    def service_time(self, mode: ModeRow, weight: float) -> float:
        """Return the minutes that `mode` needs for a parcel of `weight`, or NaN if it refuses."""
        if weight > mode.max_weight:
            return math.nan
        if weight <= self._mailer_weight:
            return mode.service_mailer
        return mode.service_small if weight <= self._small_weight else mode.service_large

    def service_times(self, mode: ModeRow, weights: Floats) -> Floats:
        """Return the `service_time` of `mode` for each of the `weights`."""
        heavier = np.where(weights <= self._small_weight, mode.service_small, mode.service_large)
        minutes = np.where(weights <= self._mailer_weight, mode.service_mailer, heavier)
        return np.where(weights > mode.max_weight, np.nan, minutes)

    def can_serve(self, vehicles: Sequence[Vehicle], requests: Sequence[Request]) -> Bools:
        """Tell which vehicles may serve which requests, leaving aside time and capacity.

        Parameters
        ----------
        vehicles, requests
            The rows and the columns of the result.

        Returns
        -------
        numpy.ndarray
            True where the vehicle's mode and radius allow the request. A trip begins at home, so
            a delivery also needs a vehicle whose home is its depot.
        """
        places, weights, _, _, online, is_delivery = request_columns(requests)

        mode_allows = np.empty((len(self.modes), len(requests)), bool)
        for profile, mode in enumerate(self.modes):
            mode_allows[profile] = ~np.isnan(self.service_times(mode, weights))
            if mode.online_only:
                mode_allows[profile] &= online > 0

        homes = [vehicle.home for vehicle in vehicles]
        radii = np.array([vehicle.mode.radius for vehicle in vehicles])
        in_radius = self.km[np.ix_(homes, places.astype(int))] <= radii[:, None] + TOLERANCE

        lives_at_depot = np.array([vehicle.home == vehicle.hub for vehicle in vehicles])
        can_load = lives_at_depot[:, None] | (is_delivery == 0)

        profiles = [self.profile_of[vehicle.mode.id] for vehicle in vehicles]
        return in_radius & can_load & mode_allows[profiles]

    def fixed_cost_per_trip(self, vehicle: Vehicle) -> float:
        """Return one trip's share of the fixed cost of `vehicle`, which is paid once a day."""
        return vehicle.fixed_cost / len(self.periods[vehicle.id])

    def closing_minutes(self, vehicle: Vehicle) -> float:
        """Return the minutes that `vehicle` needs to unload at its hub and get home from there."""
        return self._closing_minutes[vehicle.id]

    def closing_cost(self, vehicle: Vehicle) -> float:
        """Return what it costs `vehicle` to unload at its hub and get home from there."""
        return self._closing_costs[vehicle.id]

    def minutes_to_finish(self, vehicle: Vehicle, place: int) -> float:
        """Return the minutes from leaving `place` until `vehicle` has unloaded and is home."""
        to_hub = self.minutes[vehicle.mode.id].item(place, vehicle.hub)
        return to_hub + self.closing_minutes(vehicle)

    def end_of_day(self, vehicle: Vehicle) -> float:
        """Return the minute by which the last trip of `vehicle` must be over."""
        return self.periods[vehicle.id][-1][1]

    def _driving_times(self, instance: Instance) -> Floats:
        minutes = np.empty((len(self.modes), *self.km.shape))
        for profile, mode in enumerate(self.modes):
            given = instance.frames.get(f"times_{mode.kind}")
            if given is None:
                minutes[profile] = self.km * (60 / mode.speed)
            else:
                minutes[profile] = between(given, self.nodes)
        return minutes

    def _make_closed_roads_finite(self) -> None:
        """Make a closed road take longer than the day, since costs must be finite numbers."""
        closed = np.isinf(self._minutes + self.km)
        if not closed.any():
            return
        self._minutes[closed] = 4 * self.settings["horizon"] + self._minutes[~closed].max()

        is_open = np.isfinite(self.km)
        radii = [mode.radius for mode in self.modes if mode.radius < math.inf]
        beyond_any_radius = 2 * max([*radii, self.km[is_open].max()]) + TOLERANCE * 2
        self.km = np.where(is_open, self.km, beyond_any_radius)

    def _build_fleet(self, instance: Instance) -> list[Vehicle]:
        modes = {mode.id: mode for mode in self.modes}
        fleet = []
        for name, mode_id, home, earliest, latest, fixed_cost in instance.vehicles.to_numpy():
            if mode_id not in modes:
                continue
            mode = modes[mode_id]
            hub = home if mode.kind == "van" else self.settings["mobile_depot"] or home
            vehicle = Vehicle(
                name,
                mode,
                home=self.place_of[home],
                hub=self.place_of[hub],
                earliest=float(np.fmax(earliest, self.settings["opens"])),
                latest=float(np.fmin(latest, self.settings["horizon"])),
                fixed_cost=fixed_cost,
            )
            fleet.append(vehicle)
        return fleet

    def _time_closing(self, vehicle: Vehicle) -> float:
        if vehicle.hub == vehicle.home:
            return vehicle.mode.unload
        return vehicle.mode.unload + self.minutes[vehicle.mode.id].item(vehicle.hub, vehicle.home)

    def _price_closing(self, vehicle: Vehicle) -> float:
        cost = self.closing_minutes(vehicle) * vehicle.mode.cost_per_hour / 60
        if vehicle.hub != vehicle.home:
            cost += self.km.item(vehicle.hub, vehicle.home) * vehicle.mode.cost_per_km
        return cost


def _nodes_to_map(instance: Instance) -> pd.DataFrame:
    """Return all the rows of the nodes table, or on a large map those that the day uses."""
    if len(instance.nodes) <= MAX_MAPPED_NODES:
        return instance.nodes

    used = [*instance.vehicles["home"], instance.settings["mobile_depot"]]
    for table in ("requests", "forecast"):
        if table in instance.frames:
            used += instance.frames[table]["node"].tolist()
    return instance.nodes[instance.nodes["id"].isin(used)]


def _distances(instance: Instance, nodes: pd.DataFrame) -> Floats:
    ids = nodes["id"].tolist()
    if "edges" in instance.frames:
        return shortest_km(instance.nodes, instance.frames["edges"], ids)
    if "distances" in instance.frames:
        return between(instance.frames["distances"], ids)
    return straight_km(nodes)


def _active_modes(instance: Instance) -> list[ModeRow]:
    table = with_all_columns(instance, "modes").astype(dict.fromkeys(MODE_LIMITS, float))
    table = table.fillna(dict.fromkeys(MODE_LIMITS, math.inf))
    modes = cast(list[ModeRow], list(table.itertuples()))
    active = [mode for mode in modes if mode.kind in BENCHMARKS[instance.settings["benchmark"]]]
    # The first mode sets a search's temperature, so it must be the most expensive to drive.
    return sorted(active, key=lambda mode: -mode.cost_per_km - mode.cost_per_hour / mode.speed)


def _split_shift(vehicle: Vehicle) -> list[tuple[float, float]]:
    """Cut a vehicle's shift into equal periods, one for each trip."""
    num_trips = max(1, round((vehicle.latest - vehicle.earliest) / vehicle.mode.trip))
    num_trips = int(min(num_trips, vehicle.mode.max_trips))
    boundaries = np.linspace(vehicle.earliest, vehicle.latest, num_trips + 1).tolist()
    if vehicle.hub == vehicle.home:  # At home, the last unloading may end after the shift.
        boundaries[-1] += vehicle.mode.unload
    return list(pairwise(boundaries))

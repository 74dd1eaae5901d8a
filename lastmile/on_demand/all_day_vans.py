"""The policy "all-day vans": each van is loaded in the morning, and makes one trip.

Before each slot, a van may reorder the deliveries that it has left. It can't pass a parcel to
another van. The paper uses the algorithm of Saint-Guillain et al. (2015) for its vans. We use the
same search as for the satellite, on one guess at the unknown choices.
"""

from dataclasses import dataclass, field

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.on_demand.day import ANY_SLOT, DAY_MINUTES, Day
from lastmile.on_demand.plan import Trip
from lastmile.on_demand.replanning import (
    Stage,
    planning_stages,
    van_fixed_cost,
    van_roads,
    warm_start,
)
from lastmile.on_demand.search import (
    DEADLINE_MARGIN,
    UNSERVED_PENALTY,
    ample_fleet_size,
    search_routes,
    timetable,
)
from lastmile.on_demand.system import System
from lastmile.tours import Requests, Roads, VehicleType, build_network

# The share of the day's search iterations that goes into loading the vans.
LOADING_SHARE = 0.4
# If some order must be left out of a plan, it should be one that a later slot can still serve.
LAST_CHANCE_PENALTY = 10 * UNSERVED_PENALTY


def play(day: Day, system: System, rebuilds: int, seed: int) -> list[Trip]:
    """Load the vans, and then plan and drive one slot after another.

    Parameters
    ----------
    day, system, rebuilds, seed
        As for `simulate`.

    Returns
    -------
    list
        One trip for each van that delivers anything.
    """
    num_orders = len(day.volume)
    total_iterations = rebuilds * num_orders
    roads = van_roads(day, system)

    loads = _load_vans(day, system, roads, LOADING_SHARE * total_iterations, seed)
    vans = [_Van(day, system, load) for load in loads]
    is_on_van = np.zeros((len(vans), num_orders), bool)
    for number, load in enumerate(loads):
        is_on_van[number, load] = True

    is_waiting = is_on_van.sum(axis=0) > 0
    planned_routes = loads
    planned_slots = np.full(num_orders, ANY_SLOT)
    for stage in planning_stages(day, seed):
        orders = stage.orders_to_plan(is_waiting)
        if len(orders) == 0:
            break

        # Plan the rest of the day. An order whose expected slot has changed is inserted anew.
        first_slot, last_slot = _delivery_slots(system, stage)
        earliest = first_slot.astype(float) * day.slot_minutes
        latest = (last_slot + 1) * day.slot_minutes - DEADLINE_MARGIN
        penalty = np.where(last_slot == stage.slot, LAST_CHANCE_PENALTY, UNSERVED_PENALTY)
        requests = Requests(
            orders + 1,
            earliest=earliest[orders],
            latest=latest[orders],
            service=system.van.stop_minutes,
            penalty=penalty[orders],
        )
        fleet = [van.as_vehicle_type(stage.slot) for van in vans]
        network = build_network(roads, requests, fleet, is_on_van.take(orders, axis=1))

        start = warm_start(orders, planned_routes, keep=stage.expected_slots == planned_slots)
        iterations = (1 - LOADING_SHARE) * stage.search_share * total_iterations
        routes = search_routes(network, iterations, seed, start)
        planned_routes = [orders[route].tolist() for route in routes]
        planned_slots = stage.expected_slots

        # Drive this slot's part of the plan.
        for van, route in zip(vans, planned_routes, strict=True):
            van.drive(route, stage.slot, earliest)
            is_waiting[van.stops] = False

    return [van.as_trip() for van in vans if van.stops]


@dataclass
class _Van:
    """One van's morning load, and the stops that it has made so far with their minutes."""

    day: Day
    system: System
    load: list[int]
    stops: list[int] = field(default_factory=list)
    minutes: list[float] = field(default_factory=list)

    def ready_minute(self, slot: int) -> float:
        """Return the first minute, from the start of `slot`, at which the van is free."""
        slot_start = slot * self.day.slot_minutes
        if not self.stops:
            return slot_start
        return max(slot_start, self.minutes[-1] + self.system.van.stop_minutes)

    def as_vehicle_type(self, slot: int) -> VehicleType:
        """Describe the van to the search, where it stands at the start of `slot`."""
        place = self.stops[-1] + 1 if self.stops else 0
        ready = self.ready_minute(slot)
        return VehicleType(1, start=place, ready=ready, profile=slot, under_way=True)

    def drive(self, route: list[int], slot: int, earliest: Floats) -> None:
        """Make the stops of `route` that begin within `slot`, none before its `earliest` minute."""
        vehicle = self.system.van
        origin = self.day.places[self.stops[-1]] if self.stops else self.day.gate
        pace = self.system.pace(vehicle, slot)
        ready = self.ready_minute(slot)
        minutes = timetable(self.day, vehicle, pace, origin, ready, route, earliest)

        # Half the margin admits a stop that is on its deadline but for a rounding error.
        slot_end = (slot + 1) * self.day.slot_minutes - DEADLINE_MARGIN / 2
        num_stops = sum(minute < slot_end for minute in minutes)
        self.stops += route[:num_stops]
        self.minutes += minutes[:num_stops]

    def as_trip(self) -> Trip:
        """Return the van's day so far."""
        return Trip(self.system.van, tuple(self.load), tuple(self.stops), tuple(self.minutes))


def _load_vans(
    day: Day, system: System, roads: Roads, iterations: float, seed: int
) -> list[list[int]]:
    """Group the orders into loads with short routes, ignoring the few choices that are known."""
    van = system.van
    requests = Requests(
        1 + np.arange(len(day.volume)),
        service=van.stop_minutes,
        weight=day.volume,
        penalty=UNSERVED_PENALTY,
    )
    vehicle_type = VehicleType(
        ample_fleet_size(van, day.volume, DAY_MINUTES),
        due=DAY_MINUTES,
        max_weight=van.capacity,
        fixed_cost=van_fixed_cost(system, slot=0),
        rate=system.km_cost(van, slot=0),
    )

    network = build_network(roads, requests, [vehicle_type])
    return [route for route in search_routes(network, iterations, seed) if route]


def _delivery_slots(system: System, stage: Stage) -> tuple[Ints, Ints]:
    """Return the first and the last slot in which each order is to be delivered.

    A customer who doesn't choose gets the remaining slot in which a stop is cheapest, together with
    any equally cheap slots directly after it.
    """
    num_slots = len(system.traffic)
    stop_costs = [system.stop_cost(system.van, slot) for slot in range(num_slots)]
    first_cheap = min(range(stage.slot, num_slots), key=lambda slot: stop_costs[slot])
    last_cheap = first_cheap
    while last_cheap + 1 < num_slots and stop_costs[last_cheap + 1] == stop_costs[first_cheap]:
        last_cheap += 1

    accepts_any = stage.expected_slots == ANY_SLOT
    first_slot = np.where(accepts_any, first_cheap, stage.expected_slots)
    last_slot = np.where(accepts_any, last_cheap, stage.expected_slots)
    return first_slot, last_slot

"""The policy "vans in shifts": each slot has its own vans, which leave town again by its end.

A parcel waits at the depot until its van leaves, so it can still move to another slot's vans when
its customer reveals a choice.
"""

import numpy as np

from lastmile.on_demand.day import ANY_SLOT, Day
from lastmile.on_demand.plan import Trip
from lastmile.on_demand.replanning import planning_stages, van_fixed_cost, van_roads, warm_start
from lastmile.on_demand.search import (
    DEADLINE_MARGIN,
    UNSERVED_PENALTY,
    ample_fleet_size,
    search_routes,
    trip_in_slot,
)
from lastmile.on_demand.system import System
from lastmile.tours import Requests, VehicleType, build_network


def play(day: Day, system: System, rebuilds: int, seed: int) -> list[Trip]:
    """Before each slot, plan all the remaining shifts and send out the first of them.

    Parameters
    ----------
    day, system, rebuilds, seed
        As for `simulate`.

    Returns
    -------
    list
        The trips, in the order of their slots.
    """
    van = system.van
    num_orders = len(day.volume)
    roads = van_roads(day, system)
    vans_per_shift = ample_fleet_size(van, day.volume, day.slot_minutes)
    shifts = [_shift(day, system, slot, vans_per_shift) for slot in range(day.slots)]

    # A row for each slot: how much more a stop costs then than in the cheapest slot.
    stop_costs = np.array([[system.stop_cost(van, slot)] for slot in range(day.slots)])
    extra_stop_costs = stop_costs - stop_costs.min()

    trips = []
    is_waiting = np.ones(num_orders, bool)
    later_routes: list[list[int]] = []
    for stage in planning_stages(day, seed):
        orders = stage.orders_to_plan(is_waiting)
        if len(orders) == 0:
            break

        # Plan the rest of the day. `is_allowed` has a row for each shift that is left.
        requests = Requests(
            orders + 1,
            service=van.stop_minutes,
            cost=extra_stop_costs,
            weight=day.volume[orders],
            penalty=UNSERVED_PENALTY,
        )
        expected_slots = stage.expected_slots[orders]
        remaining_slots = np.arange(stage.slot, day.slots)
        is_allowed = (expected_slots == ANY_SLOT) | (expected_slots == remaining_slots[:, None])
        network = build_network(roads, requests, shifts[stage.slot :], is_allowed)

        start = warm_start(orders, later_routes, keep=is_waiting)
        routes = search_routes(network, stage.search_share * rebuilds * num_orders, seed, start)

        # Send out this slot's vans, whose routes come first.
        for route in routes[:vans_per_shift]:
            if route:
                trips.append(trip_in_slot(day, system, van, day.gate, stage.slot, orders[route]))
                is_waiting[orders[route]] = False
        later_routes = [orders[route].tolist() for route in routes[vans_per_shift:]]

    return trips


def _shift(day: Day, system: System, slot: int, num_vans: int) -> VehicleType:
    """Describe one slot's vans to the search. Their minutes count from the start of the slot."""
    return VehicleType(
        num_vans,
        due=day.slot_minutes - DEADLINE_MARGIN,
        max_weight=system.van.capacity,
        fixed_cost=van_fixed_cost(system, slot),
        rate=system.km_cost(system.van, slot),
        profile=slot,
    )

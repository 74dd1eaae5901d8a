"""The policy "satellite": the paper's packing model assigns the orders, and then we route them.

The packing model gives each order a slot and a type of vehicle. The policy uses no forecast. All
the customers who don't choose get the cheapest slot, so a slot's packing depends only on choices
that are known when it starts. That is why one solve serves for the whole day.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

from lastmile import satellite
from lastmile.core.arrays import Ints
from lastmile.on_demand.day import ANY_SLOT, Day
from lastmile.on_demand.estimator import sample_trips
from lastmile.on_demand.plan import Trip
from lastmile.on_demand.search import (
    DEADLINE_MARGIN,
    UNSERVED_PENALTY,
    ample_fleet_size,
    grid_roads,
    search_routes,
    trip_in_slot,
)
from lastmile.on_demand.system import System, Vehicle
from lastmile.tours import Requests, VehicleType, build_network


def play(day: Day, system: System, rebuilds: int, seed: int) -> list[Trip]:
    """Pack the day's orders, and route those of each slot and type of vehicle.

    Parameters
    ----------
    day, system, rebuilds, seed
        As for `simulate`.

    Returns
    -------
    list
        The trips from the satellite.
    """
    orders_by_slot_and_type = defaultdict(list)
    for order, (slot_id, type_id, _) in pack(day, system).loads.items():
        orders_by_slot_and_type[int(slot_id), int(type_id)].append(int(order))

    trips = []
    for (slot, vehicle_type), orders in sorted(orders_by_slot_and_type.items()):
        vehicle = system.fleet[vehicle_type]
        trips += _route_orders(day, system, vehicle, slot, np.array(orders), rebuilds, seed)
    return trips


def pack(day: Day, system: System) -> satellite.Plan:
    """Solve the packing model with the paper's best fit decreasing and local search (BFD+LS).

    That heuristic prefers the vehicles whose capacity is cheapest, and the slots whose stops are
    cheapest. Neither need be the cheapest way to deliver an order, so we depart from the paper in
    two ways:

    1. A slot offers no type that the heuristic would prefer to the type with the lowest cost per
       order.
    2. The customers who don't choose are given the slot with the lowest cost per order.

    Parameters
    ----------
    day, system
        The inputs of the simulation.

    Returns
    -------
    satellite.Plan
        The packing. Its ids are the positions of the orders, the slots and the types, as text.
    """
    vehicles = vehicle_table(day, system)
    cost_per_kg = vehicles["fixed_cost"] / vehicles["capacity"]
    tariff = np.array(system.tariffs)[vehicles["slot"]]
    cost_per_order = (cost_per_kg + tariff) * day.volume.mean() + vehicles["stop_cost"]

    # A type that is too small for some orders must not displace one that can take them.
    required_capacity = min(day.volume.max(), vehicles["capacity"].max())
    cost_per_order = cost_per_order.where(vehicles["capacity"] >= required_capacity)

    cheapest_in_slot = cost_per_order.groupby(vehicles["slot"]).transform("idxmin")
    offered = vehicles[cost_per_kg >= cost_per_kg[cheapest_in_slot].to_numpy()]

    cheapest_slot = vehicles["slot"][cost_per_order.idxmin()]
    slots = np.where(day.choice == ANY_SLOT, cheapest_slot, day.choice)

    instance = packing_instance(day, system, offered, slots)
    plan = satellite.solve(instance, "bfd+ls", open_first=True).plan
    assert plan is not None  # Any order can go by express.
    return plan


def vehicle_table(day: Day, system: System) -> pd.DataFrame:
    """Describe the satellite's fleet in the terms of the packing model.

    Parameters
    ----------
    day, system
        The inputs of the simulation.

    Returns
    -------
    pandas.DataFrame
        A row for each slot and type, with the columns ``type`` (its position in the fleet),
        ``slot``, ``count``, ``capacity``, ``fixed_cost`` (the paper's δ) and ``stop_cost``.
    """
    rows = [
        {
            "type": vehicle_type,
            "slot": slot,
            "count": len(day.volume),
            "capacity": vehicle.capacity,
            "fixed_cost": sample_trips(day, system, vehicle, slot).mean(),
            "stop_cost": system.stop_cost(vehicle, slot),
        }
        for slot in range(day.slots)
        for vehicle_type, vehicle in enumerate(system.fleet)
    ]
    return pd.DataFrame(rows)


def packing_instance(
    day: Day, system: System, vehicles: pd.DataFrame, slots: Ints
) -> satellite.Instance:
    """State a day as an instance of the satellite problem.

    Parameters
    ----------
    day, system
        The inputs of the simulation.
    vehicles
        The rows of `vehicle_table` that may be used.
    slots
        The slot in which each order must be delivered, or -1 for any slot.

    Returns
    -------
    satellite.Instance
        An instance whose satellite has room for all the orders in every slot.
    """
    allowed_slots = ["" if slot == ANY_SLOT else str(slot) for slot in slots]
    orders = {"id": range(len(slots)), "volume": day.volume, "slots": allowed_slots}
    capacity = day.volume.sum() + 1
    timeslots = {"id": range(day.slots), "capacity": capacity, "tariff": system.tariffs}

    tables = {
        "orders": pd.DataFrame(orders),
        "slots": pd.DataFrame(timeslots),
        "vehicles": vehicles,
    }
    return satellite.Instance(tables, express_cost=system.express)


def _route_orders(
    day: Day, system: System, vehicle: Vehicle, slot: int, orders: Ints, rebuilds: int, seed: int
) -> list[Trip]:
    """Route the orders of one slot and type.

    The packing model knows no addresses, so the search is free to regroup the orders into vehicles.
    """
    places = np.vstack([day.satellite, day.places[orders]])
    roads = grid_roads(places, [system.pace(vehicle, slot)])

    volume = day.volume[orders]
    requests = Requests(
        1 + np.arange(len(orders)),
        service=vehicle.stop_minutes,
        weight=volume,
        penalty=UNSERVED_PENALTY,
    )
    vehicle_type = VehicleType(
        ample_fleet_size(vehicle, volume, day.slot_minutes),
        due=day.slot_minutes - DEADLINE_MARGIN,
        max_weight=vehicle.capacity,
        fixed_cost=system.trip_cost(vehicle),
        rate=system.km_cost(vehicle, slot),
    )

    network = build_network(roads, requests, [vehicle_type])
    routes = search_routes(network, rebuilds * len(orders), seed)
    return [
        trip_in_slot(day, system, vehicle, day.satellite, slot, orders[route])
        for route in routes
        if route
    ]

"""Estimate the cost of a trip from the satellite by simulating routes, as in the paper's Figure 1.

The paper reduces its sample of costs to one number by extreme-value theory. We take the mean, which
notebook 06 shows to be nearly the same.
"""

from functools import lru_cache

import numpy as np

from lastmile.core.arguments import whole_number
from lastmile.core.arrays import Floats
from lastmile.on_demand.day import Day, generate
from lastmile.on_demand.search import ample_fleet_size, grid_roads, search_routes
from lastmile.on_demand.system import System, Vehicle
from lastmile.tours import Requests, VehicleType, build_network

# The paper runs 100 simulations. We take one trip as one simulation.
NUM_TRIPS = 100
# The trips come from routing this many orders at a time, with a search of so many iterations.
ORDERS_PER_SAMPLE = 100
ITERATIONS_PER_SAMPLE = 300
# The share of small orders is halfway between those of the paper's two mixes.
SMALL_SHARE = 0.625


def sample_trips(day: Day, system: System, vehicle: Vehicle, slot: int) -> Floats:
    """Simulate 100 trips from the satellite, and return what they cost without their stops.

    The mean of these costs is δ, the fixed cost of a vehicle in the paper's packing model.

    Parameters
    ----------
    day
        It gives the size of the town and the place of the satellite. Its orders are not used: the
        trips deliver other orders, which are drawn with fixed seeds.
    system
        It gives the traffic.
    vehicle
        The type of vehicle.
    slot
        The timeslot, counted from 0.

    Returns
    -------
    numpy.ndarray
        For each trip, its fixed cost plus the cost of loading and driving.

    Raises
    ------
    InputError
        If the system has no such slot.
    """
    whole_number("slot", slot, most=len(system.traffic) - 1)
    km = _sample_trip_lengths(tuple(day.size), day.satellite, vehicle.capacity)
    return system.trip_cost(vehicle) + system.km_cost(vehicle, slot) * km


@lru_cache(maxsize=64)
def _sample_trip_lengths(
    town_size: tuple[float, ...], origin: tuple[float, float], capacity: float
) -> Floats:
    """Route random orders until there are enough trips, and return their lengths in km."""
    vehicle = Vehicle("any", capacity, speed=1)
    lengths: list[float] = []
    for seed in range(NUM_TRIPS):
        sample = generate(ORDERS_PER_SAMPLE, small=SMALL_SHARE, seed=seed)
        volume = sample.volume.clip(max=capacity)
        places = sample.places / sample.size * town_size
        roads = grid_roads(np.vstack([origin, places]), paces=[1.0])

        # A fixed cost as high as crossing the town makes the search fill its vehicles.
        num_vehicles = ample_fleet_size(vehicle, volume, minutes=np.inf)
        vehicle_type = VehicleType(num_vehicles, max_weight=capacity, fixed_cost=sum(town_size))
        requests = Requests(1 + np.arange(ORDERS_PER_SAMPLE), weight=volume)
        network = build_network(roads, requests, [vehicle_type])

        for route in search_routes(network, ITERATIONS_PER_SAMPLE, seed):
            if route:
                path = np.array([0, *(request + 1 for request in route), 0])
                lengths.append(roads.length[0, path[:-1], path[1:]].sum())
        if len(lengths) >= NUM_TRIPS:
            break

    return np.array(lengths[:NUM_TRIPS])

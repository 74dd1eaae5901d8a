"""Dispatch by distance: an online pickup goes to the nearest crowd driver who can take it.

This is the rule of the paper's Section V.A, and it comes before any policy. A driver makes one
trip, and visits the requests in the order in which they were revealed.
"""

import math
from typing import NamedTuple

from lastmile.crowd.simulation.city import TOLERANCE, City, Request, Vehicle

# Distances are rounded, so that the first driver wins a tie whatever the rounding errors.
KM_DECIMALS = 9


class DriverState(NamedTuple):
    """A crowd driver's state after serving all the requests dispatched to them so far.

    Attributes
    ----------
    vehicle
        The driver.
    place, free
        Where and at which minute they finish the last of those requests.
    load, parcels
        The weight and the number of the parcels that they then carry.
    """

    vehicle: Vehicle
    place: int
    free: float
    load: float = 0.0
    parcels: int = 0


def drivers_at_home(city: City) -> list[DriverState]:
    """Return the state of each driver that `city` dispatches, at the start of the day."""
    return [DriverState(vehicle, vehicle.home, vehicle.earliest) for vehicle in city.dispatched]


def dispatch(
    city: City, drivers: list[DriverState], request: Request, now: float
) -> Vehicle | None:
    """Give a request to the nearest driver who can take it.

    Parameters
    ----------
    city
        The map and the rules.
    drivers
        The drivers' states. That of the chosen driver is replaced.
    request, now
        The request, and the minute at which it is revealed.

    Returns
    -------
    Vehicle or None
        The chosen driver, or None if the request is left to the policy.
    """
    if request.is_delivery or not request.online:
        return None

    nearest_first = sorted(
        (round(city.km.item(driver.place, request.place), KM_DECIMALS), index)
        for index, driver in enumerate(drivers)
        if driver.parcels < driver.vehicle.mode.max_parcels
    )
    for _, index in nearest_first:
        if driver := _after_serving(city, drivers[index], request, now):
            drivers[index] = driver
            return driver.vehicle
    return None


def _after_serving(
    city: City, driver: DriverState, request: Request, now: float
) -> DriverState | None:
    """Return the driver's state after one more request, or None if that breaks a rule."""
    vehicle, place, free, load, parcels = driver
    mode = vehicle.mode
    due = city.end_of_day(vehicle)
    service = city.service_time(mode, request.weight)
    arrival = max(free, now) + city.minutes[mode.id].item(place, request.place)
    start = max(arrival, request.earliest)

    if (
        math.isnan(service)
        or city.km.item(vehicle.home, request.place) > mode.radius + TOLERANCE
        or load + request.weight > mode.capacity + TOLERANCE
        or start > request.latest + TOLERANCE
        or start + service > due - city.minutes_to_finish(vehicle, request.place) + TOLERANCE
        # The driver is already on the way back.
        or (parcels and now > due - city.minutes_to_finish(vehicle, place))
    ):
        return None
    return DriverState(vehicle, request.place, start + service, load + request.weight, parcels + 1)

"""Dispatch by distance: an online pickup goes to the nearest crowd driver who can take it.

That is a rule of the system, which comes before any policy. A driver makes one trip, and visits
the requests in the order in which they came.
"""

import math
from typing import NamedTuple

from lastmile.crowd.city import SLACK, City, Request, Vehicle


class Round(NamedTuple):
    """A driver, after all the requests that they were given so far."""

    vehicle: Vehicle
    place: int
    free: float
    load: float = 0.0
    parcels: int = 0


def first_rounds(city: City) -> list[Round]:
    return [Round(vehicle, vehicle.home, vehicle.earliest) for vehicle in city.dispatched]


def dispatch(city: City, rounds: list[Round], request: Request, now: float) -> Vehicle | None:
    """The driver who gets a request that comes `now`, if any. Their round grows by it."""
    if request.is_delivery or not request.online:
        return None
    # Rounding lets the first driver win a tie, however the sums of street lengths came out.
    ranked = sorted(
        (round(city.km.item(each.place, request.place), 9), k)
        for k, each in enumerate(rounds)
        if each.parcels < each.vehicle.mode.max_parcels
    )
    for _, k in ranked:
        if longer := _extended(city, rounds[k], request, now):
            rounds[k] = longer
            return longer.vehicle
    return None


def _extended(city: City, so_far: Round, request: Request, now: float) -> Round | None:
    vehicle, place, free, load, parcels = so_far
    mode, due = vehicle.mode, city.periods[vehicle.id][-1][1]
    service = city.minutes_for(mode, request.weight)
    start = max(free, now) + city.minutes[mode.id].item(place, request.place)
    start = max(start, request.earliest)
    if (
        math.isnan(service)
        or city.km.item(vehicle.home, request.place) > mode.radius + SLACK
        or load + request.weight > mode.capacity + SLACK
        or start > request.latest + SLACK
        or start + service > due - city.way_back(vehicle, request.place) + SLACK
        or (parcels and now > due - city.way_back(vehicle, place))  # They are on their way back.
    ):
        return None
    return Round(vehicle, request.place, start + service, load + request.weight, parcels + 1)

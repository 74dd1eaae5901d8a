"""Where a crowd driver's trip ends: with a van at one of its stops, or else at the mobile depot."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from lastmile.crowd.plan import ON_TRIP
from lastmile.crowd.simulation.city import TIE_BREAK_PER_KM, TOLERANCE
from lastmile.crowd.simulation.vehicle import SimulatedVehicle

# A van can't change its route before a meeting, so a meeting is at most this share of a stage away.
MAX_NOTICE = 0.25
# Costs are rounded, because many ways across a grid differ only by rounding errors.
COST_DECIMALS = 12


class Meeting(NamedTuple):
    """A hand-over to a `van`, at the stop of its day that has the index `stop_index`."""

    van: SimulatedVehicle
    stop_index: int


class _MeetingPoint(NamedTuple):
    stop_index: int
    place: int
    van_arrival: float
    van_leaves_by: float


def find_chance_meeting(
    driver: SimulatedVehicle, departure: float, vans: Iterable[SimulatedVehicle]
) -> Meeting | None:
    """Find a van that happens to be in the right place.

    Only the stop that a van is at or driving to is certain enough, and the van does not wait.

    Parameters
    ----------
    driver, departure
        The crowd driver, and the minute at which they leave their last request.
    vans
        The vans.

    Returns
    -------
    Meeting or None
        The meeting that gets the driver home soonest, or None if the mobile depot is as quick.
    """
    vehicle = driver.vehicle
    minutes = driver.minutes
    best = None
    at_hub = departure + minutes[driver.place, vehicle.hub]
    soonest_home = at_hub + driver.city.closing_minutes(vehicle)

    for van in vans:
        stop = van.stops[-1]
        if stop.action != "serve":
            continue
        arrival = departure + minutes[driver.place, van.place]
        finish = max(arrival, stop.arrival) + vehicle.mode.unload
        at_home = finish + minutes[van.place, vehicle.home]
        if finish > van.next_departure() or at_home >= soonest_home:
            continue

        weights_ahead = [van.unserved[name].weight for name in van.trips[0].requests]
        if _has_room(van, van.load + sum(weights_ahead), van.parcels + len(weights_ahead), driver):
            best = Meeting(van, len(van.stops) - 1)
            soonest_home = at_home
    return best


def plan_meeting(
    driver: SimulatedVehicle, departure: float, vans: Iterable[SimulatedVehicle], hindsight: bool
) -> Meeting | None:
    """Choose a stop in a van's plan to meet at. Whoever comes first waits, and nobody is late.

    Parameters
    ----------
    driver, departure
        The crowd driver, and the minute at which they leave their last request.
    vans
        The vans.
    hindsight
        Whether any stop of the day will do, and not only an early one on a van's present trip.

    Returns
    -------
    Meeting or None
        The meeting that makes the driver's way home cheapest, and then shortest, or None if the
        mobile depot is as good.
    """
    vehicle = driver.vehicle
    home_index = len(driver.stops) if vehicle.hub == vehicle.home else len(driver.stops) + 1
    leaves_home_by = driver.preview().latest_departures()[home_index]
    home_by = min(driver.trips[0].due, vehicle.latest, leaves_home_by)
    until = math.inf if hindsight else departure + MAX_NOTICE * driver.city.settings["stage"]

    best = None
    lowest_cost = _cost_of_way_home(driver, vehicle.hub)
    for van in vans:
        if not (van.on_trip or hindsight):
            continue
        for point in _meeting_points(van, driver, until, any_trip=hindsight):
            arrival = departure + driver.minutes_to(point.place)
            finish = max(arrival, point.van_arrival) + vehicle.mode.unload
            at_home = finish + driver.minutes.item(point.place, vehicle.home)
            if finish > point.van_leaves_by or at_home > home_by:
                continue
            cost = _cost_of_way_home(driver, point.place)
            if cost < lowest_cost:
                best = Meeting(van, point.stop_index)
                lowest_cost = cost
    return best


def _meeting_points(
    van: SimulatedVehicle, driver: SimulatedVehicle, until: float, any_trip: bool
) -> Iterator[_MeetingPoint]:
    """Yield the stops from which a van has room for the driver's parcels, the last one first."""
    day = van.preview()
    latest_departures = day.latest_departures()
    last_committed = len(van.stops) - 1
    end = len(day.stops)
    if not any_trip:
        end = [stop.action for stop in day.stops].index("unload", last_committed)

    # These are the most that the van carries between a stop and the end of its trip.
    peak_load = 0.0
    peak_parcels = 0
    for index in reversed(range(end)):
        stop = day.stops[index]
        details = day.details[index]
        if stop.action not in ON_TRIP:
            peak_load = 0.0
            peak_parcels = 0
            continue

        peak_load = max(peak_load, details.load)
        peak_parcels = max(peak_parcels, details.parcels)
        can_host = stop.action == "serve" and stop.arrival <= until
        if can_host and _has_room(van, peak_load, peak_parcels, driver):
            leaves_by = stop.departure if index < last_committed else latest_departures[index]
            yield _MeetingPoint(index, details.place, stop.arrival, leaves_by)


def _has_room(van: SimulatedVehicle, load: float, parcels: int, driver: SimulatedVehicle) -> bool:
    mode = van.vehicle.mode
    weight_fits = load + driver.load <= mode.capacity + TOLERANCE
    return weight_fits and parcels + driver.parcels <= mode.max_parcels


def _cost_of_way_home(driver: SimulatedVehicle, via: int) -> float:
    mode = driver.vehicle.mode
    home = driver.vehicle.home
    minutes = driver.minutes_to(via)
    km = driver.city.km.item(driver.place, via)
    if via != home:
        minutes += driver.minutes.item(via, home)
        km += driver.city.km.item(via, home)

    cost = minutes * mode.cost_per_hour / 60 + km * (mode.cost_per_km + TIE_BREAK_PER_KM)
    return round(cost, COST_DECIMALS)

"""Turn a plan for a sampled future into routes: when each vehicle leaves, and where it waits.

The sampled stops are dropped, and their time stays free. While more requests are forecast, a
vehicle leaves as late as a safety margin allows. A van or a bike relocates to a sampled request
only if setting off when that request is revealed would be too late.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lastmile.crowd.multiple_scenario.scenarios import ScenarioPlan
from lastmile.crowd.replanning.routing_problem import TIME_TOLERANCE, TripSlot
from lastmile.crowd.simulation.city import City, Request, Vehicle
from lastmile.crowd.simulation.situation import Routes, Situation, Trip

# A route keeps time for this many standard deviations of the number of its sampled requests.
SAFETY_DEVIATIONS = 1.5


def routes_to_drive(plan: ScenarioPlan, city: City, forecast_end: float) -> Routes | None:
    """Drop a plan's sampled stops, and decide where and how long each vehicle waits.

    Parameters
    ----------
    plan
        A scenario's plan.
    city
        The map and the rules.
    forecast_end
        The minute after which no request is forecast.

    Returns
    -------
    Routes or None
        None if a route is late without its sampled stops, because a direct road is slower.
    """
    routes: dict[str, list[Trip]] = {}
    for slot, nodes in zip(plan.problem.slots, plan.visits, strict=True):
        if not nodes and not slot.position.on_trip:
            continue
        trip = _trip_to_drive(plan, city, slot, nodes, forecast_end)
        if trip is None:
            return None
        if slot.position.on_trip or not trip.is_done:
            routes.setdefault(slot.vehicle.id, []).append(trip)
    return routes


def _trip_to_drive(
    plan: ScenarioPlan, city: City, slot: TripSlot, nodes: Sequence[int], forecast_end: float
) -> Trip | None:
    vehicle = slot.vehicle
    position = slot.position
    minutes = city.minutes[vehicle.mode.id]
    requests = plan.problem.requests
    real = [requests[node] for node in nodes if node < plan.num_real]
    sampled = [node for node in nodes if node >= plan.num_real]

    trip = Trip(tuple(request.id for request in real), slot.start, slot.due)
    latest_starts = _latest_starts(city, vehicle, real, slot.due)
    first_place = real[0].place if real else vehicle.hub
    minutes_to_first = minutes.item(position.place, first_place)

    drops_stops = sampled and (real or position.on_trip)
    if drops_stops and _is_late(real, latest_starts, position.free + minutes_to_first):
        return None
    if not nodes or forecast_end <= position.free:
        return trip

    # Hold each real request until its target start.
    starts = _target_starts(plan, nodes, len(sampled), forecast_end)
    targets = {requests[node].id: start for node, start in zip(nodes, starts, strict=True)}
    loading_times = [plan.reveal_time(node) for node in sampled if requests[node].is_delivery]
    if loading_times and real:  # Deliveries can't come on board once the vehicle has left.
        targets[real[0].id] = max(targets[real[0].id], max(loading_times) + minutes_to_first)
    trip = replace(trip, holds=_feasible_holds(real, latest_starts, targets))

    first_node = nodes[0]
    if first_node < plan.num_real or loading_times or vehicle.mode.kind == "crowd":
        return trip

    # The first stop is a sampled one. Relocating costs money, so the vehicle only does it if it
    # would otherwise be too late there, and if it still reaches its first real stop in time.
    place = requests[first_node].place
    driving = minutes.item(position.place, place)
    departure = max(position.free, starts[0] - driving)
    is_too_far = plan.reveal_time(first_node) + driving > plan.stops["deadline"][first_node]
    arrival_at_first = departure + driving + minutes.item(place, first_place)
    stays_on_time = arrival_at_first <= latest_starts[0] - TIME_TOLERANCE
    if place != position.place and is_too_far and stays_on_time:
        return replace(trip, start=departure, wait_at=place)
    return trip


def _is_late(requests: Sequence[Request], latest_starts: Sequence[float], arrival: float) -> bool:
    """Tell whether a trip is late anywhere, given its `arrival` at the first stop."""
    if arrival > latest_starts[0]:
        return True
    pairs = zip(requests, latest_starts, strict=False)
    return any(request.earliest > latest_start for request, latest_start in pairs)


def _target_starts(
    plan: ScenarioPlan, nodes: Sequence[int], num_sampled: int, forecast_end: float
) -> list[float]:
    """Return for each stop the latest start that leaves a margin and can still bring news."""
    stops = plan.stops[list(nodes)]
    margin = SAFETY_DEVIATIONS * math.sqrt(1 + num_sampled) * stops["leg_minutes"].mean()
    starts = np.minimum(stops["deadline"] - margin, forecast_end + stops["leg_minutes"])
    return np.maximum(starts, stops["service_start"]).tolist()


def _latest_starts(
    city: City, vehicle: Vehicle, requests: Sequence[Request], due: float
) -> list[float]:
    """Return for each request, and then the hub, the last minute that keeps a trip on time."""
    minutes = city.minutes[vehicle.mode.id]
    next_place = vehicle.hub
    starts = [due - city.closing_minutes(vehicle)]
    for request in reversed(requests):
        service = city.service_time(vehicle.mode, request.weight)
        duration = service + minutes.item(request.place, next_place)
        starts.append(min(request.latest, starts[-1] - duration))
        next_place = request.place
    return starts[::-1]


def _feasible_holds(
    requests: Sequence[Request], latest_starts: Sequence[float], targets: Mapping[str, float]
) -> dict[str, float]:
    """Hold the requests that have a target start, but not for so long that the trip is late."""
    holds = {}
    for request, latest_start in zip(requests, latest_starts, strict=False):
        if request.id in targets:
            holds[request.id] = min(targets[request.id], latest_start - TIME_TOLERANCE)
    return holds


def restore_waiting(routes: Routes, situation: Situation) -> Routes:
    """Give `routes`, which have gained requests, as much of the waiting in `situation` as fits."""
    requests = {**situation.accepted, **{request.id: request for request in situation.new}}
    restored = dict(routes)
    for vehicle in situation.city.vehicles:
        old_trips = situation.routes.get(vehicle.id, ())
        new_trips = routes.get(vehicle.id, old_trips)
        if new_trips is old_trips:
            continue

        old_by_due = {trip.due: trip for trip in old_trips}
        restored[vehicle.id] = [
            _with_old_holds(trip, old_by_due.get(trip.due), situation.city, vehicle, requests)
            for trip in new_trips
        ]
    return restored


def _with_old_holds(
    trip: Trip, old: Trip | None, city: City, vehicle: Vehicle, requests: Mapping[str, Request]
) -> Trip:
    if old is not None and old.requests == trip.requests:
        return old
    if old is None or not old.holds:
        return trip

    stops = [requests[name] for name in trip.requests]
    latest_starts = _latest_starts(city, vehicle, stops, trip.due)
    targets = dict(old.holds)
    # A new first stop must not send the vehicle off at once.
    if len(stops) > 1 and stops[0].id not in targets and stops[1].id in targets:
        targets[stops[0].id] = targets[stops[1].id] - (latest_starts[1] - latest_starts[0])
    return replace(trip, holds=_feasible_holds(stops, latest_starts, targets))

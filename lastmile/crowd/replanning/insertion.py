"""Cheapest insertion of new requests, without a search.

Most decisions of a day are of this kind. To keep them quick, the routing engine only gets the trips
that could take one of the requests.
"""

from collections.abc import Collection, Sequence

import numpy as np

from lastmile.crowd.replanning.routing_problem import (
    Holds,
    RoutingProblem,
    TripKey,
    TripSlot,
    apply_holds,
    list_slots,
    requests_by_slot,
)
from lastmile.crowd.simulation.city import TOLERANCE, Request, request_columns
from lastmile.crowd.simulation.situation import Routes, Situation
from lastmile.tours import Search


def insert_requests(
    situation: Situation,
    offered: Sequence[Request],
    holds: Holds,
    booked: Collection[TripKey] = (),
) -> Routes:
    """Put each offered request where it is cheapest in the present routes.

    Parameters
    ----------
    situation
        The day so far.
    offered
        The requests to insert. One is left out if it fits nowhere, or costs more than a rejection.
    holds
        The minutes before which some accepted requests are not to be served.
    booked
        The trips that count as paid for.

    Returns
    -------
    Routes
        The routes of all vehicles.
    """
    routes = situation.routes
    if not offered or not situation.city.vehicles:
        return routes
    slots = _candidate_slots(situation, offered, booked)
    if not slots:
        return routes

    planned = (situation.accepted[name] for ids in requests_by_slot(slots, routes) for name in ids)
    required = apply_holds(planned, holds)
    problem = RoutingProblem(situation.city, slots, required, offered, required_stay=True)
    search = Search(problem.network, start=problem.to_visits(routes))
    search.insert_waiting()
    if search.cost == np.inf:
        return routes

    return _replace_trips(routes, slots, problem.to_routes(search.visits(), holds))


def _replace_trips(routes: Routes, slots: list[TripSlot], changed: Routes) -> Routes:
    """Return `routes` with the `changed` trips in place of those that it had in the `slots`."""
    keys = {slot.key for slot in slots}
    merged = dict(routes)
    for name in {slot.vehicle.id for slot in slots}:
        unchanged = [trip for trip in routes.get(name, ()) if (name, trip.due) not in keys]
        merged[name] = sorted([*unchanged, *changed.get(name, ())], key=lambda trip: trip.due)
    return merged


def _candidate_slots(
    situation: Situation, offered: Sequence[Request], booked: Collection[TripKey]
) -> list[TripSlot]:
    """List the trips whose vehicle and period could suit one of the offered requests."""
    city = situation.city
    can_serve = city.can_serve(city.vehicles, offered)
    _, _, earliest, latest, _, _ = request_columns(offered)
    places = {request.place for request in offered}
    # For each vehicle, the span of the windows of the requests that it can serve.
    first_opening = np.where(can_serve, earliest, np.inf).min(axis=1).tolist()
    last_closing = np.where(can_serve, latest, -np.inf).max(axis=1).tolist()

    candidates = []
    for index in np.flatnonzero(can_serve.any(axis=1)).tolist():
        vehicle = city.vehicles[index]
        slots = list_slots(situation, booked, [vehicle])

        # A policy may have made trips that don't follow the periods. Those are left alone.
        due_times = [trip.due for trip in situation.routes.get(vehicle.id, ())]
        if len({slot.due for slot in slots}.intersection(due_times)) != len(due_times):
            continue

        min_due = first_opening[index] + city.closing_minutes(vehicle) - TOLERANCE
        for slot in slots:
            if slot.due >= min_due and _is_free_by(slot, last_closing[index], places):
                candidates.append(slot)
    return candidates


def _is_free_by(slot: TripSlot, deadline: float, places: Collection[int]) -> bool:
    """Tell whether the vehicle is free before the deadline, or right at it and on the spot."""
    position = slot.position
    if position.free < deadline:
        return True
    return position.free <= deadline + TOLERANCE and position.place in places

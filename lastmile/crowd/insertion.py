"""Put new requests where they are cheapest, without a search.

Most decisions of a day are of this kind, so the engine only gets the trips that could be concerned.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from lastmile.crowd.city import SLACK, Request, columns
from lastmile.crowd.situation import Routes, Situation
from lastmile.crowd.trips import Booked, Slot, Trips, held, planned_in, slots_of
from lastmile.tours import Search


def inserted(
    situation: Situation,
    offered: Sequence[Request],
    holds: Mapping[str, float],
    booked: Booked = (),
) -> Routes:
    city, routes = situation.city, situation.routes
    if not (offered and city.vehicles and (slots := _concerned(situation, offered, booked))):
        return routes
    aboard = (situation.accepted[name] for ids in planned_in(slots, routes) for name in ids)
    trips = Trips(city, slots, held(aboard, holds), offered, stay=True)
    search = Search(trips.network, start=trips.visits(routes))
    search.insert_waiting()
    if search.cost == np.inf:
        return routes
    changed, dues = trips.routes(search.visits(), holds), {(s.vehicle.id, s.due) for s in slots}
    merged = dict(routes)
    for name in {slot.vehicle.id for slot in slots}:
        others = [trip for trip in routes.get(name, ()) if (name, trip.due) not in dues]
        merged[name] = sorted([*others, *changed.get(name, ())], key=lambda trip: trip.due)
    return merged


def _concerned(situation: Situation, offered: Sequence[Request], booked: Booked) -> list[Slot]:
    city = situation.city
    takes, (_, _, earliest, latest, *_) = city.takes(city.vehicles, offered), columns(offered)
    opens = np.where(takes, earliest, np.inf).min(axis=1).tolist()
    closes = np.where(takes, latest, -np.inf).max(axis=1).tolist()
    slots, there = [], {request.place for request in offered}
    for k in np.flatnonzero(takes.any(axis=1)).tolist():
        own = slots_of(situation, booked, [vehicle := city.vehicles[k]])
        dues = [trip.due for trip in situation.routes.get(vehicle.id, ())]
        # A policy's trips of its own making, which don't follow the periods, are left alone.
        if len({slot.due for slot in own}.intersection(dues)) == len(dues):
            first, last = opens[k] + city.closing(vehicle) - SLACK, closes[k]
            slots += [
                slot
                for slot in own
                if slot.due >= first
                and (
                    slot.at.free < last or (slot.at.free <= last + SLACK and slot.at.place in there)
                )
            ]
    return slots

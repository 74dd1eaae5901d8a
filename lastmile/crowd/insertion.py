"""Put new requests where they are cheapest, without a search.

Most decisions of a day are of this kind, so the engine only gets the trips that could be concerned.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from lastmile.crowd.city import SLACK, Request
from lastmile.crowd.situation import Routes, Situation
from lastmile.crowd.trips import Booked, Trips, held, planned_in, slots_of
from lastmile.tours import Search


def inserted(
    situation: Situation,
    offered: Sequence[Request],
    holds: Mapping[str, float],
    booked: Booked = (),
) -> Routes:
    city, routes = situation.city, situation.routes
    if not offered:
        return routes
    _, places, weights, earliest, latest, _ = zip(*offered, strict=True)
    fits = {
        mode.id: not np.isnan(city.service(mode, np.array(weights))).all() for mode in city.modes
    }
    km = city.km[np.ix_([vehicle.home for vehicle in city.vehicles], places)].min(axis=1).tolist()
    vehicles = [
        vehicle
        for vehicle, nearest in zip(city.vehicles, km, strict=True)
        if fits[vehicle.mode.id] and nearest <= vehicle.mode.radius + SLACK
    ]
    opens, closes = min(earliest), max(latest) + SLACK
    slots = [
        s for s in slots_of(situation, booked, vehicles) if s.at.free <= closes and s.due >= opens
    ]
    if not slots:
        return routes
    aboard = (situation.accepted[name] for ids in planned_in(slots, routes) for name in ids)
    trips = Trips(city, slots, held(aboard, holds), offered)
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

"""Put new requests where they are cheapest, in time that grows only with the number of stops.

Most decisions of a day are of this kind, and a routing problem's matrices would take longer to
build than they take to make.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from lastmile.arrays import Floats
from lastmile.crowd.city import SLACK, City, Request
from lastmile.crowd.situation import Routes, Situation
from lastmile.crowd.trips import TIE_BREAK, Booked, Slot, as_routes, planned_in, slots_of


def inserted(
    situation: Situation,
    offered: Sequence[Request],
    holds: Mapping[str, float],
    booked: Booked = (),
) -> Routes:
    city, slots = situation.city, slots_of(situation, booked)
    if not (slots and offered):
        return situation.routes
    trips = [
        [situation.accepted[name] for name in ids] for ids in planned_in(slots, situation.routes)
    ]
    gaps = [_gaps(city, k, slot, trips[k], holds) for k, slot in enumerate(slots)]
    modes = [slot.vehicle.mode for slot in slots]
    homes = np.array([slot.vehicle.home for slot in slots])
    radius = np.array([mode.radius for mode in modes])
    room = np.array(
        [
            m.capacity - s.at.load - sum(r.weight for r in t)
            for m, s, t in zip(modes, slots, trips, strict=True)
        ]
    )
    seats = np.array(
        [m.max_parcels - s.at.parcels - len(t) for m, s, t in zip(modes, slots, trips, strict=True)]
    )
    by_mode = {mode.id: mode for mode in modes}
    of_mode = {name: np.array([mode.id == name for mode in modes]) for name in by_mode}

    for request in offered:
        place, best = request.place, (city.settings["rejection_cost"], -1, 0)
        fits = (
            (room >= request.weight - SLACK)
            & (seats >= 1)
            & (city.km[homes, place] <= radius + SLACK)
        )
        for name, mode in by_mode.items():
            service, usable = (
                city.minutes_for(mode, request.weight),
                np.flatnonzero(fits & of_mode[name]),
            )
            if np.isnan(service) or not len(usable) or (mode.online_only and not request.online):
                continue
            trip, position, one, other, leaves, due, cost = np.concatenate(
                [gaps[k] for k in usable]
            ).T
            one, other = one.astype(int), other.astype(int)
            there, on = city.minutes[name][one, place], city.minutes[name][place, other]
            start = np.maximum(leaves + there, request.earliest)
            added = (there + service + on) * mode.cost_per_hour / 60 + mode.cost_per_parcel - cost
            added += (city.km[one, place] + city.km[place, other]) * (mode.cost_per_km + TIE_BREAK)
            added[start > np.minimum(request.latest, due - on - service) + SLACK] = np.inf
            at = added.argmin()
            best = min(best, (added[at], int(trip[at]), int(position[at])))
        _, k, index = best
        if k >= 0:
            trips[k].insert(index, request)
            room[k], seats[k] = room[k] - request.weight, seats[k] - 1
            gaps[k] = _gaps(city, k, slots[k], trips[k], holds)
    return as_routes(slots, [[request.id for request in trip] for trip in trips], holds)


def _gaps(
    city: City, number: int, slot: Slot, trip: list[Request], holds: Mapping[str, float]
) -> Floats:
    """A row for each leg: the trip, the position, both places, when the first is left, when the
    second must be reached, and what the leg costs now."""
    vehicle, mode = slot.vehicle, slot.vehicle.mode
    places = [slot.at.place, *(request.place for request in trip), vehicle.hub]
    minutes, km = city.minutes[mode.id].item, city.km.item
    by_minute, by_km = mode.cost_per_hour / 60, mode.cost_per_km + TIE_BREAK
    legs = [minutes(one, other) for one, other in pairwise(places)]
    costs = [
        by_minute * t + by_km * km(*leg) for t, leg in zip(legs, pairwise(places), strict=True)
    ]
    if not (trip or slot.paid_for):  # A first stop pays for the whole trip.
        opening = by_minute * city.closing(vehicle) + by_km * km(vehicle.hub, vehicle.home)
        costs = [-opening - city.cost_of_leaving(vehicle) * (not slot.at.has_left)]
    services = [city.minutes_for(mode, request.weight) for request in trip]
    leaves, dues = [slot.at.free], [slot.due - city.closing(vehicle)]
    for request, leg, service in zip(trip, legs, services, strict=False):
        leaves.append(max(leaves[-1] + leg, request.earliest, holds.get(request.id, 0.0)) + service)
    for request, leg, service in zip(trip[::-1], legs[::-1], services[::-1], strict=False):
        dues.append(min(dues[-1] - leg - service, request.latest))
    count = len(legs)
    return np.array(
        [[number] * count, range(count), places[:-1], places[1:], leaves, dues[::-1], costs]
    ).T

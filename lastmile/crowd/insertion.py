"""Put new requests where they are cheapest, in time that grows only with the number of stops.

Most decisions of a day are of this kind, and a routing problem's matrices would take longer to
build than they take to make.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from lastmile.core.arrays import Floats
from lastmile.crowd.city import SLACK, City, Request
from lastmile.crowd.situation import Routes, Situation
from lastmile.crowd.trips import TIE_BREAK, Booked, Slot, as_routes, planned_in, slots_of


def inserted(
    situation: Situation,
    offered: Sequence[Request],
    holds: Mapping[str, float],
    booked: Booked = (),
) -> Routes:
    slots = slots_of(situation, booked)
    if not (slots and offered):
        return situation.routes
    day = _Day(situation, slots, holds)
    for request in offered:
        day.insert(request)
    return as_routes(slots, day.planned, holds)


class _Day:
    def __init__(self, situation: Situation, slots: list[Slot], holds: Mapping[str, float]) -> None:
        self.city, self.slots, self.holds = situation.city, slots, holds
        self.requests = dict(situation.accepted)
        self.planned = [list(ids) for ids in planned_in(slots, situation.routes)]
        self.modes = {slot.vehicle.mode.id: slot.vehicle.mode for slot in slots}
        self.mode_of = np.array([slot.vehicle.mode.id for slot in slots])
        self.homes = np.array([slot.vehicle.home for slot in slots])
        self.free, self.due = np.array([(slot.at.free, slot.due) for slot in slots]).T
        self._gaps: dict[int, Floats] = {}

    def _gaps_of(self, k: int) -> Floats:
        if k not in self._gaps:
            trip = [self.requests[name] for name in self.planned[k]]
            self._gaps[k] = _gaps(self.city, k, self.slots[k], trip, self.holds)
        return self._gaps[k]

    def insert(self, request: Request) -> None:
        offers = []
        for name, mode in self.modes.items():
            service = self.city.minutes_for(mode, request.weight)
            if not (np.isnan(service) or (mode.online_only and not request.online)):
                offers.append(
                    (service * mode.cost_per_hour / 60 + mode.cost_per_parcel, name, service)
                )
        best = (self.city.settings["rejection_cost"], -1, 0)
        for of_stop, name, service in sorted(offers):
            if of_stop < best[0]:  # Otherwise the stop alone costs too much.
                detour, trip, position = self._cheapest(request, self.modes[name], service)
                best = min(best, (of_stop + detour, trip, position))
        _, trip, position = best
        if trip >= 0:
            self.requests[request.id] = request
            self.planned[trip].insert(position, request.id)
            del self._gaps[trip]

    def _cheapest(self, request: Request, mode: Any, service: float) -> tuple[float, int, int]:
        km, minutes, place = self.city.km, self.city.minutes[mode.id], request.place
        usable = (self.mode_of == mode.id) & (km[self.homes, place] <= mode.radius + SLACK)
        usable &= (self.free <= request.latest + SLACK) & (self.due >= request.earliest)
        if not usable.any():
            return np.inf, -1, 0
        gaps = np.concatenate([self._gaps_of(k) for k in np.flatnonzero(usable).tolist()])
        trip, position, *ends, leaves, due, cost, room = gaps.T
        one, other = (places.astype(int) for places in ends)
        there, on = minutes[one, place], minutes[place, other]
        detour = (there + on) * mode.cost_per_hour / 60 - cost
        detour += (km[one, place] + km[place, other]) * (mode.cost_per_km + TIE_BREAK)
        start = np.maximum(leaves + there, request.earliest)
        late = start > np.minimum(request.latest, due - on - service) + SLACK
        detour[late | (room < request.weight - SLACK)] = np.inf
        at = detour.argmin()
        return detour[at], int(trip[at]), int(position[at])


def _gaps(
    city: City, number: int, slot: Slot, trip: list[Request], holds: Mapping[str, float]
) -> Floats:
    """A row for each leg: the trip, the position, both places, when the first is left, when the
    second must be reached, what the leg costs now, and the weight that the trip has room for."""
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
    room = mode.capacity - slot.at.load - sum(request.weight for request in trip)
    gaps = np.empty((8, len(legs)))
    gaps[0], gaps[7] = number, room if slot.at.parcels + len(trip) < mode.max_parcels else -1
    gaps[1:7] = range(len(legs)), places[:-1], places[1:], leaves, dues[::-1], costs
    return gaps.T

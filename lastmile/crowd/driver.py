"""One vehicle in the simulator: the stops that it is bound to, and the trips that it plans.

It waits where it is and leaves just in time. Once it has left for a stop, that is final. It loads a
trip's deliveries as it sets off on it.
"""

import math
from dataclasses import replace

from lastmile.crowd.city import City, Request, Vehicle
from lastmile.crowd.plan import Stop
from lastmile.crowd.situation import Position, Trip


class Driver:
    """`waiting` has the requests of its trips, by id, and loses each that it sets off for."""

    def __init__(self, city: City, vehicle: Vehicle, waiting: dict[str, Request]) -> None:
        self.city, self.vehicle, self.minutes = city, vehicle, city.minutes[vehicle.mode.id]
        self.place, self.free, self.load, self.parcels = vehicle.home, vehicle.earliest, 0.0, 0
        self.waiting, self.trips = waiting, list[Trip]()
        self.on_trip, self.to_deliver, self.trips_begun = False, frozenset[str](), 0
        self.stops = [Stop(city.nodes[self.place], self.free, self.free, self.free, "start")]

    def position(self, now: float) -> Position:
        trip = self.on_trip, self.to_deliver, self.trips_begun
        return Position(
            self.place, max(self.free, now), self.load, self.parcels, len(self.stops) > 1, *trip
        )

    def deliveries(self) -> frozenset[str]:
        """Those that its first trip has still to make."""
        return frozenset(name for name in self.trips[0].requests if self.waiting[name].is_delivery)

    def next_departure(self) -> float:
        if not self.trips:
            return math.inf
        trip, mode = self.trips[0], self.vehicle.mode
        if trip.requests:
            request = self.waiting[trip.requests[0]]
            start = max(request.earliest, trip.holds.get(request.id, 0.0))
            return max(self.free, trip.start, start - self.minutes[self.place, request.place])
        # A crowd driver only stays out with room on board, and no trip to come.
        done = self.trips_begun < mode.max_trips or self.parcels >= mode.max_parcels
        if (mode.kind == "crowd" and done) or math.isinf(trip.due):
            return self.free
        # Staying out until the last moment keeps the vehicle near new requests.
        return max(self.free, trip.due - self.city.way_back(self.vehicle, self.place))

    def serve(self, leave: float) -> None:
        trip = self.trips[0]
        if not self.on_trip:
            self.on_trip, self.to_deliver = True, self.deliveries()
            self.trips_begun += 1
        request = self.waiting.pop(trip.requests[0])
        self.trips[0] = replace(trip, requests=trip.requests[1:])
        self._go(leave, request.place, request.earliest, self.service(request), "serve", request.id)
        if request.is_delivery:
            self.to_deliver -= {request.id}
        else:
            self.load, self.parcels = self.load + request.weight, self.parcels + 1

    def service(self, request: Request) -> float:
        """No time for a parcel that it may not take, which is for the checker to report."""
        minutes = self.city.minutes_for(self.vehicle.mode, request.weight)
        return 0.0 if math.isnan(minutes) else minutes

    def unload(self, leave: float, van: "Driver | None" = None) -> None:
        """End the trip at the depot, or at a van's last stop so far, and go home."""
        vehicle = self.vehicle
        if van:
            arrival = van.stops[-1].arrival
            self._go(leave, van.place, arrival, vehicle.mode.unload, "handover", van.vehicle.id)
            van.load, van.parcels = van.load + self.load, van.parcels + self.parcels
            van.free = max(van.free, self.free)  # A new plan may not call it away sooner.
        else:
            self._go(leave, vehicle.hub, 0.0, vehicle.mode.unload, "unload", None)
        if self.place != vehicle.home:
            self._go(self.free, vehicle.home, 0.0, 0.0, "home", None)
        self.load, self.parcels, self.on_trip, self.trips = 0.0, 0, False, self.trips[1:]

    def _go(
        self, leave: float, place: int, opens: float, minutes: float, action: str, about: str | None
    ) -> None:
        self.stops[-1] = self.stops[-1]._replace(departure=float(leave))
        stays = place == self.place and action != "serve"
        arrival = float(leave + (0 if stays else self.minutes[self.place, place]))
        start = max(arrival, opens)
        self.place, self.free = place, start + float(minutes)
        self.stops.append(Stop(self.city.nodes[place], arrival, start, self.free, action, about))

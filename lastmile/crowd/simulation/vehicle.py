"""One vehicle in the simulator: the stops that it is committed to, and the trips that it plans.

A vehicle waits where it is, or where it is sent to wait, and leaves just in time for its next stop.
Once it has left for a stop, that stop is final. It loads a trip's deliveries as the trip begins.
"""

import math
from copy import copy
from dataclasses import replace
from typing import NamedTuple

from lastmile.crowd.plan import ON_TRIP, Stop
from lastmile.crowd.simulation.city import City, Request, Vehicle
from lastmile.crowd.simulation.situation import Position, Trip


class StopDetails(NamedTuple):
    """What the simulator knows about a `Stop` beyond what the plan says.

    Attributes
    ----------
    place
        The index of its node in `City.nodes`.
    minutes
        How long the work there takes.
    start_by
        The latest minute at which the work may start.
    load, parcels
        The weight and the number of all the parcels on board after the stop.
    """

    place: int
    minutes: float = 0.0
    start_by: float = math.inf
    load: float = 0.0
    parcels: int = 0


class SimulatedVehicle:
    """A vehicle that drives its planned trips, one stop at a time.

    Parameters
    ----------
    city
        The map and the rules.
    vehicle
        The van, bike or crowd driver.
    unserved
        The requests of its trips, by id. It deletes each one as it sets off for it. Several
        vehicles may share one dictionary.

    Attributes
    ----------
    trips
        The trips that it has yet to drive or to finish.
    stops, details
        The stops that it has made or is committed to, and the `StopDetails` of each.
    place, free, load, parcels, on_trip, to_deliver, trips_begun
        Its state after the last of those stops, as in `Position`.
    """

    def __init__(self, city: City, vehicle: Vehicle, unserved: dict[str, Request]) -> None:
        self.city = city
        self.vehicle = vehicle
        self.minutes = city.minutes[vehicle.mode.id]
        self.unserved = unserved
        self.trips: list[Trip] = []

        self.place = vehicle.home
        self.free = vehicle.earliest
        self.load = 0.0
        self.parcels = 0
        self.on_trip = False
        self.to_deliver: frozenset[str] = frozenset()
        self.trips_begun = 0
        self._delivery_load = 0.0

        self.stops = [Stop(city.nodes[self.place], self.free, self.free, self.free, "start")]
        self.details = [StopDetails(self.place)]

    def position(self, now: float) -> Position:
        """Return the position that a policy sees at minute `now`."""
        free = max(self.free, now)
        has_left = len(self.stops) > 1
        return Position(
            self.place,
            free,
            self.load,
            self.parcels,
            has_left,
            self.on_trip,
            self.to_deliver,
            self.trips_begun,
        )

    def planned_deliveries(self) -> frozenset[str]:
        """Return the ids of the deliveries that its first trip has yet to make."""
        return frozenset(name for name in self.trips[0].requests if self.unserved[name].is_delivery)

    def next_departure(self) -> float:
        """Return the minute at which it leaves for its next stop, or infinity if it has none."""
        if not self.trips:
            return math.inf

        trip = self.trips[0]
        if trip.wait_at is not None:
            return max(self.free, trip.start)
        if trip.requests:
            request = self.unserved[trip.requests[0]]
            start = max(request.earliest, trip.holds.get(request.id, 0.0))
            return max(self.free, trip.start, start - self.minutes[self.place, request.place])

        # A crowd driver only stays out with room on board, and with no further trip to make.
        mode = self.vehicle.mode
        goes_home = self.trips_begun < mode.max_trips or self.parcels >= mode.max_parcels
        if (mode.kind == "crowd" and goes_home) or math.isinf(trip.due):
            return self.free
        # Staying out until the last moment keeps the vehicle near new requests.
        return max(self.free, trip.due - self.city.minutes_to_finish(self.vehicle, self.place))

    def drive_to_next_stop(self, departure: float) -> None:
        """Commit to the next stop of its first trip, and leave for it at minute `departure`."""
        trip = self.trips[0]
        if trip.wait_at is not None:
            self._relocate(departure, trip.wait_at)
        elif trip.requests:
            self._serve(departure)
        else:
            self._unload(departure)

    def preview(self) -> "SimulatedVehicle":
        """Return a copy of the vehicle that has driven all its planned trips."""
        future = copy(self)
        future.unserved = dict(self.unserved)
        future.trips = list(self.trips)
        future.stops = list(self.stops)
        future.details = list(self.details)
        while future.trips:
            future.drive_to_next_stop(future.next_departure())
        return future

    def latest_departures(self) -> list[float]:
        """Return the latest minute to leave each stop that keeps the later stops on time."""
        departures = [math.inf] * len(self.stops)
        for index in range(len(departures) - 1, 0, -1):
            details = self.details[index]
            latest_start = min(details.start_by, departures[index] - details.minutes)
            driving = self.stops[index].arrival - self.stops[index - 1].departure
            departures[index - 1] = latest_start - driving
        return departures

    def minutes_to(self, place: int) -> float:
        """Return the driving time to `place`, for any purpose other than serving a request.

        Staying takes no time. Reaching a request may take time even at the same node.
        """
        return 0.0 if place == self.place else self.minutes.item(self.place, place)

    def hand_over(self, departure: float, van: "SimulatedVehicle", stop_index: int) -> None:
        """End this crowd driver's trip by handing the parcels over to a van.

        Parameters
        ----------
        departure
            The minute at which the driver leaves for the meeting.
        van, stop_index
            The van, and the index of the stop in its day where they meet. The van is committed to
            its plan up to that stop, and waits there.
        """
        while len(van.stops) <= stop_index:
            van.drive_to_next_stop(van.next_departure())

        details = StopDetails(van.details[stop_index].place, self.vehicle.mode.unload)
        van_arrival = van.stops[stop_index].arrival
        self._add_stop(departure, details, "handover", van_arrival, van.vehicle.id)
        van._take_over(self, stop_index)
        self._end_trip()

    def _take_over(self, driver: "SimulatedVehicle", stop_index: int) -> None:
        """Carry a driver's parcels from one stop until the end of that stop's trip."""
        for index in range(stop_index, len(self.stops)):
            if self.stops[index].action not in ON_TRIP:
                return
            details = self.details[index]
            self.details[index] = details._replace(
                load=details.load + driver.load, parcels=details.parcels + driver.parcels
            )

        self.load += driver.load
        self.parcels += driver.parcels
        self.free = max(self.free, driver.free)  # A new plan may not call the van away sooner.

    def _begin_trip(self) -> None:
        if self.on_trip:
            return
        self.on_trip = True
        self.trips_begun += 1
        self.to_deliver = self.planned_deliveries()
        self._delivery_load = math.fsum(self.unserved[name].weight for name in self.to_deliver)

    def _details_with_load(self, place: int, minutes: float, start_by: float) -> StopDetails:
        load = self.load + self._delivery_load
        parcels = self.parcels + len(self.to_deliver)
        return StopDetails(place, minutes, start_by, load, parcels)

    def _relocate(self, departure: float, place: int) -> None:
        self._begin_trip()
        self.trips[0] = replace(self.trips[0], wait_at=None)
        if place != self.place or self.stops[-1].action not in ON_TRIP:
            self._add_stop(departure, self._details_with_load(place, 0.0, math.inf), "wait")

    def _serve(self, departure: float) -> None:
        self._begin_trip()
        trip = self.trips[0]
        request = self.unserved.pop(trip.requests[0])
        self.trips[0] = replace(trip, requests=trip.requests[1:])

        if request.is_delivery:
            self.to_deliver -= {request.id}
            self._delivery_load -= request.weight
        else:
            self.load += request.weight
            self.parcels += 1

        service = self.city.service_time(self.vehicle.mode, request.weight)
        if math.isnan(service):  # The vehicle may not take the parcel, which the checker reports.
            service = 0.0
        details = self._details_with_load(request.place, service, request.latest)
        self._add_stop(departure, details, "serve", request.earliest, request.id)

    def _unload(self, departure: float) -> None:
        vehicle = self.vehicle
        due = min(self.trips[0].due, self.city.end_of_day(vehicle))
        start_by = due - self.city.closing_minutes(vehicle)
        self._add_stop(departure, StopDetails(vehicle.hub, vehicle.mode.unload, start_by), "unload")
        self._end_trip()

    def _end_trip(self) -> None:
        if self.place != self.vehicle.home:
            self._add_stop(self.free, StopDetails(self.vehicle.home), "home")
        self.load = 0.0
        self.parcels = 0
        self.on_trip = False
        self.trips = self.trips[1:]

    def _add_stop(
        self,
        departure: float,
        details: StopDetails,
        action: str,
        earliest: float = 0.0,
        about: str | None = None,
    ) -> None:
        """Leave the last stop at `departure`, and start work at a new one from `earliest` on."""
        self.stops[-1] = self.stops[-1]._replace(departure=float(departure))

        place = details.place
        driving = self.minutes[self.place, place] if action == "serve" else self.minutes_to(place)
        arrival = float(departure + driving)
        start = max(arrival, earliest)

        self.place = place
        self.free = start + float(details.minutes)
        self.stops.append(Stop(self.city.nodes[place], arrival, start, self.free, action, about))
        self.details.append(details)

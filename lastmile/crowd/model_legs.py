"""The data of the two-stage model: what each leg takes and costs, and the stops that it makes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lastmile.core.errors import InputError
from lastmile.crowd.instance import Instance
from lastmile.crowd.plan import Stop
from lastmile.crowd.simulation.city import City, Vehicle, list_requests

DEPOT = -1


class _Visit(NamedTuple):
    """A stop, with the minutes and km of the drive to it, and the minutes of work there."""

    place: int
    driving: float
    km: float
    working: float
    action: str


class Legs:
    """The legs of each vehicle's single trip.

    A node i or j is the index of a request, or `DEPOT` for the vehicle's home. A leg to `DEPOT`
    leads by way of the hub, where the vehicle unloads.

    Parameters
    ----------
    instance
        The instance. It may have no deliveries, and no dispatch by distance.
    """

    def __init__(self, instance: Instance) -> None:
        self.city = City(instance)
        self.requests = list_requests(instance, self.city)
        if any(request.is_delivery for request in self.requests):
            raise InputError("the paper's two-stage model has only pickups, and no deliveries")
        if self.city.dispatched:
            raise InputError("the paper's two-stage model dispatches by cost, and not by distance")

    def can_serve(self, vehicle: Vehicle, i: int) -> bool:
        """Tell whether the mode and the radius of `vehicle` allow request `i`."""
        return bool(self.city.can_serve([vehicle], [self.requests[i]])[0, 0])

    def service_time(self, vehicle: Vehicle, i: int) -> float:
        """Return the minutes that `vehicle` needs to serve node `i`."""
        return 0.0 if i == DEPOT else self.city.service_time(vehicle.mode, self.requests[i].weight)

    def minutes(self, vehicle: Vehicle, i: int, j: int) -> float:
        """Return the minutes of `vehicle` from leaving `i` to reaching `j`."""
        durations = []
        for visit in self._visits(vehicle, i, j):
            durations += [visit.driving, visit.working]
        # The work at j does not count, so unloading at home may end after the shift.
        return sum(durations[:-1])

    def cost(self, vehicle: Vehicle, i: int, j: int) -> float:
        """Return the cost of `vehicle` from `i` to `j`, with the work at `j` and any fixed cost."""
        mode = vehicle.mode
        costs = []
        for visit in self._visits(vehicle, i, j):
            time_cost = (visit.driving + visit.working) * mode.cost_per_hour / 60
            fee = mode.cost_per_parcel if visit.action == "serve" else 0.0
            costs.append(time_cost + visit.km * mode.cost_per_km + fee)

        leaves_home = i == DEPOT and j != DEPOT
        fixed_cost = vehicle.fixed_cost if leaves_home else 0.0
        return fixed_cost + sum(costs)

    def stops(self, vehicle: Vehicle, route: Sequence[int], holds: Sequence[float]) -> list[Stop]:
        """Drive a route as early as possible.

        Parameters
        ----------
        vehicle, route
            The vehicle, and its requests in order.
        holds
            For each leg, the minute before which it may not begin.

        Returns
        -------
        list of Stop
            The vehicle's day.
        """
        nodes = self.city.nodes
        now = vehicle.earliest
        stops = [Stop(nodes[vehicle.home], now, now, now, "start")]
        for i, j, hold in zip([DEPOT, *route], [*route, DEPOT], holds, strict=True):
            now = max(now, hold)
            stops[-1] = stops[-1]._replace(departure=now)
            for visit in self._visits(vehicle, i, j):
                arrival = now + visit.driving
                start = arrival if j == DEPOT else max(arrival, self.requests[j].earliest)
                now = start + visit.working
                about = None if j == DEPOT else self.requests[j].id
                stops.append(Stop(nodes[visit.place], arrival, start, now, visit.action, about))
        return stops

    def _visits(self, vehicle: Vehicle, i: int, j: int) -> Iterator[_Visit]:
        if i == j:
            return
        if j != DEPOT:
            stops = [(self.requests[j].place, self.service_time(vehicle, j), "serve")]
        else:
            stops = [(vehicle.hub, vehicle.mode.unload, "unload")]
            if vehicle.hub != vehicle.home:
                stops.append((vehicle.home, 0.0, "home"))

        here = vehicle.home if i == DEPOT else self.requests[i].place
        for place, working, action in stops:
            stays = place == here and action != "serve"
            driving = 0.0 if stays else float(self.city.minutes[vehicle.mode.id][here, place])
            yield _Visit(place, driving, float(self.city.km[here, place]), working, action)
            here = place

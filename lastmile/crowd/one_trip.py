"""The legs of the two-stage model's single trips: what they take and cost, and their stops."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lastmile.core.errors import InputError
from lastmile.crowd.city import City, Vehicle, requests_of
from lastmile.crowd.instance import Instance
from lastmile.crowd.plan import Stop

DEPOT = -1


class Visit(NamedTuple):
    """A stop, with the minutes and km of the drive to it and the minutes of work there."""

    place: int
    driving: float
    km: float
    working: float
    action: str


class Legs:
    """Nodes are the numbers of requests, and `DEPOT` for a vehicle's home."""

    def __init__(self, instance: Instance) -> None:
        city = self.city = City(instance)
        self.requests = requests_of(instance, city)
        if any(request.is_delivery for request in self.requests):
            raise InputError("the paper's two-stage model has only pickups, and no deliveries")
        if city.dispatched:
            raise InputError("the paper's two-stage model dispatches by cost, and not by distance")

    def takes(self, vehicle: Vehicle, i: int) -> bool:
        return bool(self.city.takes([vehicle], [self.requests[i]])[0, 0])

    def service(self, vehicle: Vehicle, i: int) -> float:
        return 0.0 if i == DEPOT else self.city.minutes_for(vehicle.mode, self.requests[i].weight)

    def _visits(self, vehicle: Vehicle, i: int, j: int) -> Iterator[Visit]:
        """The way home leads over the hub, where the vehicle unloads."""
        if j != DEPOT:
            stops = [(self.requests[j].place, self.service(vehicle, j), "serve")]
        else:
            stops = [(vehicle.hub, vehicle.mode.unload, "unload")]
            stops += [(vehicle.home, 0.0, "home")] * (vehicle.hub != vehicle.home)
        here = vehicle.home if i == DEPOT else self.requests[i].place
        for place, working, action in stops if i != j else []:
            stays = place == here and action != "serve"
            driving = 0.0 if stays else float(self.city.minutes[vehicle.mode.id][here, place])
            yield Visit(place, driving, float(self.city.km[here, place]), working, action)
            here = place

    def minutes(self, vehicle: Vehicle, i: int, j: int) -> float:
        """From leaving i to reaching j. Unloading at home may end after hours."""
        parts = [part for v in self._visits(vehicle, i, j) for part in (v.driving, v.working)]
        return sum(parts[:-1])

    def cost(self, vehicle: Vehicle, i: int, j: int) -> float:
        """With the work at j, and the fixed cost if the leg is the first."""
        mode = vehicle.mode
        return vehicle.fixed_cost * (i == DEPOT != j) + sum(
            (visit.driving + visit.working) * mode.cost_per_hour / 60
            + visit.km * mode.cost_per_km
            + mode.cost_per_parcel * (visit.action == "serve")
            for visit in self._visits(vehicle, i, j)
        )

    def stops(self, vehicle: Vehicle, route: Sequence[int], holds: Sequence[float]) -> list[Stop]:
        """A route, driven as early as can be. Each leg begins no sooner than its hold."""
        now, nodes = vehicle.earliest, self.city.nodes
        stops = [Stop(nodes[vehicle.home], now, now, now, "start")]
        for i, j, hold in zip([DEPOT, *route], [*route, DEPOT], holds, strict=True):
            now = max(now, hold)
            stops[-1] = stops[-1]._replace(departure=now)
            for visit in self._visits(vehicle, i, j):
                arrival = now + visit.driving
                start = arrival if j == DEPOT else max(arrival, self.requests[j].earliest)
                now, about = start + visit.working, None if j == DEPOT else self.requests[j].id
                stops.append(Stop(nodes[visit.place], arrival, start, now, visit.action, about))
        return stops

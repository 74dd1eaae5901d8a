"""Vans whose way into town costs far more than a stop.

A search moves a few requests at a time, so it hardly ever empties a long route. It has to be made
to do without the van, and then be asked what that costs.
"""

from collections.abc import Collection, Sequence

from lastmile.crowd.city import City
from lastmile.crowd.trips import Slot, Trips
from lastmile.tours import Visits

# A van is dear if going out and coming back costs this many typical legs.
DEAR = 30


def dear_vans(city: City, trips: Trips, typical_leg: float) -> dict[str, float]:
    """Those still at the depot, with the least that it costs to send each out."""
    places, costs = [request.place for request in trips.requests], {}
    for vehicle, at, *_ in trips.slots if places else ():
        if (mode := vehicle.mode).kind == "van" and not at.has_left:
            km, minutes = (m[at.place, places].min() for m in (city.km, city.minutes[mode.id]))
            way = km * mode.cost_per_km + minutes * mode.cost_per_hour / 60
            costs[vehicle.id] = vehicle.fixed_cost + 2 * way
    return {name: cost for name, cost in costs.items() if cost > DEAR * typical_leg}


def spare(
    vans: Collection[str], owners: Sequence[str], visits: Visits
) -> tuple[list[str], str | None]:
    """Which of these vans have no route, and which of the others has the fewest stops. Each route
    of `visits` has its vehicle in `owners`."""
    stops = dict.fromkeys(vans, 0)
    for name, nodes in zip(owners, visits, strict=True):
        if name in stops:
            stops[name] += len(nodes)
    least = min(filter(stops.get, stops), key=stops.__getitem__, default=None)
    return [name for name in stops if not stops[name]], least


def held_back(slots: list[Slot], vans: Collection[str], until: float) -> list[Slot]:
    """These vans don't leave before then, unless they have left."""
    kept = []
    for slot in slots:
        if slot.vehicle.id not in vans or slot.at.has_left:
            kept.append(slot)
        elif until < slot.due:
            at = slot.at._replace(free=max(slot.at.free, until))
            kept.append(slot._replace(at=at, start=max(slot.start, until)))
    return kept

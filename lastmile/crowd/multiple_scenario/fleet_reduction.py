"""Find vans to do without, where a van's way into town costs far more than a stop.

A search moves a few requests at a time, so it hardly ever empties a long route. To learn what a van
saves, we have to take the van away and search again.
"""

from collections.abc import Collection, Sequence

from lastmile.crowd.replanning.routing_problem import RoutingProblem, TripSlot
from lastmile.crowd.simulation.city import City
from lastmile.tours import Visits

# A van is expensive if going out and coming back costs more than this many typical legs.
EXPENSIVE_LEGS = 30


def find_expensive_vans(city: City, problem: RoutingProblem, typical_leg_cost: float) -> list[str]:
    """List the vans that are still at the depot and expensive to send out.

    Parameters
    ----------
    city, problem
        The map, and the routing problem with the vans' trips.
    typical_leg_cost
        The cost of a leg between two near addresses.

    Returns
    -------
    list of str
        The vans' ids.
    """
    places = [request.place for request in problem.requests]
    if not places:
        return []

    min_costs = {}
    for vehicle, position, *_ in problem.slots:
        mode = vehicle.mode
        if mode.kind == "van" and not position.has_left:
            km = city.km[position.place, places].min()
            minutes = city.minutes[mode.id][position.place, places].min()
            one_way = km * mode.cost_per_km + minutes * mode.cost_per_hour / 60
            min_costs[vehicle.id] = vehicle.fixed_cost + 2 * one_way
    return [name for name, cost in min_costs.items() if cost > EXPENSIVE_LEGS * typical_leg_cost]


def find_spare_vans(
    vans: Collection[str], vehicle_ids: Sequence[str], visits: Visits
) -> tuple[list[str], str | None]:
    """Find the vans that a plan needs least.

    Parameters
    ----------
    vans
        The ids of the vans to consider.
    vehicle_ids, visits
        The vehicle and the nodes of each route.

    Returns
    -------
    idle
        The vans that have no stop.
    least_used
        Of the others, the one with the fewest stops, or None if there is none.
    """
    num_stops = dict.fromkeys(vans, 0)
    for name, nodes in zip(vehicle_ids, visits, strict=True):
        if name in num_stops:
            num_stops[name] += len(nodes)

    idle = [name for name in vans if not num_stops[name]]
    used = [name for name in vans if num_stops[name]]
    return idle, min(used, key=lambda name: num_stops[name], default=None)


def hold_back(slots: list[TripSlot], vans: Collection[str], until: float) -> list[TripSlot]:
    """Return the `slots` in which none of the `vans` at the depot leaves before minute `until`."""
    kept = []
    for slot in slots:
        if slot.vehicle.id not in vans or slot.position.has_left:
            kept.append(slot)
        elif until < slot.due:
            position = slot.position._replace(free=max(slot.position.free, until))
            kept.append(slot._replace(position=position, start=max(slot.start, until)))
    return kept

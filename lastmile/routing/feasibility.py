"""What keeps a customer from being served, as far as that shows without a search.

A reason is a sentence with ``{}`` in the place of the customer's name.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.core.errors import listing
from lastmile.routing.distances import StraightLines
from lastmile.routing.instance import Arrays, VehicleType
from lastmile.routing.rules import (
    DEMAND,
    FEASIBLE,
    KM,
    MINUTES,
    ROADS,
    TIME,
    TOLERANCE_FACTOR,
    VOLUME,
    check_paths,
    first_broken_rule,
    look_up_legs,
)
from lastmile.tables.parsing.matrices import MAX_PLACES

# A vehicle type, and the nodes of the customers that one such vehicle serves in order.
Route = tuple[VehicleType, list[int]]


class Wording(NamedTuple):
    """Three ways to say that a rule keeps a customer out.

    Attributes
    ----------
    all_types
        The reason if the rule stops every type from serving the customer alone.
    one_type
        The words after a type's name, if other types are stopped by other rules.
    in_plan
        The words after "no vehicle", if the rule stops the customer from joining a plan's routes.
    """

    all_types: str
    one_type: str
    in_plan: str


WORDINGS = {
    DEMAND: Wording(
        all_types="no vehicle holds the demand of {}",
        one_type="lacks the capacity",
        in_plan="has capacity left for {}",
    ),
    VOLUME: Wording(
        all_types="no vehicle holds the volume of {}",
        one_type="lacks the volume",
        in_plan="has volume left for {}",
    ),
    ROADS: Wording(
        all_types="only closed roads lead to or from {}",
        one_type="meets closed roads",
        in_plan="with room has open roads to and from {}",
    ),
    TIME: Wording(
        all_types="no vehicle can serve {} in time and be back in time",
        one_type="misses the window or the end of its shift",
        in_plan="with room has time for {}",
    ),
    KM: Wording(
        all_types="no vehicle can serve {} within its max_km",
        one_type="would pass its max_km",
        in_plan="with room and time can add {} within its max_km",
    ),
    MINUTES: Wording(
        all_types="no vehicle can serve {} within its max_minutes",
        one_type="would pass its max_minutes",
        in_plan="with room can add {} within its max_minutes",
    ),
}
# Trying customers in a plan's routes stops after about this many legs. The other customers get the
# general reason.
MAX_LEGS_TRIED = 1_000_000
GENERAL_REASON = "the search found no place for {}"


def prove_infeasibility(data: Arrays, unreachable: Mapping[int, str]) -> str | None:
    """Look for a simple proof that not all the required customers can be served.

    Parameters
    ----------
    data
        The instance.
    unreachable
        The result of `find_unreachable`.

    Returns
    -------
    str or None
        The proof in words, or None if there is no simple one.
    """
    is_required = np.isinf(data.penalty)
    reasons = {node: reason for node, reason in unreachable.items() if is_required[node]}
    if reasons:
        return format_reasons(data, reasons)

    required = data.customers[is_required[data.customers]]
    for load_name, limit_name in (("demand", "capacity"), ("volume", "max_volume")):
        load = getattr(data, load_name)[required].sum()
        limits = [(each.num_vehicles, getattr(each, limit_name)) for each in data.fleet]
        # Zeros are skipped, since zero times infinity would be NaN.
        fleet_capacity = sum(count * limit for count, limit in limits if count and limit)
        if load > fleet_capacity * TOLERANCE_FACTOR:
            return f"the {load_name} is {load:g}, and the whole fleet holds {fleet_capacity:g}"
    return None


def format_reasons(data: Arrays, reasons: Mapping[int, str]) -> str:
    """Return one text for the `reasons` by node of `data`, naming together all who share one."""
    names_by_reason: dict[str, list[str]] = {}
    for node, reason in reasons.items():
        names_by_reason.setdefault(reason, []).append(data.ids[node])
    return "; ".join(
        reason.replace("{}", f"customer {listing(names)}", 1)
        for reason, names in names_by_reason.items()
    )


def find_unreachable(data: Arrays) -> dict[int, str]:
    """Return the reason, by node, for each customer in `data` whom no plan can serve."""
    fleet = [vehicle_type for vehicle_type in data.fleet if vehicle_type.num_vehicles]
    nodes = data.customers
    if not fleet:
        return dict.fromkeys(nodes.tolist(), "there are no vehicles")

    rules = _check_single_trips(data, fleet, nodes, directly=True)
    fits_no_type = rules.max(axis=0) < FEASIBLE
    nodes = nodes[fits_no_type]
    rules = rules[:, fits_no_type]

    # In a user's matrix, or with rounding, a detour can be quicker than the direct way.
    is_metric = isinstance(data.travel, StraightLines) and data.travel.rounding == "none"
    if not is_metric and (rules > VOLUME).any():
        rules = _check_single_trips(data, fleet, nodes, directly=False)

    @cache
    def reason_for(*rule_by_type: int) -> str:
        if len(set(rule_by_type)) == 1:
            return WORDINGS[rule_by_type[0]].all_types
        parts = [
            f"{vehicle_type.name} {WORDINGS[rule].one_type}"
            for vehicle_type, rule in zip(fleet, rule_by_type, strict=True)
        ]
        return "no vehicle can serve {} (" + listing(parts) + ")"

    return {
        node: reason_for(*rule_by_type)
        for node, rule_by_type in zip(nodes.tolist(), rules.T.tolist(), strict=True)
        if FEASIBLE not in rule_by_type
    }


def explain_left_out(
    data: Arrays, routes: Sequence[Route], left_out: Iterable[int]
) -> dict[int, str]:
    """Say why neither a plan's routes nor an idle vehicle take some customers.

    Parameters
    ----------
    data
        The instance.
    routes
        The plan's routes.
    left_out
        The nodes of the customers.

    Returns
    -------
    dict
        By node, the rule that keeps the customer out, or else what serving the customer would cost.
    """
    unreachable = find_unreachable(data)
    reasons = {}
    for node in left_out:
        if node in unreachable:
            reasons[node] = unreachable[node]
        elif np.isfinite(data.penalty[node]):
            reasons[node] = GENERAL_REASON + " that is worth its cost"
        else:
            reasons[node] = GENERAL_REASON

    num_used = Counter(vehicle_type for vehicle_type, _ in routes)
    routes = list(routes)
    for vehicle_type in data.fleet:
        if num_used[vehicle_type] < vehicle_type.num_vehicles:
            routes.append((vehicle_type, []))

    legs_for_a_customer = 1 + sum((len(stops) + 2) ** 2 for _, stops in routes)
    reachable = [node for node in reasons if node not in unreachable]
    nodes = np.array(reachable[: MAX_LEGS_TRIED // legs_for_a_customer], int)
    if not len(nodes):
        return reasons

    highest_rules = np.full(len(nodes), DEMAND)
    lowest_costs = np.full(len(nodes), np.inf)
    for route in routes:
        rules, costs = _try_insertions(data, route, nodes)
        highest_rules = np.maximum(highest_rules, rules)
        lowest_costs = np.minimum(lowest_costs, costs)

    for node, rule, cost in zip(nodes.tolist(), highest_rules, lowest_costs, strict=True):
        if rule == FEASIBLE:
            reasons[node] = f"serving {{}} would add {cost:z.6g} to the cost of the routes"
        else:
            reasons[node] = f"no vehicle {WORDINGS[rule].in_plan}"
    return reasons


def _try_insertions(data: Arrays, route: Route, nodes: Ints) -> tuple[Ints, Floats]:
    """Try each node at each position of a route, and return its highest rule and lowest cost."""
    vehicle_type, stops = route
    path = np.array([vehicle_type.depot, *stops, vehicle_type.depot])

    # The longer paths, by position of the insertion, inserted node and index along the path.
    index = np.arange(len(path) + 1)
    position = np.arange(1, len(path))[:, None, None]
    old_nodes = path[np.where(index < position, index, index - 1)]
    paths = np.where(index == position, nodes[:, None], old_nodes)
    rules, km = check_paths(data, vehicle_type, paths)
    is_feasible = rules == FEASIBLE

    old_legs = look_up_legs(data.distance, vehicle_type, path)
    old_km = old_legs.sum(where=np.isfinite(old_legs)) if stops else 0.0
    costs = vehicle_type.cost_per_km * (np.where(is_feasible, km, 0.0) - old_km)
    if not stops:
        costs += vehicle_type.fixed_cost
    return rules.max(axis=0), costs.min(axis=0, where=is_feasible, initial=np.inf)


def _check_single_trips(
    data: Arrays, fleet: Sequence[VehicleType], nodes: Ints, directly: bool
) -> Ints:
    """Return the first rule that a trip to one customer breaks, by type and customer.

    The trip goes there and back `directly`, or else by the shortest ways past any other customers.
    """
    shortest_ways = cache(lambda depot: _shortest_ways(data, depot)[:, nodes])
    rules = []
    for vehicle_type in fleet:
        paths = np.full((len(nodes), 3), vehicle_type.depot)
        paths[:, 1] = nodes
        if directly:
            rules.append(check_paths(data, vehicle_type, paths)[0])
        else:
            is_driven = [True, vehicle_type.returns]
            km, minutes = np.where(is_driven, shortest_ways(vehicle_type.depot), 0.0)
            rules.append(first_broken_rule(data, vehicle_type, paths, km, minutes))
    return np.array(rules)


def _shortest_ways(data: Arrays, depot: int) -> Floats:
    """Return lower bounds by measure (kilometres, minutes), node and direction (there, back).

    The bounds are 0 if there are too many places for a matrix.
    """
    bounds = np.zeros((2, len(data.ids), 2))
    if len(data.ids) > MAX_PLACES:
        return bounds

    from scipy.sparse.csgraph import csgraph_from_dense, dijkstra  # Slow to import.

    nodes = np.r_[depot, data.customers]
    service = data.service[nodes]
    km = data.distance[nodes[:, None], nodes]
    minutes = data.travel[nodes[:, None], nodes] + service[:, None]
    for measure, table in enumerate((km, minutes)):
        graph = csgraph_from_dense(table, null_value=np.inf)
        bounds[measure, nodes, 0] = dijkstra(graph, indices=[0])[0]
        bounds[measure, nodes, 1] = dijkstra(graph.T, indices=[0])[0]
    bounds[1, nodes, 1] -= service  # The customer's own service is no part of the way back.
    return bounds

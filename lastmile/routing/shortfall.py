"""When a fleet can't serve everyone: who does not fit, why, and what would help.

A first search gives every customer a high penalty, and finds the best partial plan. A second search
adds expensive spare vehicles to that plan, and finds how many more vehicles would serve everyone.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from lastmile import tours
from lastmile.core.arrays import Floats
from lastmile.core.run import Outcome, Run
from lastmile.routing.checker import check
from lastmile.routing.feasibility import explain_left_out, format_reasons
from lastmile.routing.instance import Arrays, Instance, VehicleType, arrays
from lastmile.routing.network import search_for_plan
from lastmile.routing.plan import Plan, routes_as_nodes
from lastmile.solving.problem import Unproven
from lastmile.tables.values.cells import MAX_MAGNITUDE

# The time that a search needs for its first plan.
SETUP_SECONDS_PER_CUSTOMER = 1e-4
# The time that it needs for a good plan. After a proof of infeasibility, it gets no more.
BASE_SECONDS = 0.2
SEARCH_SECONDS_PER_CUSTOMER = 1e-2
# The shares of the remaining time that the first and the second search get.
PARTIAL_PLAN_SHARE = 0.6
LARGER_FLEET_SHARE = 0.9


def explain_shortfall(
    instance: Instance,
    roads: tours.Roads,
    unreachable: Mapping[int, str],
    proof: str | None,
    run: Run,
) -> Outcome[Plan]:
    """Find out why there is no plan.

    Parameters
    ----------
    instance
        The instance.
    roads
        Its roads.
    unreachable
        The reason, by node, for each customer whom no plan can serve.
    proof
        A proof in words that there is no plan, or None.
    run
        The budget. Each of the two searches gets half of its iterations.

    Returns
    -------
    Outcome
        The cause. Without a `proof`, either search may yet find a feasible plan, which is then
        returned instead.
    """
    if run.interrupted:
        return Outcome(cause=proof)
    data = arrays(instance)
    num_customers = len(instance.customers)
    high_penalty = _choose_high_penalty(data, roads)

    def search(
        fleet: Sequence[VehicleType], penalty: Floats, start: Plan | None, share: float
    ) -> Plan:
        seconds = share * run.remaining
        if proof and run.iterations is None:
            seconds = min(seconds, BASE_SECONDS + SEARCH_SECONDS_PER_CUSTOMER * num_customers)
        iterations = None if run.iterations is None else run.iterations // 2
        budget = run.part(seconds, iterations)
        plan = search_for_plan(instance, roads, fleet, penalty, unreachable, start, budget)
        return plan or Plan(instance, [])

    # The best partial plan.
    penalty = np.where(np.isinf(data.penalty), high_penalty, data.penalty)
    partial_plan = search(data.fleet, penalty, None, PARTIAL_PLAN_SHARE)
    missing = _find_missing(partial_plan)
    if not missing:
        return Outcome(partial_plan)
    crowded_out = [node for node in missing if node not in unreachable]
    sentences = [proof] if proof else []
    sentences.append(_describe_partial_plan(partial_plan, crowded_out))

    # The plan with spare vehicles, each of which costs as much as a customer who is left out.
    spares = [
        each._replace(num_vehicles=len(crowded_out), fixed_cost=each.fixed_cost + high_penalty)
        for each in data.fleet
        if each.num_vehicles < num_customers
    ]
    if crowded_out and spares and run.remaining > SETUP_SECONDS_PER_CUSTOMER * num_customers:
        penalty = data.penalty.copy()
        penalty[list(unreachable)] = 0.0
        larger_plan = search([*data.fleet, *spares], penalty, partial_plan, LARGER_FLEET_SHARE)
        additions = _describe_added_vehicles(larger_plan)
        missing = _find_missing(larger_plan)
        if not additions and not missing:
            return Outcome(larger_plan)
        if additions and set(missing) <= set(unreachable):
            who = "all who are within reach" if unreachable else "all"
            sentences.append(
                f"adding {additions}, for {len(larger_plan.routes)} on the road, serves {who}, "
                f"at a cost of {_format_cost(larger_plan)}"
            )

    sentences.append(
        "for the best partial plan, give customers a penalty for being left out: "
        f"--set penalty={high_penalty:.0f}, or instance.with_settings(penalty={high_penalty:.0f})"
    )
    cause = _join_sentences(sentences)
    return Outcome(cause=cause) if proof else Unproven(cause=cause)


def _choose_high_penalty(data: Arrays, roads: tours.Roads) -> float:
    """Return a power of ten that is ten times any trip for one customer, and any other penalty."""
    max_trip_cost = max(
        vehicle_type.fixed_cost + 2 * vehicle_type.cost_per_km * roads.longest
        for vehicle_type in data.fleet
    )
    max_cost = data.penalty.max(where=np.isfinite(data.penalty), initial=max_trip_cost)
    exponent = math.ceil(math.log10(max(1.0, 10 * max_cost)))
    return min(MAX_MAGNITUDE, 10.0**exponent)


def _find_missing(plan: Plan) -> list[int]:
    """Return the nodes of the customers who must be served, and are on no route."""
    data = arrays(plan.instance)
    served = {name for _, route in plan.routes for name in route}
    required = data.customers[np.isinf(data.penalty[data.customers])]
    return [node for node in required.tolist() if data.ids[node] not in served]


def _describe_partial_plan(plan: Plan, crowded_out: Sequence[int]) -> str:
    data = arrays(plan.instance)
    num_served = sum(len(route) for _, route in plan.routes)
    text = (
        f"the best plan found serves {num_served} of the {len(data.customers)} customers, "
        f"at a cost of {_format_cost(plan)}"
    )
    if crowded_out:
        reasons = explain_left_out(data, routes_as_nodes(plan), crowded_out)
        text += ", and leaves out the rest: " + format_reasons(data, reasons)
    return text


def _describe_added_vehicles(plan: Plan) -> str:
    """Name the vehicles that a plan uses beyond the fleet. The text is empty if there are none."""
    data = arrays(plan.instance)
    num_used = Counter(type_name for type_name, _ in plan.routes)
    parts = []
    for vehicle_type in data.fleet:
        num_available = min(vehicle_type.num_vehicles, len(data.customers))
        num_added = int(num_used[vehicle_type.name] - num_available)
        if num_added > 0:
            noun = "vehicles" if num_added > 1 else "vehicle"
            parts.append(f"{num_added:g} {noun} of type '{vehicle_type.name}'")
    return " and ".join(parts)


def _format_cost(plan: Plan) -> str:
    return f"{round(check(plan.instance, plan).cost, 3):.12g}"


def _join_sentences(sentences: Sequence[str]) -> str:
    """Join sentences with full stops, and give all but the first a capital."""
    first, *others = sentences
    return ". ".join([first, *(sentence[0].upper() + sentence[1:] for sentence in others)])

"""The checks of lesson 4, on pricing against a follower."""

from itertools import product

import gurobipy as gp

from lastmile.course.answers import Answer, AnswerFunction, as_numbers, is_close, require
from lastmile.course.probing import allows, empty_model

# The tariffs of the early slot and the noon slot.
Tariffs = tuple[int, int]

SLOTS = ["early", "noon"]
# Each case has the levels of a tariff, the revenues that are not 0, and where the move starts.
MOVE_CASES: list[tuple[range, dict[Tariffs, int], Tariffs]] = [
    (range(1, 5), {(1, 1): 1, (2, 1): 2, (4, 1): 5, (1, 2): 3, (4, 4): 9}, (1, 1)),
    (range(2, 7), {(3, 4): 1, (2, 4): 4, (3, 2): 6, (2, 2): 9}, (3, 4)),
    (range(1, 4), {(2, 2): 5, (1, 2): 4, (3, 3): 9}, (2, 2)),
    (range(1, 4), {(2, 2): 5, (1, 2): 5, (2, 3): 5}, (2, 2)),
]


def check_highest_tariffs(near_early: Answer, far_noon: Answer) -> str:
    """Exercise 4.1: at the tariffs `near_early` and `far_noon`, a bike costs as much as express."""
    orders_per_bike = 4
    kg_per_order = 5
    fixed_cost = 16
    express_cost = orders_per_bike * 40
    stop_costs = {"near orders, early": 2, "far orders, at noon": 18}
    tariffs = as_numbers(near_early, far_noon)

    for tariff, (case, stop_cost) in zip(tariffs, stop_costs.items(), strict=True):
        variable_cost = orders_per_bike * (stop_cost + kg_per_order * tariff)
        bike_cost = variable_cost + fixed_cost
        require(
            not is_close(variable_cost, express_cost),
            f"For {case}, you left out the bike. Its four orders share its fixed cost.",
        )
        require(
            is_close(bike_cost, express_cost),
            f"At {tariff:g} a kilogram, a full bike of {case} costs {bike_cost:g} "
            f"with its tariff, stops and fixed cost. Express would cost {express_cost}.",
        )
    return "Each kind of load has its own limit, and one tariff has to serve them all."


def check_green_share(add_rule: AnswerFunction) -> str:
    """Exercise 4.2: `add_rule` must send at least a share of each district's volume by bike."""
    _probe_green_share(add_rule, demand={"near": 20, "far": 40}, min_share=0.75)
    _probe_green_share(add_rule, demand={"north": 50, "south": 10}, min_share=0.2)
    return "The operator has less freedom to walk away. Think about what the manager will do now."


def _probe_green_share(add_rule: AnswerFunction, demand: dict[str, int], min_share: float) -> None:
    """Try shares below, at and above the minimum, divided between the slots in several ways."""
    districts = list(demand)
    with empty_model() as model:
        by_bike = model.addVars(districts, SLOTS)
        by_express = model.addVars(districts)
        for district in districts:
            model.addConstr(by_bike.sum(district, "*") + by_express[district] == demand[district])
        add_rule(model, by_bike, by_express, dict(demand), min_share)

        share_combinations = product([min_share - 0.05, min_share, 1.0], repeat=len(districts))
        for shares, early_part in product(share_combinations, [0.5, 0.0, 1.0]):
            values = []
            descriptions = []
            for district, share in zip(districts, shares, strict=True):
                kg = share * demand[district]
                values.append((by_bike[district, "early"], early_part * kg))
                values.append((by_bike[district, "noon"], (1 - early_part) * kg))
                descriptions.append(f"{kg:g} of {district}'s {demand[district]} kg")

            allowed = allows(model, values)
            case = f"With a share of {min_share:g}, sending {' and '.join(descriptions)} by bike"
            if min(shares) < min_share:
                require(not allowed, f"{case} is allowed. The rule holds in each district.")
            else:
                require(allowed, f"{case} is forbidden. More is fine, and either slot counts.")


def check_best_change(best_change: AnswerFunction) -> str:
    """Exercise 4.3: `best_change` must make the change of one tariff that earns the most."""
    for levels, nonzero_revenue, start in MOVE_CASES:
        revenue = dict.fromkeys(product(levels, levels), 0) | nonzero_revenue
        neighbours = [pair for pair in revenue if pair[0] == start[0] or pair[1] == start[1]]
        best = max(neighbours, key=lambda pair: revenue[pair])

        answer = best_change(start, levels, dict(revenue))
        require(isinstance(answer, tuple | list) and len(answer) == 2, "Return a pair of tariffs.")
        answer = tuple(answer)
        require(answer in revenue, f"{answer} is not a pair of the given levels, {list(levels)}.")
        require(
            answer in neighbours, f"From {start} you go to {answer}, which changes both tariffs."
        )

        if revenue[best] == revenue[start]:
            require(
                answer == start,
                f"From {start} no change earns more, so stay there. Otherwise a search never ends.",
            )
        require(
            revenue[answer] == revenue[best],
            f"From {start} you go to {answer} and earn {revenue[answer]}, but {best} earns "
            f"{revenue[best]}. Try every level of either tariff, and keep the best.",
        )
    return "One tariff at a time is how people set prices by hand. Now see where it stops."


def check_cut_sides(left: Answer, right: Answer) -> str:
    """Exercise 4.4: the `left` and `right` sides of a value-function cut, at the tariffs (6, 4)."""
    left, right = as_numbers(left, right)
    early_tariff, noon_tariff = 6, 4
    # A response costs the operator its tariffs on the kg in each slot, plus its other costs.
    proposal_cost = 40 * early_tariff + 30 * noon_tariff + 176
    known_response_cost = 40 * early_tariff + 300

    require(
        is_close(left, proposal_cost),
        "The left side is all that the operator pays for the proposal: tariffs and other costs.",
    )
    require(
        right != 500, "That was its cost at (5, 6). Price the known response at the new tariffs."
    )
    require(
        is_close(right, known_response_cost),
        "On the right, use the known response's volumes and other costs, with the tariffs (6, 4).",
    )
    return "536 is below 540, so this cut lets the proposal through. It takes another to stop it."


def check_mean_cap(add_rule: AnswerFunction) -> str:
    """Exercise 4.5: `add_rule` must cap the mean of the slots' tariffs."""
    for slots, levels, cap in [(SLOTS, range(1, 6), 3), ([*SLOTS, "late"], range(2, 9, 2), 4.7)]:
        with empty_model() as model:
            z = model.addVars(slots, levels, vtype=gp.GRB.BINARY)
            model.addConstrs(z.sum(slot, "*") == 1 for slot in slots)
            add_rule(model, z, list(slots), levels, cap)

            for tariffs in product(levels, repeat=len(slots)):
                values = [(z[slot, level], 1) for slot, level in zip(slots, tariffs, strict=True)]
                allowed = allows(model, values)
                mean = sum(tariffs) / len(slots)
                case = f"With a cap of {cap:g}, the tariffs {tariffs}, whose mean is {mean:.3g},"
                if mean > cap:
                    require(not allowed, f"{case} are allowed. A tariff is a sum of t * z[h, t].")
                else:
                    hint = f"{case} are forbidden. Cap only the mean, over all the slots."
                    require(allowed, hint)
    return "A rule for the manager goes into the master alone, and every cut stays valid."


EXERCISES = {
    "4.1": check_highest_tariffs,
    "4.2": check_green_share,
    "4.3": check_best_change,
    "4.4": check_cut_sides,
    "4.5": check_mean_cap,
}

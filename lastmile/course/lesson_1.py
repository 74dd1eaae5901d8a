"""The checks of lesson 1, on packing and bounds."""

from collections import Counter
from collections.abc import Iterable
from copy import deepcopy
from itertools import combinations, product
from typing import NamedTuple

import gurobipy as gp

from lastmile.course.answers import Answer, AnswerFunction, as_numbers, is_close, require
from lastmile.course.probing import Variables, allows, empty_model

# The parcels of each van.
Vans = list[list[str]]
# The van of each parcel, in the order of the parcels.
Assignment = tuple[int, ...]

# The lesson's example, in kg.
CAPACITY = 100
MONDAY_WEIGHTS = dict(zip("ABCDEFGHIJ", [26, 23, 57, 29, 63, 38, 14, 52, 67, 21], strict=True))


class SwapCase(NamedTuple):
    """The arguments for one call of a student's swap: the `weight`, `capacity` and `vans`."""

    weight: dict[str, int]
    capacity: int
    vans: Vans


SWAP_CASES = [
    SwapCase({"P": 50, "Q": 30, "R": 40, "S": 20}, 100, [["P", "Q"], ["R", "S"]]),
    SwapCase({"P": 3, "Q": 2, "R": 6, "S": 3, "T": 10}, 10, [["T"], ["P", "Q"], ["R", "S"]]),
    SwapCase({"P": 6, "Q": 3, "R": 4, "T": 10}, 10, [["R"], ["T"], ["P", "Q"]]),
    SwapCase({"P": 6, "Q": 3, "R": 4}, 10, [["P", "Q"], ["R"]]),
    SwapCase({"P": 6, "Q": 3, "R": 4, "S": 5}, 10, [["P", "Q"], ["R", "S"]]),
    # In these three, no swap helps.
    SwapCase({"P": 70, "Q": 25, "R": 60}, 100, [["P", "Q"], ["R"]]),
    SwapCase({"P": 5, "Q": 5, "R": 5}, 12, [["P", "Q"], ["R"]]),
    SwapCase({"P": 6, "Q": 7}, 10, [["P"], ["Q"]]),
]


def check_four_vans(vans: Answer) -> str:
    """Exercise 1.1: `vans` must hold Monday's parcels in four vans."""
    is_nested = isinstance(vans, list | tuple) and not any(isinstance(van, str) for van in vans)
    require(is_nested, 'A plan is a list of vans, and a van is a list of names: [["A", "B"], ...].')

    times_loaded = Counter(parcel for van in vans for parcel in van)
    for parcel in [*times_loaded, *MONDAY_WEIGHTS]:
        require(parcel in MONDAY_WEIGHTS, f"There is no parcel {parcel!r}.")
        count = times_loaded[parcel]
        require(count == 1, f"Parcel {parcel} is loaded {count} times. It must go exactly once.")

    for van in vans:
        load = _load(van, MONDAY_WEIGHTS)
        require(
            load <= CAPACITY,
            f"The van with {', '.join(van)} carries {load} kg but holds {CAPACITY}.",
        )

    num_vans = sum(1 for van in vans if van)
    require(
        num_vans <= 4,
        f"That fits, in {num_vans} vans. Four vans have only 10 kg to spare between them, so each "
        "must carry at least 90. Start with the heaviest parcel: what can go with it?",
    )
    return "Four vans, with 10 kg to spare. No other way of grouping the parcels does it."


def check_keep_apart(add_rule: AnswerFunction) -> str:
    """Exercise 1.2: `add_rule` must forbid exactly the plans in which two parcels share a van."""
    for parcels, vans, first, second in [("PQR", range(3), 0, 2), ("STU", range(4), 2, 1)]:
        with empty_model() as model:
            x = _add_assignment_variables(model, parcels, vans)
            add_rule(model, x, vans, parcels[first], parcels[second])
            allowed = _allowed_plans(model, x, parcels, vans)

        all_plans = list(product(vans, repeat=len(parcels)))
        require(
            allowed,
            f"With {len(vans)} vans, your model has no plan at all. Both parcels must still "
            "travel, and a van may have neither of them.",
        )
        require(
            len(allowed) < len(all_plans),
            "Every plan is still allowed. Did you call model.addConstr, with the right limit?",
        )

        for plan in all_plans:
            if plan[first] == plan[second]:
                require(
                    plan not in allowed,
                    f"The two can still share van {plan[first]}. The rule holds for every van.",
                )
            else:
                require(
                    plan in allowed,
                    f"You forbid one in van {plan[first]} and the other in van {plan[second]}. "
                    "That keeps them apart, so it must be allowed.",
                )
    return "Your constraints forbid the plans in which the two share a van, and no others."


def check_heavy_day(lp_bound: Answer, fewest_vans: Answer) -> str:
    """Exercise 1.3: the `lp_bound` and the `fewest_vans` for ten parcels of 51 to 60 kg."""
    lp_bound, fewest_vans = as_numbers(lp_bound, fewest_vans)
    weights = range(51, 61)

    require(not is_close(lp_bound, 6), "The LP doesn't round up: it can hire a part of a van.")
    require(
        is_close(lp_bound, sum(weights) / CAPACITY),
        "The LP cuts parcels up, and wastes no room. How many vanloads do these weigh in all?",
    )
    require(fewest_vans == len(weights), "Whole parcels, now. Can the two lightest share a van?")
    return "The bound is 5.55 and the truth is 10. The LP can't see that no two parcels share."


def check_symmetry_breaking(add_rule: AnswerFunction) -> str:
    """Exercise 1.4: `add_rule` must forbid renumberings of the vans, but keep every grouping."""
    # If the k-th parcel may use only the first k vans, n parcels have n! plans.
    for parcels, max_plans in [("QPR", 6), ("VUTS", 24)]:
        vans = range(len(parcels))
        with empty_model() as model:
            x = _add_assignment_variables(model, parcels, vans)
            add_rule(model, x, list(parcels), vans)
            allowed = _allowed_plans(model, x, parcels, vans)

        allowed_groupings = {_describe_grouping(parcels, plan) for plan in allowed}
        for plan in product(vans, repeat=len(parcels)):
            grouping = _describe_grouping(parcels, plan)
            require(
                grouping in allowed_groupings,
                f"With parcels {', '.join(parcels)}, no numbering is left for the vans {grouping}, "
                "which might be the best plan. Count positions and vans from 0.",
            )
        require(
            len(allowed) <= max_plans,
            f"No plan is lost, but {len(parcels)} parcels still have {len(allowed)} numbered "
            f"plans, and the rule leaves {max_plans}. Which vans does each parcel never need?",
        )
    return f"Every grouping survives, and 4 parcels have {len(allowed)} numbered plans, not 256."


def check_swap(find_swap: AnswerFunction) -> str:
    """Exercise 1.5: `find_swap` must name two parcels whose swap makes the loads more uneven."""
    for case in SWAP_CASES:
        vans = deepcopy(case.vans)
        answer = find_swap(vans, dict(case.weight), case.capacity)
        require(vans == case.vans, "Your function changed `vans`. Only name the two parcels.")
        _require_good_swap(answer, case)
    return "Your swaps gather the spare room in fewer vans, where a parcel can use it."


def _require_good_swap(answer: Answer, case: SwapCase) -> None:
    weight, capacity, vans = case
    context = f"With weights {weight}, capacity {capacity} and vans {vans}"

    # The sum of the squared loads measures how uneven they are.
    unevenness = sum(_load(van, weight) ** 2 for van in vans)
    loads_after = {frozenset(pair): _loads_after(case, *pair) for pair in combinations(weight, 2)}
    feasible = [pair for pair, loads in loads_after.items() if max(loads) <= capacity]
    improving = [
        pair for pair in feasible if sum(load**2 for load in loads_after[pair]) > unevenness
    ]

    if answer is None:
        require(
            not improving,
            f"{context}, you return None, but a swap helps. Either van of a pair may be the one "
            "that gains, and a van may be exactly full.",
        )
        return

    are_names = isinstance(answer, list | tuple) and all(isinstance(name, str) for name in answer)
    require(
        are_names and frozenset(answer) in loads_after, "Return the names of two parcels, or None."
    )
    pair = frozenset(answer)
    require(
        not any(pair <= set(van) for van in vans),
        f"{context}, the parcels {answer} are in the same van. Swap between two vans.",
    )
    require(pair in feasible, f"{context}, swapping {answer} overloads a van.")
    require(
        pair in improving,
        f"{context}, swapping {answer} doesn't make the loads more uneven. The van that gains "
        "must end up heavier than either van was.",
    )


def _load(van: Iterable[str], weight: dict[str, int]) -> int:
    return sum(weight[parcel] for parcel in van)


def _loads_after(case: SwapCase, one: str, other: str) -> list[int]:
    """Return each van's load after two parcels have changed places."""
    swapped_weight = case.weight | {one: case.weight[other], other: case.weight[one]}
    return [_load(van, swapped_weight) for van in case.vans]


def _add_assignment_variables(model: gp.Model, parcels: str, vans: range) -> Variables:
    """Add x[parcel, van], with each parcel in exactly one van. Each letter is a parcel."""
    x = model.addVars(list(parcels), vans, vtype=gp.GRB.BINARY)
    model.addConstrs(x.sum(parcel, "*") == 1 for parcel in parcels)
    return x


def _allowed_plans(model: gp.Model, x: Variables, parcels: str, vans: range) -> list[Assignment]:
    allowed = []
    for plan in product(vans, repeat=len(parcels)):
        values = [(x[parcel, van], 1) for parcel, van in zip(parcels, plan, strict=True)]
        if allows(model, values):
            allowed.append(plan)
    return allowed


def _describe_grouping(parcels: str, plan: Assignment) -> str:
    """Write which parcels travel together, whatever their vans' numbers, such as "P | Q+R"."""
    parcels_by_van: dict[int, list[str]] = {}
    for parcel, van in zip(parcels, plan, strict=True):
        parcels_by_van.setdefault(van, []).append(parcel)
    return " | ".join(sorted("+".join(group) for group in parcels_by_van.values()))


EXERCISES = {
    "1.1": check_four_vans,
    "1.2": check_keep_apart,
    "1.3": check_heavy_day,
    "1.4": check_symmetry_breaking,
    "1.5": check_swap,
}

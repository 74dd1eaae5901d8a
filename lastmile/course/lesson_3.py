"""The checks of lesson 3, on time-dependent costs."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from types import SimpleNamespace

import gurobipy as gp
import pandas as pd

from lastmile import satellite
from lastmile.course.answers import (
    Answer,
    AnswerFunction,
    WrongAnswer,
    as_numbers,
    is_close,
    require,
)
from lastmile.course.probing import Variables, allows, empty_model

# A slot, a type and a number.
Vehicle = tuple[str, str, int]
# The vehicle of each order. An order without one goes by express.
Assignment = dict[str, Vehicle]

EARLY_BIKE = ("early", "bike", 1)
SECOND_EARLY_BIKE = ("early", "bike", 2)
LATE_VAN = ("late", "van", 1)
LATE_BIKE = ("late", "bike", 1)
NIGHT_BIKE = ("night", "bike", 1)

# In exercise 3.5, the heuristic must cost at least this share more than the optimum.
REQUIRED_GAP = 0.25


def check_break_even(noon_or_evening: Answer, evening_or_morning: Answer) -> str:
    """Exercise 3.1: the break-even volumes `noon_or_evening` and `evening_or_morning`."""
    tariff = {"morning": 1, "noon": 3, "evening": 2}
    van_stop_cost = {"morning": 18, "noon": 5, "evening": 10}
    volumes = as_numbers(noon_or_evening, evening_or_morning)
    slot_pairs = [("noon", "evening"), ("evening", "morning")]

    for volume, (one, other) in zip(volumes, slot_pairs, strict=True):
        cost = {slot: tariff[slot] * volume + van_stop_cost[slot] for slot in tariff}
        require(
            is_close(cost[one], cost[other]),
            f"By van, {volume:g} crates cost {cost[one]:g} and {cost[other]:g} in {one} and "
            f"{other}. Look for the volume at which the two are equal. The tariff is per crate, "
            "and a stop per order.",
        )
    return "Small orders like cheap driving, and large orders like a cheap satellite."


def check_allowed_slots(add_rule: AnswerFunction) -> str:
    """Exercise 3.2: `add_rule` must keep an order to some slots, or let it go by express."""
    day = _make_day([EARLY_BIKE, LATE_VAN, LATE_BIKE, NIGHT_BIKE], {"P": 3, "Q": 4})
    day.room["night"] = 40
    day.tariff["night"] = 3

    for order, slots in [("P", ["late"]), ("Q", ["early", "night"])]:
        case = f"When {order} may go in {slots}, you"
        with empty_model() as model:
            x, _ = _add_packing_variables(model, day)
            add_rule(model, x, day, order, slots)

            for plan, allowed in _probe_plans(model, x, day):
                if order not in plan:
                    require(allowed, f"{case} don't let it go by express.")
                elif plan[order][0] in slots:
                    require(allowed, f"{case} forbid the plan {plan}, which keeps the promise.")
                else:
                    hint = f"{case} still let it go by {plan[order]}. A vehicle's slot is k[0]."
                    require(not allowed, hint)
    return "The order keeps to its slots or goes by express, and the others are as free as before."


def check_half_full(add_rule: AnswerFunction) -> str:
    """Exercise 3.3: `add_rule` must make each vehicle that leaves at least half full."""
    day = _make_day([EARLY_BIKE, LATE_VAN], {"P": 4, "Q": 5, "R": 1, "S": 6})
    with empty_model() as model:
        x, y = _add_packing_variables(model, day)
        add_rule(model, x, y, day)

        for plan, allowed in _probe_plans(model, x, day):
            loads = _vehicle_loads(day, plan)
            too_empty = [
                f"a {vehicle[1]} that holds {day.capacity[vehicle]} leave with {load}"
                for vehicle, load in loads.items()
                if 2 * load < day.capacity[vehicle]
            ]
            if too_empty:
                require(not allowed, f"You let {' and '.join(too_empty)}.")
            elif len(loads) < len(day.capacity):
                require(
                    allowed,
                    "You forbid a plan in which a vehicle stays at home. "
                    "Use y to switch the rule off.",
                )
            else:
                hint = f"You forbid loads of {list(loads.values())} in vehicles of 10 and 20."
                require(allowed, hint)
    return "Each load is now either 0 or from half to all of the capacity, and y chooses which."


def check_merge_move(merge_two_loads: AnswerFunction) -> str:
    """Exercise 3.4: `merge_two_loads` must yield each plan that joins two vehicles' loads."""
    vehicles = [EARLY_BIKE, SECOND_EARLY_BIKE, LATE_VAN, LATE_BIKE]
    day = _make_day(vehicles, {"P": 2, "Q": 3, "R": 1, "S": 4, "T": 2})
    plans: list[Assignment] = [
        {"P": EARLY_BIKE, "Q": LATE_VAN, "R": LATE_VAN},
        {"P": EARLY_BIKE, "Q": EARLY_BIKE, "R": LATE_VAN, "S": LATE_BIKE, "T": LATE_BIKE},
        {"P": LATE_VAN, "Q": LATE_VAN},
    ]

    for plan in plans:
        argument = dict(plan)
        answer = merge_two_loads(day, argument)
        require(answer is not None, "Use `yield` for each new plan, or return a list of them.")
        neighbours = list(answer)
        require(
            argument == plan, "You changed the plan that you were given. Make a new dictionary."
        )

        merges = list(_all_merges(plan, vehicles))
        for neighbour in neighbours:
            require(
                neighbour in [merged for merged, _ in merges],
                f"From {plan} you make {neighbour}. A merge puts all the orders of two vehicles "
                "into one of the two, or into a free one, and leaves the other orders alone.",
            )
        for merged, target in merges:
            if merged not in neighbours:
                is_in_use = target in plan.values()
                where = "either of their own vehicles" if is_in_use else "any vehicle that is free"
                raise WrongAnswer(f"From {plan} you miss {merged}. Two loads may join in {where}.")
    return "A merge saves a whole fixed cost in one step, which moving single orders can't see."


def check_hard_instance(volumes: Answer) -> str:
    """Exercise 3.5: on orders of these `volumes`, the paper's heuristic must do badly."""
    require(
        isinstance(volumes, list | tuple) and 1 <= len(volumes) <= 10,
        "Give a list of 1 to 10 volumes.",
    )
    require(
        all(volume in range(1, 13) for volume in volumes),
        "Each volume is a whole number of crates from 1 to 12.",
    )

    instance = _lesson_instance(volumes)
    heuristic_cost = satellite.solve(instance, "ffd+ls").objective
    optimum = satellite.solve(instance, "mip", solver="highs").objective
    assert heuristic_cost is not None and optimum is not None  # Any order can go by express.

    gap = heuristic_cost / optimum - 1
    outcome = f"The heuristic pays {heuristic_cost:g} and the optimum {optimum:g}: {gap:.0%} more."
    require(
        heuristic_cost >= (1 + REQUIRED_GAP) * optimum,
        f"{outcome} It never splits a load. Which orders would it put together that would rather "
        "travel in different slots?",
    )
    return outcome


def _make_day(vehicles: list[Vehicle], volume: dict[str, int]) -> SimpleNamespace:
    """Make a day with the same attributes as the lesson's, but other numbers."""
    capacity_by_type = {"bike": 10, "van": 20}
    return SimpleNamespace(
        volume=volume,
        room={"early": 40, "late": 40},
        tariff={"early": 1, "late": 2},
        capacity={vehicle: capacity_by_type[vehicle[1]] for vehicle in vehicles},
        fixed=dict.fromkeys(vehicles, 5),
        stop=dict.fromkeys(vehicles, 3),
        express=50,
    )


def _add_packing_variables(model: gp.Model, day: SimpleNamespace) -> tuple[Variables, Variables]:
    """Add the lesson's x[order, *vehicle] and y[vehicle], with the constraints that link them."""
    orders = list(day.volume)
    vehicles = list(day.capacity)
    x = model.addVars(orders, vehicles, vtype=gp.GRB.BINARY)
    y = model.addVars(vehicles, vtype=gp.GRB.BINARY)

    for vehicle in vehicles:
        load = gp.quicksum(day.volume[order] * x[order, *vehicle] for order in orders)
        model.addConstr(load <= day.capacity[vehicle] * y[vehicle])
    model.addConstrs(x.sum(order, "*", "*", "*") <= 1 for order in orders)
    return x, y


def _probe_plans(
    model: gp.Model, x: Variables, day: SimpleNamespace
) -> Iterator[tuple[Assignment, bool]]:
    """Yield each plan that fits in the vehicles, and whether the model allows it."""
    orders = list(day.volume)
    vehicles = list(day.capacity)
    for choices in product([None, *vehicles], repeat=len(orders)):
        plan = {order: vehicle for order, vehicle in zip(orders, choices, strict=True) if vehicle}
        loads = _vehicle_loads(day, plan)
        if all(load <= day.capacity[vehicle] for vehicle, load in loads.items()):
            values = [
                (x[order, *vehicle], plan.get(order) == vehicle)
                for order, vehicle in product(orders, vehicles)
            ]
            yield plan, allows(model, values)


def _vehicle_loads(day: SimpleNamespace, plan: Assignment) -> dict[Vehicle, int]:
    """Return the load of each vehicle that the plan uses."""
    loads = dict.fromkeys(plan.values(), 0)
    for order, vehicle in plan.items():
        loads[vehicle] += day.volume[order]
    return loads


def _all_merges(plan: Assignment, vehicles: list[Vehicle]) -> Iterator[tuple[Assignment, Vehicle]]:
    """Yield each plan that joins two loads, with the vehicle in which it joins them."""
    in_use = list(dict.fromkeys(plan.values()))
    for pair in combinations(in_use, 2):
        orders = [order for order, vehicle in plan.items() if vehicle in pair]
        for target in vehicles:
            if target in pair or target not in in_use:
                yield plan | dict.fromkeys(orders, target), target


def _lesson_instance(volumes: Sequence[int]) -> satellite.Instance:
    """Make an instance with the lesson's slots and vehicles, and orders of these volumes."""
    slots = ["morning", "noon", "evening"]
    bikes = {"type": "bike", "count": 2, "capacity": 12, "fixed_cost": 12, "stop_cost": [14, 3, 7]}
    vans = {"type": "van", "count": 1, "capacity": 30, "fixed_cost": 24, "stop_cost": [18, 5, 10]}
    tables = {
        "orders": pd.DataFrame({"id": range(len(volumes)), "volume": volumes}),
        "slots": pd.DataFrame({"id": slots, "capacity": [36, 42, 30], "tariff": [1, 3, 2]}),
        "vehicles": pd.concat([pd.DataFrame(rows).assign(slot=slots) for rows in [bikes, vans]]),
    }
    return satellite.read(tables, express_cost=45)


EXERCISES = {
    "3.1": check_break_even,
    "3.2": check_allowed_slots,
    "3.3": check_half_full,
    "3.4": check_merge_move,
    "3.5": check_hard_instance,
}

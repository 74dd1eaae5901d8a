"""The checks of lesson 5, on routing with lockers."""

from collections.abc import Collection, Iterator
from itertools import combinations, pairwise, permutations, product
from numbers import Real

import gurobipy as gp
import pandas as pd

from lastmile import lockers
from lastmile.course.answers import OWN_EXAMPLE_ADVICE, Answer, AnswerFunction, require
from lastmile.course.probing import Variables, empty_model, is_feasible

# A customer, and the locker from which that customer collects.
Pickup = tuple[str, str]

# In exercise 5.1, a plan must cost less than this.
TARGET_COST = 110
# The example on which the students' constraints are tried.
CUSTOMERS = ["p", "q"]
LOCKERS = ["mill", "park"]
STOPS = [*CUSTOMERS, *LOCKERS]


def check_plan_by_hand(routes: Answer, locker_of: Answer) -> str:
    """Exercise 5.1: the `routes` and the `locker_of` each collecting customer must be cheap."""
    require(
        all(isinstance(route, list | tuple) for route in routes),
        "The routes are a list of lists, one for each van, even if there is only one van.",
    )
    require(isinstance(locker_of, dict), "Give a dictionary from each collector to a locker.")

    instance = _lesson_instance()
    checked = lockers.check(instance, lockers.Plan(instance, routes, locker_of))
    require(checked.feasible, f"The checker says: {'; '.join(checked.violations)}.")
    require(
        checked.cost < TARGET_COST,
        f"Feasible, but it costs {checked.cost:.2f}. Whose window makes the van leave its ring?",
    )
    return f"It costs {checked.cost:.2f}. Keep that number, to compare with the optimum."


def check_minimum_parcels(add_rule: AnswerFunction) -> str:
    """Exercise 5.2: `add_rule` must make a van leave enough parcels at each locker that it uses."""
    lockers_in_reach = {"p": LOCKERS, "q": LOCKERS, "r": ["mill"]}
    pickups = [(name, locker) for name, reach in lockers_in_reach.items() for locker in reach]
    options = [[None, *reach] for reach in lockers_in_reach.values()]  # None is a home delivery.

    for minimum in (2, 3):
        with empty_model() as model:
            y = model.addVars(pickups, vtype="B")
            z = model.addVars(LOCKERS, vtype="B")
            add_rule(model, y, z, minimum)
            _require_new_constraint(model)

            for choices in product(*options):
                used = [locker for locker in LOCKERS if locker in choices]
                _fix_variables(y, ones=list(zip(lockers_in_reach, choices, strict=True)))
                _fix_variables(z, ones=used)
                allowed = is_feasible(model)

                fewest = min((choices.count(locker) for locker in used), default=minimum)
                if fewest < minimum:
                    hint = f"With least={minimum}, a van may still stop for {fewest} parcel(s)."
                    require(not allowed, hint)
                elif fewest > minimum:
                    hint = f"With least={minimum}, a stop for {fewest} parcels is ruled out."
                    require(allowed, f"{hint} More than the least is fine.")
                elif len(used) < len(LOCKERS):
                    hint = "A plan that leaves a locker unused is ruled out."
                    require(allowed, f"{hint} What should the constraint say when z is 0?")
    return "Multiplying by z switches the rule off for a locker that no van visits."


def check_share_of_loop(share: Answer) -> str:
    """Exercise 5.3: the largest `share` of a van that the big-M constraints let drive a loop."""
    require(isinstance(share, Real), "Give a number between 0 and 1.")
    require(share <= 1, "A share is at most 1. Write 50% as 0.5.")
    require(share > 0, "A whole van can't drive the loop, but a fraction relaxes both constraints.")

    service = 5
    travel = 10
    big_m = 300
    missing_share = (service + travel) / big_m

    for wrong_share, hint in [
        (missing_share, "That is 1 − x, the part of the van that is missing."),
        (1 - 2 * missing_share, "Adding the two constraints doubles M as well as the minutes."),
        (1 - travel / big_m, "The service takes time too."),
    ]:
        require(abs(share - wrong_share) > 4e-3, hint)
    require(
        abs(share - (1 - missing_share)) < 1e-3,
        "Write the constraint for each direction, and add the two. The times T cancel.",
    )
    return "The constraint that forbids a loop lets 95% of a van drive it."


def check_smallest_m(smallest_m: AnswerFunction) -> str:
    """Exercise 5.4: `smallest_m` must return the least big M that switches a leg's timing off."""
    for window, next_window, service, travel in [
        ((60, 120), (30, 90), 5, 12),
        ((100, 250), (0, 45), 10, 7),
        ((20, 50), (40, 200), 3, 21),
        ((0, 60), (180, 240), 5, 9),
    ]:
        expected = max(0, max(window) + service + travel - min(next_window))
        big_m = smallest_m(window, next_window, service, travel)

        case = f"For the windows {window} and {next_window}, service {service} and travel {travel}"
        require(isinstance(big_m, Real), "Return a number.")
        require(big_m >= 0, f"{case}, your M is negative. Use 0 if the constraint can't bind.")
        require(
            big_m >= expected - 1e-9,
            f"{case}, M = {big_m:g} still binds when x = 0. Which two times are the worst case?",
        )
        require(
            big_m <= expected + 1e-9, f"{case}, M = {big_m:g} is safe, but a smaller one is too."
        )
    return "Each leg gets its own M, and a leg whose M is 0 needs no constraint."


def check_parcel_cut(add_cut: AnswerFunction) -> str:
    """Exercise 5.5: `add_cut` must make as many vans enter a set as a parcel's share in it."""
    for inside in ({"p", "mill"}, {"p", "mill", "park"}, {"p", "q", "park"}):
        with empty_model() as model:
            x = model.addVars(permutations(["depot", *STOPS], 2), ub=1)
            y = model.addVars(product(CUSTOMERS, LOCKERS), ub=1)
            add_cut(model, x, y, inside, "p")
            _require_new_constraint(model)

            _require_valid_cut(model, x, y, inside)
            _require_strong_cut(model, x, y, inside)
    return "One parcel has one destination, so its shares add up, and the cut can ask for more."


def _require_valid_cut(model: gp.Model, x: Variables, y: Variables, inside: set[str]) -> None:
    """Require that the cut allows every plan with one van."""
    for route, pickups in _one_van_plans():
        _fix_variables(x, ones=list(pairwise(["depot", *route, "depot"])))
        _fix_variables(y, ones=pickups)
        require(
            is_feasible(model),
            f"For the set {sorted(inside)} and customer p, your cut rules out a real plan: "
            f"the route {route} with the collections {pickups}.",
        )


def _require_strong_cut(model: gp.Model, x: Variables, y: Variables, inside: set[str]) -> None:
    """Require that the cut implies ours, by minimising the slack of ours in the LP relaxation."""
    for variable in [*x.values(), *y.values()]:
        variable.LB, variable.UB = 0, 1
    model.addConstrs(x.sum("*", stop) == x.sum(stop, "*") for stop in STOPS)
    model.addConstrs(x.sum("*", customer) + y.sum(customer, "*") == 1 for customer in CUSTOMERS)

    outside = [node for node in ["depot", *STOPS] if node not in inside]
    vans_entering = x.sum(outside, list(inside))
    in_lockers = gp.quicksum(y["p", locker] for locker in LOCKERS if locker in inside)
    parcel_inside = x.sum("*", "p") + in_lockers

    model.setObjective(vans_entering - parcel_inside)
    model.optimize()
    require(
        model.ObjVal > -1e-6,
        "Every real plan passes, but so does a fraction in which more of the parcel ends "
        "up in the set than vans enter it. Count each way for it to end up there, and "
        "only the legs that come from outside.",
    )


def _one_van_plans() -> Iterator[tuple[list[str], list[Pickup]]]:
    """Yield each route, with each way for the customers that it misses to use its lockers."""
    for size in range(1, len(STOPS) + 1):
        for visited in combinations(STOPS, size):
            open_lockers = [locker for locker in LOCKERS if locker in visited]
            collectors = [customer for customer in CUSTOMERS if customer not in visited]
            for route in permutations(visited):
                for choices in product(open_lockers, repeat=len(collectors)):
                    yield list(route), list(zip(collectors, choices, strict=True))


def _require_new_constraint(model: gp.Model) -> None:
    model.update()
    require(
        model.NumConstrs + model.NumGenConstrs + model.NumQConstrs > 0,
        f"The model has no new constraint. Use model.addConstr. {OWN_EXAMPLE_ADVICE}",
    )


def _fix_variables(variables: Variables, ones: Collection[object]) -> None:
    """Fix the variables with these keys to 1, and all the others to 0."""
    for key, variable in variables.items():
        variable.LB = variable.UB = float(key in ones)


def _lesson_instance() -> lockers.Instance:
    """Make the lesson's example, with eight customers and two lockers."""
    customers = pd.DataFrame(
        {
            "id": ["Ada", "Ben", "Cleo", "Dev", "Eve", "Finn", "Gia", "Hugo"],
            "x": [2.5, 1, 0.5, 3, 7, 9.5, 9, 7.5],
            "y": [1.5, 5, 7.5, 8, 8.5, 7.5, 5, 2],
            "earliest": [0, 60, 180, 60, 120, 0, 180, 120],
        }
    )
    sites = pd.DataFrame({"id": ["station", "market"], "x": [2.5, 7.5], "y": [6, 6.5]})
    tables = {
        "depot": pd.DataFrame({"id": ["depot"], "x": 5, "y": 0}),
        "customers": customers.assign(latest=customers["earliest"] + 60),
        "lockers": sites.assign(capacity=3),
    }
    return lockers.read(
        tables, timing="start", vehicle_cost=10, compensation=5, radius=10, horizon=300
    )


EXERCISES = {
    "5.1": check_plan_by_hand,
    "5.2": check_minimum_parcels,
    "5.3": check_share_of_loop,
    "5.4": check_smallest_m,
    "5.5": check_parcel_cut,
}

"""The checks of lesson 6, on ruin and recreate."""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise, product
from numbers import Real
from random import Random

from lastmile.course.answers import Answer, AnswerFunction, WrongAnswer, require
from lastmile.course.probing import allows, empty_model

Route = tuple[int, ...]

# The examples are random, but the same on every run.
SEED = 6
# So many calls are all but sure to return each of the few strings around a customer.
NUM_STRING_DRAWS = 150


def check_two_opt(untangle: AnswerFunction) -> str:
    """Exercise 6.1: `untangle` must turn a route into a local optimum for 2-opt."""
    rng = Random(SEED)
    for size in [1, 4, 4, 5, 6, 7, 8, 9, 10, 12, 12, 14]:
        points = [(rng.randint(0, 99), rng.randint(0, 99)) for _ in range(size + 1)]
        km = [[round(math.dist(one, other)) for other in points] for one in points]
        route = rng.sample(range(1, size + 1), size)

        answer = untangle(list(route), km)
        require(isinstance(answer, list | tuple), "Return the new route, as a list.")
        require(
            sorted(answer) == sorted(route),
            f"{route} became {list(answer)}. Keep each customer once, and leave the depot out.",
        )
        require(
            _route_length(answer, km) <= _route_length(route, km),
            "The route got longer. Use the km that is passed in.",
        )
        _require_local_optimum(list(answer), km)
    return "No reversal helps any more, so each of those routes is a local optimum for 2-opt."


def _require_local_optimum(route: list[int], km: list[list[int]]) -> None:
    length = _route_length(route, km)
    improving = []
    for start, end in combinations(range(len(route) + 1), 2):
        neighbour = route[:start] + route[start:end][::-1] + route[end:]
        if _route_length(neighbour, km) < length:
            improving.append((start, end))
    if not improving:
        return

    only_at_ends = all(start == 0 or end == len(route) for start, end in improving)
    hint = "Do you try stretches at both ends, too?" if only_at_ends else "Go on until none helps."
    start, end = improving[0]
    raise WrongAnswer(f"In {route}, reversing {route[start:end]} still helps. {hint}")


def _route_length(route: Sequence[int], km: list[list[int]]) -> int:
    return sum(km[i][j] for i, j in pairwise([0, *route, 0]))


def check_same_van(add_rule: AnswerFunction) -> str:
    """Exercise 6.2: `add_rule` must put two customers on one route of a set partitioning model."""
    customers = [21, 22, 23, 24]
    routes = [route[::-1] for size in (1, 2, 3) for route in combinations(customers, size)]
    plans = _partitions(customers, routes)

    for a, b in [(21, 23), (24, 22)]:
        with empty_model() as model:
            use = {route: model.addVar(vtype="B") for route in routes}
            add_rule(model, use, a, b)

            for plan in plans:
                values = [(variable, route in plan) for route, variable in use.items()]
                allowed = allows(model, values)
                if any(a in route and b in route for route in plan):
                    require(
                        allowed,
                        f"{a} and {b} share a van in {plan}, which is ruled out. "
                        "They need not be alone on the route, nor next to each other.",
                    )
                else:
                    require(not allowed, f"{plan} is still allowed, with {a} and {b} in two vans.")
    return "Any rule on what one van may do only removes routes, and the model stays as it was."


def _partitions(customers: list[int], routes: list[Route]) -> list[tuple[Route, ...]]:
    """List each choice of routes that visits every customer exactly once."""
    plans = []
    for num_routes in range(1, len(customers) + 1):
        for plan in combinations(routes, num_routes):
            visits = [customer for route in plan for customer in route]
            if sorted(visits) == customers:
                plans.append(plan)
    return plans


def check_regret(most_urgent: AnswerFunction) -> str:
    """Exercise 6.3: `most_urgent` must return the customer with the largest regret."""
    rng = Random(SEED)
    for _ in range(60):
        detours = _random_detours(rng)
        regrets = {customer: _regret(options) for customer, options in detours.items()}
        expected = max(regrets, key=lambda customer: regrets[customer])

        try:
            answer = most_urgent({customer: list(options) for customer, options in detours.items()})
        except IndexError:  # The function took the second best of a single option.
            answer = None

        if answer != expected and math.isinf(regrets[expected]):
            raise WrongAnswer(f"In {detours}, one customer has a single option. Can that one wait?")
        require(answer in list(detours), "Return the customer, and not the regret.")
        require(
            answer == expected,
            f"In {detours}, you chose {answer}, who would lose only {regrets[answer]} by waiting. "
            "The lists are not sorted. Compare the best option with the second best.",
        )
    return "Greedy insertion asks who is cheapest now. Regret asks who will be dear later."


def _random_detours(rng: Random) -> dict[int, list[int]]:
    """Draw the insertion costs of three customers. Sometimes one has a single option."""
    # The costs are distinct powers of two, so that no two regrets are equal.
    exponents = iter(rng.sample(range(12), 12))
    detours = {}
    for customer in (4, 9, 2):
        num_options = rng.randint(2, 4)
        detours[customer] = [2 ** next(exponents) for _ in range(num_options)]

    if rng.random() < 0.2:
        only_option = rng.randint(1, 9)
        detours[rng.choice(list(detours))] = [only_option]
    return detours


def _regret(options: list[int]) -> float:
    """Return how much more the second best option costs than the best."""
    if len(options) == 1:
        return math.inf
    best, second_best = sorted(options)[:2]
    return second_best - best


def check_string_removal(string_around: AnswerFunction) -> str:
    """Exercise 6.4: `string_around` must draw consecutive stops that include a given customer."""
    rng = Random(SEED)
    for route, count in product([[7, 3, 9, 4, 12, 1], [5, 8]], [1, 3, 4]):
        for customer in route:
            _probe_strings(string_around, route, customer, count, rng)
    return "A string leaves one long gap in a route, with room and time for other customers."


def _probe_strings(
    string_around: AnswerFunction, route: list[int], customer: int, count: int, rng: Random
) -> None:
    """Require that repeated calls return only valid strings, and each of them at least once."""
    size = min(count, len(route))
    strings = {tuple(route[start : start + size]) for start in range(len(route) - size + 1)}
    never_returned = {string for string in strings if customer in string}
    case = f"For {route}, {customer} and count {count}"

    for _ in range(NUM_STRING_DRAWS):
        argument = list(route)
        answer = string_around(argument, customer, count, rng)
        require(argument == route, "Only choose the stops. Leave the route as it is.")
        require(isinstance(answer, list | tuple), "Return a list of customers.")

        outcome = f"{case}, you returned {list(answer)}."
        require(len(answer) == size, f"{outcome} It should have {size}. Mind the route's ends.")
        require(customer in answer, f"{outcome} The customer is not in it.")
        require(tuple(answer) in strings, f"{outcome} Those are no stops in a row of this route.")
        never_returned.discard(tuple(answer))

    if never_returned:
        raise WrongAnswer(f"{case}, you never return {min(never_returned)}. Draw the start.")


def check_temperature(temperature: Answer) -> str:
    """Exercise 6.5: at this `temperature`, a plan that costs 20 more is accepted half the time."""
    require(isinstance(temperature, Real), "Give a number.")
    require(temperature > 0, "A temperature is positive. Mind the sign of ln 0.5.")

    chance = math.exp(-20 / temperature)
    require(
        abs(chance - 0.5) < 0.005,
        f"At that temperature, the plan is accepted {chance:.0%} of the time. "
        "Set the formula equal to a half, and take logarithms.",
    )
    return "A temperature is in the units of the cost, so it has to be set anew for other units."


EXERCISES = {
    "6.1": check_two_opt,
    "6.2": check_same_van,
    "6.3": check_regret,
    "6.4": check_string_removal,
    "6.5": check_temperature,
}

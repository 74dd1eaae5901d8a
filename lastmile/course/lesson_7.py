"""The checks of lesson 7, on deciding before you know."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import product
from numbers import Real
from random import Random
from statistics import fmean

import pandas as pd

from lastmile import crowd
from lastmile.core.errors import SolverError
from lastmile.course.answers import Answer, AnswerFunction, WrongAnswer, require
from lastmile.course.one_van_day import (
    REJECTION_COST,
    AcceptanceRule,
    Call,
    as_instance,
    draw_calls,
    replay,
)
from lastmile.course.probing import empty_model, is_feasible

# The prices of the lesson's first example, a single morning.
CROWD_FEE = 4
MORNING_REJECTION_COST = 15

# In exercise 7.5, a rule is tried on days that the lesson does not use.
TEST_SEEDS = range(70_000, 70_200)
# The share of the myopic rule's cost that it must save, and a further goal.
REQUIRED_SAVING = 0.02
AMBITIOUS_SAVING = 0.05


def check_wrong_side(extra_cost: Answer) -> str:
    """Exercise 7.1: the `extra_cost` of two calls from the side of town that the van has left."""
    require(isinstance(extra_cost, Real), "Give a number of euros.")
    rejecting_both = 2 * MORNING_REJECTION_COST

    require(extra_cost != 2 * CROWD_FEE, "How many parcels does the crowd driver take?")
    require(extra_cost != rejecting_both, "There is something cheaper than rejecting both.")
    require(extra_cost < rejecting_both, "Give only what it costs on top of the quiet morning.")
    require(
        abs(extra_cost - CROWD_FEE - MORNING_REJECTION_COST) < 0.005,
        "When is the van free at Ada's, and can it reach either caller by minute 45 from there?",
    )
    return "The van can reach neither. The driver takes one, and the other is rejected."


def check_chance_constraint(add_rule: AnswerFunction) -> str:
    """Exercise 7.2: `add_rule` must limit the chance of a morning with any rejection."""
    chance = {"rain": 0.15, "sun": 0.6, "snow": 0.25, "fog": 0.0}
    # Each is a morning and a caller.
    keys = [("rain", "p"), ("rain", "q"), ("rain", "r"), ("sun", "p"), ("snow", "q"), ("snow", "s")]

    for risk in (0.2, 0.45):
        with empty_model() as model:
            rejected = model.addVars(keys, vtype="B")
            add_rule(model, rejected, dict(chance), risk)

            for values in product([0, 1], repeat=len(keys)):
                for key, value in zip(keys, values, strict=True):
                    rejected[key].LB = rejected[key].UB = value
                allowed = is_feasible(model)

                rejections = [key for key, value in zip(keys, values, strict=True) if value]
                bad_mornings = {morning for morning, _ in rejections}
                bad_chance = sum(chance[morning] for morning in bad_mornings)
                case = (
                    f"With risk={risk}, rejecting {rejections} makes {bad_chance:.0%} "
                    "of mornings bad"
                )
                if bad_chance > risk:
                    hint = "One rejection must make its morning count in full."
                    require(not allowed, f"{case}, and is still allowed. {hint}")
                else:
                    hint = "A morning counts once, with its chance, however many are rejected."
                    require(allowed, f"{case}, and is ruled out. {hint}")
    return "That is a chance constraint. It ties the mornings together, as the first stop does."


def check_cost_with_forecast(cost_with_forecast: AnswerFunction) -> str:
    """Exercise 7.3: `cost_with_forecast` must give the expected cost, knowing a morning's group."""
    rng = Random(7)
    mornings = "abcd"  # Each letter is a morning, and all are equally likely.
    first_stops = list("pqrs")

    for groups in [["ab", "cd"], ["a", "bcd"], ["abcd"], ["a", "b", "c", "d"], ["db", "a", "c"]]:
        costs = [{morning: rng.randint(10, 60) for morning in mornings} for _ in first_stops]
        costs_by_group = [_costs_of_best_stop(costs, group) for group in groups]
        expected = fmean(cost for group in costs_by_group for cost in group)

        table = pd.DataFrame(costs, index=first_stops)
        answer = cost_with_forecast(table, [list(group) for group in groups])
        require(isinstance(answer, Real), "Return one number, the expected cost.")
        if math.isclose(answer, expected):
            continue

        unweighted = fmean(fmean(group) for group in costs_by_group)
        perfect_information = fmean(min(row[morning] for row in costs) for morning in mornings)
        without_forecast = min(fmean(row.values()) for row in costs)
        for wrong_cost, hint in [
            (unweighted, "A group of three mornings is likelier than one of one."),
            (perfect_information, "That is perfect information."),
            (without_forecast, "That ignores the forecast."),
        ]:
            require(not math.isclose(answer, wrong_cost), f"{hint} Choose a stop for each group.")
        raise WrongAnswer("Choose one first stop for each group, and average over all mornings.")
    return "A forecast is worth something only if it can change what you do."


def _costs_of_best_stop(costs: list[dict[str, int]], mornings: str) -> list[int]:
    """Return each morning's cost with the first stop that is best for these mornings together."""
    costs_by_stop = [[row[morning] for morning in mornings] for row in costs]
    return min(costs_by_stop, key=sum)


def check_first_come_first_served(policy: AnswerFunction) -> str:
    """Exercise 7.4: `policy` must add each new request to the end of the route, if it fits."""

    def checked_policy(situation: crowd.Situation) -> Answer:
        routes = policy(situation)
        require(hasattr(routes, "items"), "Return as_routes(route), also if nobody is new.")

        before = _requests_of_van(situation.routes)
        after = _requests_of_van(routes)
        require(set(before) <= set(after), "An accepted request was dropped. Start from ahead().")
        require(after[: len(before)] == before, "New requests go to the end of the route.")
        return routes

    # Both days begin with three calls at once. On the first, only two of them fit.
    for calls in (
        [Call(1, (4.0, 4.0)), Call(1, (-4.0, 4.0)), Call(1, (4.0, -4.0)), *draw_calls(1)[10:]],
        [Call(2, (1.0, 0.0)), Call(2, (3.0, 1.0)), Call(2, (2.0, 0.5)), *draw_calls(2)[10:]],
    ):
        try:
            cost = crowd.solve(as_instance(calls), policy=checked_policy).objective
        except SolverError as error:
            _, _, cause = str(error).partition("check: ")
            hint = f"The checker says: {cause}. Test the route with the new stop."
            raise WrongAnswer(hint) from None

        expected = replay(calls, accepts=lambda *_: True, insert_anywhere=False)
        require(
            math.isclose(cost or 0, expected),
            "No promise is broken, but you don't take each request that fits at the end, in the "
            "order of situation.new. Several may come in the same minute.",
        )
    return "That is a complete policy: it answers at once, and keeps every promise."


def _requests_of_van(routes: Mapping[str, Sequence[crowd.Trip]]) -> list[str]:
    return [request for trip in routes.get("van", ()) for request in trip.requests]


def check_acceptance_rule(accepts: AnswerFunction) -> str:
    """Exercise 7.5: the rule `accepts` must cost less than the myopic rule, on new days."""
    decisions = []

    def recorded_rule(detour: float, waiting: int, now: float) -> bool:
        answer = accepts(detour, waiting, now)
        require(answer is not None, "Return True to accept the request, and False to reject it.")
        decisions.append(bool(answer))
        return decisions[-1]

    saving = 1 - _mean_cost(recorded_rule) / _myopic_cost()
    direction = "less" if saving >= 0 else "more"
    outcome = (
        f"On {len(TEST_SEEDS)} new days, it costs {abs(saving):.1%} {direction} "
        "than the myopic rule."
    )

    share_accepted = fmean(decisions)
    if share_accepted < 0.6:
        hint = "It turns down so much that the van stands idle."
    else:
        hint = "A long detour also uses up minutes that later callers would have paid for."
    require(saving >= REQUIRED_SAVING, f"{outcome} {hint}")

    if saving < AMBITIOUS_SAVING:
        return f"{outcome} Can you reach {AMBITIOUS_SAVING:.0%}?"
    return f"{outcome} That is hard to beat."


@cache
def _myopic_cost() -> float:
    """Return the mean cost of accepting a call whenever its detour costs less than rejecting it."""
    return _mean_cost(lambda detour, waiting, now: detour < REJECTION_COST)


def _mean_cost(accepts: AcceptanceRule) -> float:
    return fmean(replay(draw_calls(seed), accepts) for seed in TEST_SEEDS)


EXERCISES = {
    "7.1": check_wrong_side,
    "7.2": check_chance_constraint,
    "7.3": check_cost_with_forecast,
    "7.4": check_first_come_first_served,
    "7.5": check_acceptance_rule,
}

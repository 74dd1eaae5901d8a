"""The checks of lesson 2, on column generation."""

import math
from collections.abc import Sequence
from itertools import product

import gurobipy as gp
import numpy as np

from lastmile.course.answers import Answer, AnswerFunction, as_numbers, is_close, require
from lastmile.course.probing import allows, empty_model

# The number of crates of each product in one van.
Pattern = tuple[int, ...]

CAPACITY = 100
# Each case has a fractional number of vans for some patterns, and the demand for each product.
ROUNDING_CASES: list[tuple[dict[Pattern, float], list[int]]] = [
    ({(2, 1): 2.75, (0, 2): 1.625}, [5, 6]),
    ({(1, 0, 2): 3.5, (0, 2, 1): 0.5, (3, 0, 0): 0.0, (0, 3, 0): 2.0}, [2, 7, 7]),
    ({(1, 1): 2.9999999, (2, 0): 1.5}, [6, 3]),
]


def check_two_bounds(weight_bound: Answer, pattern_bound: Answer) -> str:
    """Exercise 2.1: the `weight_bound` and the `pattern_bound` for nine crates of 34 kg."""
    weight_bound, pattern_bound = as_numbers(weight_bound, pattern_bound)
    num_crates = 9
    weight = 34

    require(
        is_close(weight_bound, num_crates * weight / CAPACITY),
        "The weight bound is the total weight over the capacity, not rounded.",
    )
    require(
        pattern_bound != 5, "That is the number of whole vans. The LP may use part of a pattern."
    )
    require(
        is_close(pattern_bound, num_crates / (CAPACITY // weight)),
        "A pattern holds whole crates. How many fit in a van, and how many such vans carry nine?",
    )
    return "The pattern LP knows that a third crate never fits, so 4.5 rounds up to the truth."


def check_dual_proof(answer: Answer) -> str:
    """Exercise 2.2: `answer` must be feasible dual prices that prove six vans to be too few."""
    weights = [70, 35, 25]
    demand = [4, 5, 3]
    prices = _as_prices(answer, len(weights))
    require(min(prices) >= 0, "A price can't be negative.")

    best_pattern = max(_all_patterns(weights), key=lambda pattern: _dot(pattern, prices))
    value = _dot(best_pattern, prices)
    require(
        value <= 1 + 1e-9,
        f"The pattern {best_pattern} fits in a van and is worth {value:.4g}. "
        "None may be worth over 1.",
    )

    lower_bound = _dot(demand, prices)
    require(
        lower_bound > 6 + 1e-6,
        f"The prices are valid, but the crates are worth {lower_bound:.4g} in all, and you need "
        "more than 6. Which crates can ride in room that would be empty anyway?",
    )
    return (
        f"No van carries more than 1 and the crates are worth {lower_bound:.4g}, "
        "so 6 vans can't do it."
    )


def check_first_prices(answer: Answer) -> str:
    """Exercise 2.3: `answer` must be the dual prices of a master with only unmixed patterns."""
    weights = {"beer": 60, "flour": 30, "rice": 22, "oil": 15}
    prices = _as_prices(answer, len(weights))

    for (name, weight), price in zip(weights.items(), prices, strict=True):
        crates_per_van = CAPACITY // weight
        if is_close(price, weight / CAPACITY):
            hint = (
                f"You priced {name} by its weight. But its van also wastes room, which costs too."
            )
        else:
            hint = f"Look at {name}. What share of a van does one more crate of it need?"
        require(is_close(price, 1 / crates_per_van), hint)
    return "Each product pays for its own vans, wasted room included."


def check_product_limit(add_rule: AnswerFunction) -> str:
    """Exercise 2.4: `add_rule` must limit the number of different products in a pattern."""
    for weights, max_products in [([40, 30, 12], 2), ([45, 8], 1)]:
        with empty_model() as model:
            take = model.addVars(len(weights), vtype=gp.GRB.INTEGER)
            load = gp.quicksum(weight * take[i] for i, weight in enumerate(weights))
            model.addConstr(load <= CAPACITY)
            add_rule(model, take, list(weights), max_products)

            for pattern in _all_patterns(weights):
                num_products = sum(count > 0 for count in pattern)
                case = f"With weights {weights} and at most {max_products}, the pattern {pattern}"
                if allows(model, zip(take.values(), pattern, strict=True)):
                    require(
                        num_products <= max_products,
                        f"{case} is still allowed, and has {num_products} products. You need a "
                        "binary variable for each product, which must be 1 if any of it is taken.",
                    )
                else:
                    require(
                        num_products > max_products,
                        f"{case} is forbidden, but keeps the rule. Count products, not crates, "
                        "and let a product have as many crates as fit.",
                    )
    return "The master needs no change: a rule about one van goes into the pricing problem."


def check_round_down(round_down: AnswerFunction) -> str:
    """Exercise 2.5: `round_down` must return the whole vans to send, and the demand left over."""
    for uses, demand in ROUNDING_CASES:
        arguments = dict(uses), list(demand)
        answer = round_down(*arguments)
        require(arguments == (uses, demand), "Your function changed its arguments. Make new ones.")
        is_pair = isinstance(answer, tuple | list) and len(answer) == 2
        require(is_pair and isinstance(answer[0], dict), "Return a dictionary and a list.")

        whole_vans, remaining = answer
        case = f"For uses {uses} and demand {demand}"
        for pattern, use in uses.items():
            sent = whole_vans.get(pattern, 0)
            expected = math.floor(round(use, 5))
            if sent == math.floor(use):
                hint = (
                    f"A solver's {use} means {expected}, and you make it {sent}. "
                    "Allow a little for that."
                )
            else:
                hint = f"{case}, you send {sent} vans of {pattern}. Round {use} down."
            require(sent == expected, hint)

        carried = [
            sum(pattern[i] * num_vans for pattern, num_vans in whole_vans.items())
            for i in range(len(demand))
        ]
        shortfall = [max(0, needed - room) for needed, room in zip(demand, carried, strict=True)]
        require(
            min(remaining) >= 0,
            f"{case}, you leave {remaining}. A spare place is no negative crate.",
        )
        require(
            list(remaining) == shortfall,
            f"{case}, your vans have places for {carried}, so {remaining} is not what is left.",
        )
    return "What is left is a small problem of the same kind, however large the day was."


def _dot(one: Sequence[float], other: Sequence[float]) -> float:
    return math.fsum(a * b for a, b in zip(one, other, strict=True))


def _all_patterns(weights: Sequence[int]) -> list[Pattern]:
    """List every pattern that fits in a van."""
    counts = [range(CAPACITY // weight + 1) for weight in weights]
    return [pattern for pattern in product(*counts) if _dot(pattern, weights) <= CAPACITY]


def _as_prices(answer: Answer, num_products: int) -> list[float]:
    require(
        isinstance(answer, list | tuple | np.ndarray) and len(answer) == num_products,
        f"Give a list of {num_products} prices, one for each product.",
    )
    return as_numbers(*answer)


EXERCISES = {
    "2.1": check_two_bounds,
    "2.2": check_dual_proof,
    "2.3": check_first_prices,
    "2.4": check_product_limit,
    "2.5": check_round_down,
}

"""Roulette wheel selection of operators, with the adaptive weights of Ropke and Pisinger (2006).

An operator is selected with a probability proportional to its weight w. It scores points for the
solutions that it leads to. After each segment of iterations, w becomes (1 - r) w + r s, where s is
the operator's mean score in that segment and r is the reaction factor.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.core.compiled import Random, subroutine, template, uniform
from lastmile.tours.annealing import BEST, BETTER, WORSE

INITIAL_WEIGHT = 10.0
# The scores for a new best solution, a better one than the current, and an accepted worse one.
SCORE_FOR_BEST = 33.0
SCORE_FOR_BETTER = 9.0
SCORE_FOR_WORSE = 13.0
SEGMENT_ITERATIONS = 100
REACTION_FACTOR = 0.1


class Wheel(NamedTuple):
    """A roulette wheel. Each array has an entry for each operator.

    Attributes
    ----------
    weights
        The weights by which operators are selected.
    scores, uses
        The total score and the number of uses in the present segment.
    """

    weights: Floats
    scores: Floats
    uses: Ints


def make_wheel(num_operators: int) -> Wheel:
    """Return a wheel on which `num_operators` operators are equally likely."""
    weights = np.full(num_operators, INITIAL_WEIGHT)
    return Wheel(weights, np.zeros(num_operators), np.zeros(num_operators, int))


@subroutine
def spin(wheel: Wheel, rng: Random) -> int:
    """Return the index of an operator on `wheel`, selected with one draw from `rng`."""
    weights = wheel.weights
    remainder = uniform(rng) * weights.sum()
    for operator in range(len(weights) - 1):
        remainder -= weights[operator]
        if remainder < 0:
            return operator
    return len(weights) - 1


@subroutine
def reward(wheel: Wheel, operator: int, outcome: int) -> None:
    """Score an `operator` on `wheel` by the `outcome` of its iteration, and adapt the weights."""
    wheel.uses[operator] += 1
    if outcome == BEST:
        wheel.scores[operator] += SCORE_FOR_BEST
    elif outcome == BETTER:
        wheel.scores[operator] += SCORE_FOR_BETTER
    elif outcome == WORSE:
        wheel.scores[operator] += SCORE_FOR_WORSE

    if wheel.uses.sum() < SEGMENT_ITERATIONS:
        return
    for each in range(len(wheel.weights)):
        if wheel.uses[each]:
            mean_score = wheel.scores[each] / wheel.uses[each]
            wheel.weights[each] += REACTION_FACTOR * (mean_score - wheel.weights[each])
        wheel.scores[each] = 0.0
        wheel.uses[each] = 0


def call_by_index(operators: Sequence[Callable[..., None]]) -> Callable[..., None]:
    """Compile ``operators[index](*arguments)``.

    numba can't cache code that indexes a list of functions, so this builds a chain of ``if``
    statements, with one link for each operator.

    Parameters
    ----------
    operators
        Compiled functions that take the same arguments, and return nothing.

    Returns
    -------
    Callable
        A function for compiled code, which takes an index and a tuple of the arguments.
    """
    first = operators[0]
    if len(operators) == 1:

        @template
        def call_last(index: int, arguments: tuple[object, ...]) -> None:
            first(*arguments)

        return call_last

    call_later = call_by_index(operators[1:])

    @template
    def call(index: int, arguments: tuple[object, ...]) -> None:
        if index == 0:
            first(*arguments)
        else:
            call_later(index - 1, arguments)

    return call

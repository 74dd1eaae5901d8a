"""The orders in which the heuristics take the items. Compulsory items always come first."""

from collections.abc import Iterator

import numpy as np

from lastmile.core.arrays import Bools, Ints
from lastmile.core.compiled import kernel_that_allocates
from lastmile.packing import Problem

# With n items, a score is a whole number from 0 to 4n (Section 5.2).
SCORE_RANGE_PER_ITEM = 4
MAX_SCORES_PER_BATCH = 50_000


def sort_by_size(problem: Problem) -> Ints:
    """Return the items of `problem` by decreasing size."""
    return np.lexsort((-problem.size, ~problem.required))


def sort_by_profit(problem: Problem) -> Ints:
    """Return the items of `problem` by decreasing profit per size, and then by decreasing size.

    That is the order that Section 4.1 recommends. We take each item's highest profit in any bin.
    """
    cost_per_size = problem.cost.min(axis=1, initial=np.inf) / np.maximum(problem.size, 1e-9)
    return np.lexsort((-problem.size, cost_per_size, ~problem.required))


@kernel_that_allocates
def sort_by_score(scores: Ints, required: Bools) -> Ints:
    """Return the items by increasing `scores`, with those that are `required` first.

    The scores are small whole numbers, so a counting sort takes linear time.
    """
    offset = 1
    for score in scores:
        offset = max(offset, score + 1)
    keys = scores.copy()
    for item in range(len(keys)):
        if not required[item]:
            keys[item] += offset

    # Count the items with each key, and from that find where each key begins in the order.
    next_position = np.zeros(2 * offset + 1, np.int64)
    for key in keys:
        next_position[key + 1] += 1
    num_before = 0
    for key in range(len(next_position)):
        num_before += next_position[key]
        next_position[key] = num_before

    order = np.zeros(len(keys), np.int64)
    for item, key in enumerate(keys):
        order[next_position[key]] = item
        next_position[key] += 1
    return order


class RandomScores:
    """The score update of Section 4.2.2, which draws a score for each of `num_items` from `rng`."""

    def __init__(self, rng: np.random.Generator, num_items: int) -> None:
        self._rng = rng
        self._num_items = num_items
        self._batch: Iterator[Ints] = iter(())

    def draw(self, max_ahead: int) -> Ints:
        """Draw the scores of one iteration. Those of later ones are drawn too, which is faster.

        Parameters
        ----------
        max_ahead
            How many further draws are sure to come before anything else uses the random generator.
            Drawing no further ahead gives the same numbers as drawing one iteration at a time.

        Returns
        -------
        Ints
            A score for each item.
        """
        scores = next(self._batch, None)
        if scores is not None:
            return scores

        num_ahead = min(max_ahead, MAX_SCORES_PER_BATCH // max(1, self._num_items))
        max_score = SCORE_RANGE_PER_ITEM * self._num_items
        shape = 1 + num_ahead, self._num_items
        self._batch = iter(self._rng.integers(0, max_score, shape, endpoint=True))
        return next(self._batch)

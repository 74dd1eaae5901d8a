"""A solution of the follower's problem, and when two of the follower's costs count as equal."""

from typing import NamedTuple

from lastmile.core.arrays import Floats
from lastmile.tariffs.market import Response

ABSOLUTE_COST_TOLERANCE = 1e-5
RELATIVE_COST_TOLERANCE = 1e-8


def cost_tolerance(cost: float) -> float:
    """Return the amount by which another cost may differ from `cost`, and still count as equal."""
    return ABSOLUTE_COST_TOLERANCE + RELATIVE_COST_TOLERANCE * abs(cost)


class FollowerSolution(NamedTuple):
    """What a solver found for the follower's problem at certain tariffs.

    Attributes
    ----------
    response
        The best response that it found.
    lower_bound
        A lower bound on the total cost of any response.
    """

    response: Response
    lower_bound: float

    def absolute_gap(self, tariffs: Floats) -> float:
        """Return how much cheaper a response to the `tariffs` might be, or 0 if that is nothing."""
        cost = self.response.total_cost(tariffs)
        gap = cost - self.lower_bound
        return gap if gap > cost_tolerance(cost) else 0.0

    def is_optimal(self, tariffs: Floats) -> bool:
        """Tell whether the response to the `tariffs` is proven to be the cheapest."""
        return self.absolute_gap(tariffs) == 0


def best_for_leader(tariffs: Floats, responses: list[Response]) -> Response:
    """Pick the response with the most revenue at the `tariffs`, among the optimal `responses`.

    The first response must be optimal. Any other counts only if it really costs no more.
    """
    optimal_cost = responses[0].total_cost(tariffs)
    max_cost = optimal_cost + cost_tolerance(optimal_cost)
    ties = [response for response in responses if response.total_cost(tariffs) <= max_cost]
    # Rounding lets the earlier response win where revenues differ only by noise.
    return max(ties, key=lambda response: round(response.revenue(tariffs), 9))

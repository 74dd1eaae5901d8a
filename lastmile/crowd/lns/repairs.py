"""The repair operators of the paper's Section IV.C.3: greedy insertion and regret insertion.

Let Δf_i^1 and Δf_i^2 be the costs of inserting request i into its best and its second best route.
Greedy insertion takes the request with the lowest Δf_i^1 next, which is equation (32). Regret
insertion takes the one with the highest Δf_i^2 - Δf_i^1. The paper prices a rejection above any
insertion, so both go on until no request fits.
"""

import numpy as np

from lastmile.core.compiled import inlined, subroutine
from lastmile.crowd.lns.insertion_costs import (
    InsertionCosts,
    confirm_insertion,
    insert_and_update,
    price_unrouted,
    rank_routes,
)
from lastmile.crowd.lns.roulette import call_by_index
from lastmile.tours.state import NOWHERE, Workspace, clear_pool


@subroutine
def greedy_repair(work: Workspace, costs: InsertionCosts) -> None:
    """Insert the unrouted requests of `work`, the cheapest first, with `costs` as its arrays."""
    _insert_all(work, costs, False)


@subroutine
def regret_repair(work: Workspace, costs: InsertionCosts) -> None:
    """Insert the unrouted requests of `work` by highest regret, with `costs` as its arrays."""
    _insert_all(work, costs, True)


@subroutine
def _insert_all(work: Workspace, costs: InsertionCosts, by_regret: bool) -> None:
    # The engine draws a number for each gap that it prices. None of them matters here, so the
    # random state is put back at the end.
    random_state = work.rng[0]
    unrouted = costs.unrouted
    num_unrouted = price_unrouted(work, costs)
    clear_pool(work)

    while True:
        chosen = _select_request(costs, num_unrouted, by_regret)
        if chosen == NOWHERE:
            break

        node = unrouted[chosen].node
        vehicle = unrouted[chosen].best_vehicle
        if confirm_insertion(work, costs, node, vehicle):
            num_unrouted -= 1
            unrouted[chosen] = unrouted[num_unrouted]
            insert_and_update(work, costs, node, vehicle, num_unrouted, by_regret)
        else:
            rank_routes(work, costs, unrouted[chosen])

    work.rng[0] = random_state


@inlined
def _select_request(costs: InsertionCosts, num_unrouted: int, by_regret: bool) -> int:
    """Return the index of the unrouted request to insert next, or NOWHERE if none fits."""
    chosen = NOWHERE
    highest_priority = -np.inf
    for index, request in enumerate(costs.unrouted[:num_unrouted]):
        priority = request.second_cost - request.best_cost if by_regret else -request.best_cost
        if priority > highest_priority:
            chosen = index
            highest_priority = priority
    return chosen


# The operators on the roulette wheel. List a new one here.
REPAIRS = (
    greedy_repair,
    regret_repair,
)
_call_repair = call_by_index(REPAIRS)


@subroutine
def repair(operator: int, work: Workspace, costs: InsertionCosts) -> None:
    """Complete the routes of `work` by ``REPAIRS[operator]``, with `costs` as its arrays."""
    _call_repair(operator, (work, costs))

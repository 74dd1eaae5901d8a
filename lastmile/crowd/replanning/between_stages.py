"""How the multi-stage policy answers requests that are revealed in the course of a stage."""

from lastmile.crowd.replanning.budget import DayBudget, quick_time_share
from lastmile.crowd.replanning.insertion import insert_requests
from lastmile.crowd.replanning.search import Optimiser, reoptimise
from lastmile.crowd.simulation.situation import Routes, Situation, planned_requests

# A search that refreshes all the routes gets as much time as this many other quick searches.
REFRESH_WEIGHT = 2


def affords_refresh(situation: Situation, budget: DayBudget) -> bool:
    """Tell whether `budget` has the time to search all the routes again in `situation`."""
    return budget.affords(REFRESH_WEIGHT * quick_time_share(situation), situation)


def answer_requests(
    situation: Situation, optimise: Optimiser, budget: DayBudget, refresh: bool
) -> Routes:
    """Insert the new requests, and search for room if one of them does not fit.

    Parameters
    ----------
    situation
        The day so far.
    optimise, budget
        The search, and the day's budget.
    refresh
        Whether to search even if insertion would do.

    Returns
    -------
    Routes
        The routes, with as many of the new requests as were placed.
    """
    holds: dict[str, float] = {}
    for trips in situation.routes.values():
        for trip in trips:
            holds.update(trip.holds)

    time_share = quick_time_share(situation)
    if refresh:
        run = budget.for_quick_search(REFRESH_WEIGHT * time_share)
        routes = reoptimise(situation, situation.new, holds, optimise, run)
    else:
        routes = insert_requests(situation, situation.new, holds)

    num_placed = len(planned_requests(routes))
    all_placed = num_placed == len(situation.accepted) + len(situation.new)
    if all_placed or not budget.affords(time_share, situation):
        return routes

    # Avoiding a rejection matters more than the stage's vote, so this search drops the holds.
    run = budget.for_quick_search(time_share)
    rerouted = reoptimise(situation, situation.new, {}, optimise, run)
    return rerouted if len(planned_requests(rerouted)) > num_placed else routes

"""Improve a situation's routes by a search. `replan` offers that to a user's own policy."""

from collections.abc import Callable, Sequence

from lastmile.core.arguments import whole_number
from lastmile.core.run import Run
from lastmile.crowd.replanning.insertion import insert_requests
from lastmile.crowd.replanning.routing_problem import Holds, RoutingProblem, apply_holds, list_slots
from lastmile.crowd.simulation.city import Request
from lastmile.crowd.simulation.situation import Routes, Situation
from lastmile.tours import Network, Search, Visits
from lastmile.tours.neighbours import with_neighbours

# A search for a deterministic routing problem. It improves the visits within the run's budget, and
# returns None if a required request has no place.
Optimiser = Callable[[Network, Run, Visits], Visits | None]

# The temperatures of `ruin_and_recreate`, as multiples of the cost of a typical leg.
START_TEMPERATURE = 1.0
END_TEMPERATURE = 0.03


def replan(
    situation: Situation,
    offered: Sequence[Request] | None = None,
    iterations: int = 0,
    seed: int = 0,
) -> Routes:
    """Do the routing for a policy of your own, which then only has to choose what to accept.

    Parameters
    ----------
    situation
        The situation that the policy was called with.
    offered
        The new requests that the policy is willing to accept. The default is all of them.
    iterations
        The number of ruin-and-recreate iterations. With the default of 0, the requests are only
        inserted where they are cheapest.
    seed
        The seed of the search; the default is 0.

    Returns
    -------
    dict
        Each vehicle's id with its list of `Trip` objects. They keep every accepted request, and
        add those of `offered` that fit and cost less than a rejection.

    Raises
    ------
    InputError
        If `iterations` is not a whole number of at least 0.

    Examples
    --------
    >>> from lastmile import crowd
    >>> def light_only(situation):
    ...     offered = [request for request in situation.new if request.weight < 10]
    ...     return crowd.replan(situation, offered)
    >>> instance = crowd.generate(30)
    >>> result = crowd.solve(instance, policy=light_only)
    >>> result.details["rejected"] == len(instance.requests.query("weight >= 10"))
    True
    """
    run = Run(iterations=whole_number("iterations", iterations), seed=seed)
    if offered is None:
        offered = situation.new
    if not iterations:
        return insert_requests(situation, offered, {})
    return reoptimise(situation, offered, {}, ruin_and_recreate, run)


def reoptimise(
    situation: Situation, offered: Sequence[Request], holds: Holds, optimise: Optimiser, run: Run
) -> Routes:
    """Search for better routes, starting from the present ones.

    Parameters
    ----------
    situation
        The day so far.
    offered
        The requests that may be added.
    holds
        The minutes before which some accepted requests are not to be served.
    optimise, run
        The search and its budget.

    Returns
    -------
    Routes
        The best routes found, or the present ones if the search loses an accepted request.
    """
    if not (offered or situation.accepted):
        return situation.routes
    slots = list_slots(situation)
    if not slots:
        return situation.routes

    required = apply_holds(situation.accepted.values(), holds)
    problem = RoutingProblem(situation.city, slots, required, offered)
    visits = optimise(problem.network, run, problem.to_visits(situation.routes))
    return situation.routes if visits is None else problem.to_routes(visits, holds)


def ruin_and_recreate(network: Network, run: Run, start: Visits) -> Visits | None:
    """Run the routing engine's own search, as an `Optimiser`.

    Parameters
    ----------
    network, run, start
        The problem, the budget and the routes to start from.

    Returns
    -------
    Visits or None
        The best routes, or None if a required request has no place.
    """
    network = with_neighbours(network)
    search = Search(network, run.seed, start, near=0)
    search.insert_waiting()
    leg_cost = network.typical_cost
    return search.cooled(run, START_TEMPERATURE * leg_cost, END_TEMPERATURE * leg_cost)

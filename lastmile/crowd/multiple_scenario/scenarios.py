"""Plans for the known requests and one sampled future each, and the choice among them."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from lastmile.core.arrays import Floats, Records
from lastmile.core.run import Run
from lastmile.crowd.replanning.routing_problem import RoutingProblem, TripKey, TripSlot
from lastmile.crowd.simulation.city import Request
from lastmile.crowd.simulation.forecast import Outlook
from lastmile.crowd.simulation.situation import Situation
from lastmile.tours import Operators, Search, Visits
from lastmile.tours.neighbours import with_neighbours
from lastmile.tours.search import BURST

# Leaving out a sampled request costs this share of a rejection, so that real requests come first.
SAMPLED_PENALTY_SHARE = 0.5
# A plan knows its future, but the real day won't. So a sampled request can't be served until this
# share of the time from its being revealed to the end of its window has passed.
REACTION_SHARE = 0.4

# The temperatures, as multiples of the cost of a typical leg.
START_TEMPERATURE = 3.0
END_TEMPERATURE = 0.1
# A search with fewer iterations than this for each request starts cooler, as it could not recover.
ITERATIONS_FOR_FULL_HEAT = 50
# The temperature falls after each batch of iterations. There are about this many batches.
NUM_BATCHES = 30
MIN_BATCH_SIZE = 20


class ScenarioPlan(NamedTuple):
    """The best routes that a search found for one scenario.

    Attributes
    ----------
    scenario, problem
        The scenario and its routing problem.
    num_real
        The number of real requests. The sampled ones come after them in the problem.
    reveal_times
        The minute at which each sampled request is revealed.
    visits
        The nodes of each of the problem's trips.
    stops
        The routing engine's record of each node, with its earliest and latest start.
    cost
        The cost of the routes and of the requests that they leave out.
    typical_leg_cost
        The cost of a leg between two near addresses.
    """

    scenario: "Scenario"
    problem: RoutingProblem
    num_real: int
    reveal_times: list[float]
    visits: Visits
    stops: Records
    cost: float
    typical_leg_cost: float

    def reveal_time(self, node: int) -> float:
        """Return the minute at which the sampled request `node` is revealed."""
        return self.reveal_times[node - self.num_real]


@dataclass
class Scenario:
    """One sampled future, whose random numbers last all day.

    So the future changes little from one decision to the next, and its last plan is a good start.

    Attributes
    ----------
    draws
        Two uniform numbers for each id of the forecast. The first row decides whether the request
        occurs, and the second when.
    last_routes
        The ids of the requests on each trip of its last plan.
    """

    draws: Floats
    last_routes: dict[TripKey, list[str]] = field(default_factory=dict)

    def future(self, situation: Situation, outlook: Outlook) -> list[tuple[float, Request]]:
        """Return its requests after `situation` under `outlook`, each after its reveal time."""
        forecast = situation._forecast
        occurrence_draws, time_draws = self.draws
        rows = forecast.select_rows(outlook, occurrence_draws)
        row_draws = time_draws[forecast.id_of_row[rows]]
        sampled = forecast.build_future(rows, row_draws, situation.now, situation._drivers)

        future = []
        for revealed, request in sampled:
            ready = revealed + REACTION_SHARE * (request.latest - revealed)
            future.append((revealed, request._replace(earliest=max(request.earliest, ready))))
        return future

    def optimise(
        self, situation: Situation, slots: list[TripSlot], outlook: Outlook, run: Run
    ) -> tuple[ScenarioPlan | None, int]:
        """Search on from its last plan or from the routes being driven, whichever is cheaper.

        Parameters
        ----------
        situation, outlook
            The day so far, and what the forecast says about the rest.
        slots
            The trips that the plan may use.
        run
            The budget of the search.

        Returns
        -------
        plan
            The new plan, or None if an accepted request has no place.
        iterations
            About how many iterations the search made.
        """
        future = self.future(situation, outlook)
        accepted = list(situation.accepted.values())
        sampled = [request for _, request in future]
        problem = RoutingProblem(situation.city, slots, accepted, [*situation.new, *sampled])

        network = problem.network
        num_real = len(accepted) + len(situation.new)
        network.nodes["penalty"][num_real : network.requests] *= SAMPLED_PENALTY_SHARE
        if run.iterations:
            network = with_neighbours(network)

        starts = [problem.to_visits(situation.routes)]
        last_visits = [problem.to_nodes(self.last_routes.get(slot.key, ())) for slot in slots]
        if any(last_visits):
            starts.insert(0, last_visits)

        # The engine's default operators also try other vehicles, which is too slow between stages.
        operators = None if situation.begins_stage else Operators()
        searches = [Search(network, run.seed, start, operators) for start in starts]
        for search in searches:
            search.insert_waiting()
        search = min(searches, key=lambda search: search.cost)
        iterations = anneal(search, run)
        if search.cost == math.inf:
            return None, iterations

        visits = search.visits()
        keys = [slot.key for slot in slots]
        self.last_routes = dict(zip(keys, problem.to_ids(visits), strict=True))
        plan = ScenarioPlan(
            scenario=self,
            problem=problem,
            num_real=num_real,
            reveal_times=[revealed for revealed, _ in future],
            visits=visits,
            stops=search.best.stops,
            cost=search.cost,
            typical_leg_cost=network.typical_cost,
        )
        return plan, iterations


def anneal(search: Search, run: Run) -> int:
    """Cool `search` once over the iterations of `run`, and return about how many it made."""
    num_requests = search.network.requests
    if not num_requests or not run.iterations:
        return 0

    heat = min(1.0, run.iterations / (ITERATIONS_FOR_FULL_HEAT * num_requests))
    leg_cost = search.network.typical_cost
    first_temperature = max(END_TEMPERATURE, START_TEMPERATURE * heat) * leg_cost
    last_temperature = END_TEMPERATURE * leg_cost

    batch_size = min(BURST, max(MIN_BATCH_SIZE, run.iterations // NUM_BATCHES))
    is_timed = run.seconds < math.inf
    batches = search.cool(run, first_temperature, last_temperature, is_timed, batch_size)
    num_batches = sum(1 for _ in batches)
    return min(run.iterations, num_batches * batch_size)


def rank_by_consensus(plans: list[ScenarioPlan]) -> list[ScenarioPlan]:
    """Sort `plans` by their rejections, and then by how much they agree on the next stops."""
    next_stops = [_next_stops(plan) for plan in plans]

    def rank(index: int) -> tuple[int, int]:
        plan = plans[index]
        num_rejected = (plan.stops["vehicle"][: plan.num_real] < 0).sum()
        agreement = sum((next_stops[index] & other).total() for other in next_stops)
        return num_rejected, -agreement

    return [plans[index] for index in sorted(range(len(plans)), key=rank)]


def _next_stops(plan: ScenarioPlan) -> Counter[tuple[int, float, int | None]]:
    """Count the trips by their place, their due time and their first request, if that is real.

    The vehicle is left out, because vehicles at one place can stand in for each other.
    """
    next_stops: Counter[tuple[int, float, int | None]] = Counter()
    for slot, nodes in zip(plan.problem.slots, plan.visits, strict=True):
        first_request = nodes[0] if nodes and nodes[0] < plan.num_real else None
        next_stops[slot.position.place, slot.due, first_request] += 1
    return next_stops

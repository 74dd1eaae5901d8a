"""The paper's method (Section IV): sampling and voting around a large neighbourhood search.

The day is cut into stages. At the start of each, `plan_stage` samples scenarios of the future,
solves each as a deterministic routing problem, and lets their plans vote on whom to serve in this
stage. `large_neighbourhood_search` solves those routing problems. The paper prints no pseudo-code,
so the comments cite its sections and equations.

To add a removal operator, follow the steps at the top of ``lns/removals.py``.
"""

import math
from collections.abc import Sequence

import numpy as np

from lastmile.core.arguments import whole_number
from lastmile.core.arrays import Bools
from lastmile.core.compiled import kernel, uniform
from lastmile.core.numba_internals import by_reference
from lastmile.core.run import Outcome, Run
from lastmile.crowd.instance import Instance
from lastmile.crowd.lns.removals import ruin
from lastmile.crowd.lns.repairs import greedy_repair, repair
from lastmile.crowd.lns.roulette import reward, spin
from lastmile.crowd.lns.runner import OperatorData, run_in_batches, start_from_candidate
from lastmile.crowd.plan import Plan, refuse_hindsight
from lastmile.crowd.replanning.between_stages import affords_refresh, answer_requests
from lastmile.crowd.replanning.budget import DayBudget, StageBudget, policy_budget
from lastmile.crowd.replanning.insertion import insert_requests
from lastmile.crowd.replanning.routing_problem import (
    RoutingProblem,
    TripSlot,
    apply_holds,
    list_slots,
)
from lastmile.crowd.replanning.search import Optimiser, reoptimise
from lastmile.crowd.simulation.city import Request
from lastmile.crowd.simulation.simulator import simulate
from lastmile.crowd.simulation.situation import Routes, Situation, planned_requests
from lastmile.tours import Network, Visits
from lastmile.tours.annealing import AnnealingState, accept_or_reject

# An iteration removes q requests: this share of all requests, and at least this many.
REMOVED_SHARE = 0.1
MIN_REMOVED = 2
# A customer is served in a stage if at least this share of the scenarios' plans serve them in it.
MAJORITY = 0.5


def lns(instance: Instance, run: Run, start: Plan | None, *, scenarios: int = 10) -> Outcome[Plan]:
    """Simulate a day under the paper's method.

    Parameters
    ----------
    instance
        The day.
    run
        The budget. Its iterations are those of one search, of which the paper has 5,000. With a
        time limit alone, each search gets a share of the time, and stops at 5,000 iterations.
    start
        A plan that `solve` keeps if the day turns out worse. A policy can't build on it.
    scenarios
        The number of scenarios that are sampled at the start of each stage.

    Returns
    -------
    Outcome
        The day as it was driven.
    """
    refuse_hindsight(start)
    policy = MultiStagePolicy(policy_budget(instance, run), optimise_with_lns, scenarios)
    return Outcome(simulate(instance, policy))


class MultiStagePolicy:
    """The multi-stage loop of Section IV, as a policy that the simulator calls at each decision.

    The paper answers the requests of a stage together. We answer each in the minute that it is
    revealed, as the problem of Section III asks.

    Parameters
    ----------
    run
        The budget for the whole day.
    optimise
        The search for a deterministic routing problem.
    scenarios
        The number of scenarios at the start of each stage. With none, the policy is myopic.
    refresh_minutes
        Between stages, all routes are searched again this often. By default, the policy only
        searches there when a request does not fit.
    """

    def __init__(
        self, run: Run, optimise: Optimiser, scenarios: int, refresh_minutes: float = math.inf
    ) -> None:
        self.optimise = optimise
        self.scenarios = whole_number("scenarios", scenarios)
        self.refresh_minutes = refresh_minutes
        self.rng = np.random.default_rng(run.seed)
        self.budget = DayBudget(run, self.rng)
        self.last_search = -math.inf

    def __call__(self, situation: Situation) -> Routes:
        """Return the routes for `situation`."""
        if situation.begins_stage:
            self.last_search = situation.now
            budget = StageBudget(self.budget, situation)
            return plan_stage(situation, self.scenarios, self.optimise, budget, self.rng)

        refresh_is_due = situation.now >= self.last_search + self.refresh_minutes
        refresh = refresh_is_due and affords_refresh(situation, self.budget)
        if refresh:
            self.last_search = situation.now
        return answer_requests(situation, self.optimise, self.budget, refresh)


def plan_stage(
    situation: Situation,
    scenarios: int,
    optimise: Optimiser,
    budget: StageBudget,
    rng: np.random.Generator,
) -> Routes:
    """Decide the action a^h of one stage by sampling and voting (Sections IV.B and IV.C).

    Parameters
    ----------
    situation
        The day at the start of the stage.
    scenarios
        The number of scenarios to sample, if the budget allows.
    optimise
        The search for a deterministic routing problem.
    budget
        It gives each search its iterations or its time.
    rng
        The source of the samples.

    Returns
    -------
    Routes
        Routes that serve the chosen customers in this stage, and hold the others until it ends.

    Notes
    -----
    We depart from the paper, or fill a gap in it, in three places.

    - The paper fixes the customers that are visited most frequently, and gives no threshold. We
      take those whom at least half of the plans serve in this stage.
    - Votes on single customers can add up to more than a stage holds. If they have no feasible
      plan, or only one with an extra van, we follow the scenario that agrees with them most. That
      is the distinguished plan of Section IV.
    - Section IV.B solves scenarios by insertion heuristics, and Section IV.C by the large
      neighbourhood search. We use the search, whose first solution is such an insertion.
    """
    if not budget.affords_search():
        return insert_requests(situation, situation.new, {})

    # Section IV.B: sample the future requests by Monte Carlo. The last stage needs no vote.
    futures = []
    is_last_stage = situation.stage_end >= situation.city.settings["horizon"]
    if not is_last_stage and len(situation.forecast):
        futures = [situation.sample(rng) for _ in range(budget.affordable_scenarios(scenarios))]
    num_scenarios = len(futures) if any(futures) else 0

    # Section IV, first part of a^h: accept the new requests that routes can be found for.
    routes = reoptimise(situation, situation.new, {}, optimise, budget.for_real_plan(num_scenarios))
    planned = set(planned_requests(routes))
    offered = [*situation.accepted.values(), *situation.new]
    known = [request for request in offered if request.id in planned]
    if not num_scenarios or not known:
        return routes

    # Section IV.B: solve each scenario from the vehicles' present positions. Its plan votes for
    # the known customers that it serves in this stage.
    slots = list_slots(situation)
    plans = []
    votes = []
    for future in futures:
        if budget.is_spent:
            break
        run = budget.for_scenario(num_scenarios)
        problem = RoutingProblem(situation.city, slots, known, future)
        plan = optimise(problem.network, run, problem.to_visits(routes))
        if plan is not None:
            plans.append(plan)
            votes.append(problem.start_times(plan)[: len(known)] < situation.stage_end)
    if not plans or budget.is_spent:
        return routes

    # End of Section IV.C: find the customers who are most frequently visited in this stage.
    majority = np.mean(votes, axis=0) >= MAJORITY
    closest = int(np.argmax((np.array(votes) == majority).sum(axis=1)))

    # Section IV, second part of a^h: route with those customers fixed to this stage.
    choices = [(majority, _count_new_vans(slots, plans[closest])), (votes[closest], math.inf)]
    for serve_now, max_new_vans in choices:
        run = budget.for_real_plan(num_scenarios)
        requests, holds = _fix_to_stages(known, serve_now, situation.stage_end)
        problem = RoutingProblem(situation.city, slots, requests, [])
        start = _keep_visits(plans[closest], serve_now == votes[closest])
        plan = optimise(problem.network, run, start)
        if plan is not None and _count_new_vans(slots, plan) <= max_new_vans:
            return problem.to_routes(plan, holds) or routes
    return routes


@kernel
def large_neighbourhood_search(
    search_state: AnnealingState, operator_data: OperatorData, iterations: int, temperature: float
) -> None:
    """Improve the routes of one scenario by ruin and recreate (Section IV.C).

    Compiled code can't read the clock or be interrupted, so `run_in_batches` calls this function
    for a few iterations at a time, with a falling temperature. Each call goes on from the last.

    Parameters
    ----------
    search_state
        The candidate solution s_new, the current solution s and the best one. They are updated.
    operator_data
        The roulette wheels and the operators' arrays.
    iterations
        The number of iterations to make.
    temperature
        The temperature T of the simulated annealing, in money.

    Notes
    -----
    We depart from the paper, or fill a gap in it, in four places.

    - The paper gives no values for the roulette wheel or the annealing. We take them from Ropke
      and Pisinger (2006), on whom it builds.
    - The paper stops after 5,000 iterations in one place, and by time or stagnation in another. We
      stop by iterations or by time, so that the temperature can fall over a known span.
    - q is a tenth of the requests in this routing problem. The paper may mean the whole day's.
    - The initial solution extends the routes that are being driven, if there are any. Built from
      nothing, it could lack a place for a request that has already been accepted.
    """
    state = by_reference(search_state)
    data = by_reference(operator_data)
    candidate = state.work
    rng = candidate.rng
    q = max(MIN_REMOVED, int(np.rint(REMOVED_SHARE * candidate.network.requests)))

    # Section IV.C.1: construct the initial solution s by greedy insertion, equation (32).
    if not data.has_solution[0]:
        greedy_repair(candidate, data.insertion_costs)
        start_from_candidate(state, data)

    for _ in range(iterations):
        uniform(rng)  # This draw is unused, but the saved runs depend on the stream that has it.

        # Section IV.C: select one removal and one repair operator by roulette wheel.
        removal = spin(data.removal_wheel, rng)
        insertion = spin(data.repair_wheel, rng)

        # Section IV.C.2: remove q requests by random, worst, related (33) or cluster removal.
        ruin(removal, candidate, data.routed, q)

        # Section IV.C.3: put requests back by the greedy (32) or the regret heuristic.
        repair(insertion, candidate, data.insertion_costs)

        # Section IV.C.3: accept s_new with probability exp(-(f(s_new) - f(s)) / T), and otherwise
        # go back to s. `accept_or_reject` also keeps the best solution.
        max_increase = -temperature * math.log(1.0 - uniform(rng))
        accept_or_reject(state, 0.0, max_increase)

        # Ropke and Pisinger (2006): operators that succeed are selected more often.
        outcome = candidate.search_parameters[0].outcome
        reward(data.removal_wheel, removal, outcome)
        reward(data.repair_wheel, insertion, outcome)


def optimise_with_lns(network: Network, run: Run, start: Visits) -> Visits | None:
    """Run `large_neighbourhood_search`, as an `Optimiser`.

    Parameters
    ----------
    network, run, start
        The problem, the budget and the routes to start from.

    Returns
    -------
    Visits or None
        The best routes, or None if a required request has no place.
    """
    return run_in_batches(large_neighbourhood_search, network, run, start)


def _fix_to_stages(
    known: Sequence[Request], serve_now: Bools, stage_end: float
) -> tuple[list[Request], dict[str, float]]:
    """Narrow each window to before or after the stage's end. Also return the later ones' holds."""
    requests = []
    holds = {}
    for request, is_served_now in zip(known, serve_now, strict=True):
        if is_served_now:
            requests.append(request._replace(latest=min(request.latest, stage_end)))
        else:
            requests.append(request)
            holds[request.id] = stage_end
    return apply_holds(requests, holds), holds


def _keep_visits(plan: Visits, is_kept: Bools) -> Visits:
    """Reduce a scenario's plan to the marked known requests. The sampled ones come after them."""
    kept = set(np.flatnonzero(is_kept).tolist())
    return [[node for node in nodes if node in kept] for nodes in plan]


def _count_new_vans(slots: list[TripSlot], plan: Visits) -> int:
    """Count the vans that are still at the depot, and that a plan sends out."""
    vans = set()
    for slot, nodes in zip(slots, plan, strict=True):
        if nodes and slot.vehicle.mode.kind == "van" and not slot.position.has_left:
            vans.add(slot.vehicle.id)
    return len(vans)

"""Our default method, and the myopic policy that shows what its forecast is worth.

The default policy is in the folder ``multiple_scenario``.
"""

from lastmile.core.errors import InputError
from lastmile.core.run import Outcome, Run
from lastmile.crowd.heuristics import MultiStagePolicy
from lastmile.crowd.instance import Instance
from lastmile.crowd.multiple_scenario.policy import MultipleScenarioPolicy
from lastmile.crowd.plan import Plan, refuse_hindsight
from lastmile.crowd.replanning.budget import policy_budget
from lastmile.crowd.replanning.search import ruin_and_recreate
from lastmile.crowd.simulation.simulator import simulate
from lastmile.crowd.simulation.situation import Policy

# The myopic policy searches all its routes again this often.
REFRESH_MINUTES = 15.0


def solve(
    instance: Instance,
    run: Run,
    start: Plan | None,
    *,
    scenarios: int = 10,
    policy: Policy | None = None,
) -> Outcome[Plan]:
    """Simulate a day under the multiple-scenario policy, or under the caller's own.

    Parameters
    ----------
    instance
        The day.
    run
        The budget. The whole day has 50 times its iterations.
    start
        A plan that `crowd.solve` keeps if the day turns out worse. A policy can't build on it.
    scenarios
        The largest number of plans in the pool.
    policy
        A function from a `Situation` to routes. If it is given, it decides, and no budget applies.

    Returns
    -------
    Outcome
        The day as it was driven.
    """
    refuse_hindsight(start)
    if policy is None:
        policy = MultipleScenarioPolicy(policy_budget(instance, run), scenarios)
    if not callable(policy):
        raise InputError("policy must be a function from a Situation to routes")
    return Outcome(simulate(instance, policy))


def myopic(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """Simulate a day under a policy that routes the known requests and ignores the forecast.

    Parameters
    ----------
    instance
        The day.
    run
        The budget. Its iterations are those of one search at the start of a stage.
    start
        A plan that `crowd.solve` keeps if the day turns out worse.

    Returns
    -------
    Outcome
        The day as it was driven.
    """
    refuse_hindsight(start)
    budget = policy_budget(instance, run)
    policy = MultiStagePolicy(
        budget, ruin_and_recreate, scenarios=0, refresh_minutes=REFRESH_MINUTES
    )
    return Outcome(simulate(instance, policy))

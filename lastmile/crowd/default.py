"""Our default policy, and the two that it is held against: no foresight, and perfect foresight."""

from lastmile.core.errors import InputError
from lastmile.core.run import Outcome, Run
from lastmile.crowd.instance import Instance
from lastmile.crowd.plan import Plan
from lastmile.crowd.policies import ScenarioPolicy, our_search
from lastmile.crowd.simulator import simulate
from lastmile.crowd.situation import Policy
from lastmile.routing.search import compile_kernels

REFRESH_MINUTES = 15.0
# The simulator and the checker need this share of the time.
RESERVE = 0.1


def refuse_hindsight(start: Plan | None) -> None:
    """A policy can't build on a start. That is only kept if the day turns out worse."""
    if start is not None and start.hindsight:
        raise InputError("a plan made with hindsight is no start for a policy that has none")


def play(
    instance: Instance, run: Run, policy: ScenarioPolicy, hindsight: bool = False
) -> Outcome[Plan]:
    with run.paused():
        compile_kernels()
    policy.run = run.part((1 - RESERVE) * run.remaining, run.iterations)
    return Outcome(simulate(instance, policy, hindsight))


def solve(
    instance: Instance,
    run: Run,
    start: Plan | None,
    *,
    scenarios: int = 10,
    policy: Policy | None = None,
) -> Outcome[Plan]:
    """`iterations` counts the rebuilds of one search at the start of a stage. With `policy`, a
    function from a `Situation` to routes, that decides instead, and no budget applies."""
    refuse_hindsight(start)
    if policy is None:
        return play(
            instance, run, ScenarioPolicy(run, our_search, scenarios, REFRESH_MINUTES, books=True)
        )
    if not callable(policy):
        raise InputError("policy must be a function from a Situation to routes")
    return Outcome(simulate(instance, policy))


def myopic(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    refuse_hindsight(start)
    return play(instance, run, ScenarioPolicy(run, our_search, 0, REFRESH_MINUTES))


def hindsight(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """The best that our search finds with the whole day known. It is no proven bound."""
    return play(instance, run, ScenarioPolicy(run, our_search, 0), hindsight=True)

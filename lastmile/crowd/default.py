"""Our default policy, and the one without foresight that it is held against."""

from lastmile.core.errors import InputError
from lastmile.core.run import Outcome, Run
from lastmile.crowd.instance import Instance
from lastmile.crowd.plan import Plan
from lastmile.crowd.policies import our_search, play, refuse_hindsight
from lastmile.crowd.simulator import simulate
from lastmile.crowd.situation import Policy

REFRESH_MINUTES = 15.0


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
        return Outcome(
            play(
                instance, run, our_search, scenarios=scenarios, refresh=REFRESH_MINUTES, books=True
            )
        )
    if not callable(policy):
        raise InputError("policy must be a function from a Situation to routes")
    return Outcome(simulate(instance, policy))


def myopic(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    refuse_hindsight(start)
    return Outcome(play(instance, run, our_search, scenarios=0, refresh=REFRESH_MINUTES))

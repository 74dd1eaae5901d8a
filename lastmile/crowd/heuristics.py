"""The paper's method: its multi-stage loop around its large neighbourhood search."""

from lastmile.core.run import Outcome, Run
from lastmile.crowd.instance import Instance
from lastmile.crowd.neighbourhood import large_neighbourhood_search
from lastmile.crowd.plan import Plan
from lastmile.crowd.policies import play, refuse_hindsight


def lns(instance: Instance, run: Run, start: Plan | None, *, scenarios: int = 10) -> Outcome[Plan]:
    """`iterations` counts those of one search; the paper has 5,000. With `seconds` alone, each
    search gets a share of them, and stops at 5,000."""
    refuse_hindsight(start)
    return Outcome(play(instance, run, large_neighbourhood_search, scenarios=scenarios))

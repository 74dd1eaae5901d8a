"""The paper's method: its multi-stage loop around its large neighbourhood search."""

from lastmile.core.run import Outcome, Run
from lastmile.crowd.default import play, refuse_hindsight
from lastmile.crowd.instance import Instance
from lastmile.crowd.neighbourhood import compile_kernels, large_neighbourhood_search
from lastmile.crowd.plan import Plan
from lastmile.crowd.policies import ScenarioPolicy

ITERATIONS = 5000


def lns(instance: Instance, run: Run, start: Plan | None, *, scenarios: int = 10) -> Outcome[Plan]:
    """`iterations` counts those of one search; the paper has 5,000. With `seconds` alone, each
    search gets a share of them, and stops at 5,000."""
    refuse_hindsight(start)
    with run.paused():
        compile_kernels()
    policy = ScenarioPolicy(
        run,
        lambda trips, part, visits: large_neighbourhood_search(
            trips.network, part, visits, ITERATIONS
        ),
        scenarios,
    )
    return play(instance, run, policy)

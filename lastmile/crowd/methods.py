"""The methods for the crowd problem, and the function `solve` that runs one of them."""

from typing import Literal

from lastmile.core.choices import SolverName
from lastmile.crowd import default, heuristics, hindsight, plots
from lastmile.crowd.checker import check
from lastmile.crowd.instance import Instance
from lastmile.crowd.plan import Plan
from lastmile.crowd.simulation.situation import Policy
from lastmile.solving import Problem, Result, UserMethod

Method = Literal["default", "lns", "myopic", "hindsight"]

PROBLEM = Problem[Instance, Plan](
    name="crowd",
    instance_type=Instance,
    methods={
        "default": default.solve,
        "lns": heuristics.lns,
        "myopic": default.myopic,
        "hindsight": hindsight.hindsight,
    },
    check=check,
    draw=plots.plot_plan,
)


@PROBLEM.checks_options
def solve(
    instance: Instance,
    method: Method | UserMethod[Plan] | None = None,
    seconds: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    solver: SolverName = "auto",
    start: Plan | Result[Plan] | None = None,
    *,
    scenarios: int = 10,
    policy: Policy | None = None,
) -> Result[Plan]:
    """Simulate a day in which a policy accepts and routes the requests as they are revealed.

    Parameters
    ----------
    instance
        An instance from `read` or `generate`.
    method
        ``None`` or ``"default"``
            Our method. It keeps a pool of plans for sampled futures, follows the one that agrees
            most with the others, and lets vehicles wait where requests are likely.
        ``"lns"``
            The paper's method (Section IV). At the start of each stage, a large neighbourhood
            search solves sampled scenarios, whose plans vote on whom to serve in that stage.
        ``"myopic"``
            It routes the known requests, and ignores the forecast.
        ``"hindsight"``
            It knows all the requests in advance, and plans the whole day at once. It is a
            yardstick for the policies, but it is a search and gives no proven bound.
        a function
            Your own method. It takes the instance, and returns a `Plan`, or None if it finds none.
            It is timed and checked like any other. If it has arguments named `seconds`,
            `iterations`, `seed`, `solver` or `start`, it gets them, and must keep to the limits
            itself. A plan that breaks a rule raises a `SolverError` that says which.
    seconds
        The time limit in seconds for the whole day. The default is 5, or no limit if `iterations`
        is given. The policies share the time over the day, and sample fewer scenarios if it is
        short.
    iterations
        A limit on the iterations of ruin and recreate; the default is no limit. Our method has 50
        times this many for the whole day. For ``"lns"`` and ``"myopic"``, it counts those of one
        search at the start of a stage, where the paper has 5,000. For ``"hindsight"`` it is the
        total, but a day of up to 20 requests gets at least 20,000.
    seed
        The seed of the random choices; the default is 0. With `iterations` and no time limit, the
        same seed gives the same plan.
    solver
        ``"gurobi"``, ``"highs"``, or the default ``"auto"``, which takes Gurobi if its licence
        admits the model and HiGHS otherwise. Only ``"hindsight"`` may use one, to combine routes.
    start
        A feasible plan or an earlier result. The answer never costs more than it does. A plan made
        with hindsight is a start for ``"hindsight"`` only.
    scenarios
        For our method, the most plans in the pool. For ``"lns"``, the number of scenarios at the
        start of each stage. The default is 10, and with 0 the forecast is not used.
    policy
        For the default method only: a policy of your own, which decides in place of ours. It is a
        function from a `Situation` to each vehicle's `Trip` objects. No budget applies to it, and
        it sees the instance in your own units.

    Returns
    -------
    Result
        The day as it was driven, with the cost that `check` gives it. There is no lower bound. Its
        ``plot()`` draws all the routes on one map.

    Raises
    ------
    InputError
        If an argument is wrong, the method does not take an option, `start` is not feasible, or
        `policy` gives an answer that is not valid.
    SolverError
        If the routes of `policy` break a rule, such as a time window.

    Notes
    -----
    Simulating and checking a day takes some time even without a search: about a second for 550
    requests. With no more time than that, ``"lns"`` usually does better than our method.

    With ``"hindsight"``, a vehicle makes up to twelve trips at any times, or twice as many as there
    are periods, within its ``max_trips``. It may set off for a request, or load a delivery, before
    that is revealed, but serves none sooner. Planned hand-overs may be at any stop of the day. The
    search does not shape routes for them, so on a day of up to 20 requests it also plays the
    policies, and keeps a plan that was luckier. With ``reading="paper"`` in `generate`, a
    hand-over saves no money.

    Examples
    --------
    >>> from lastmile import crowd
    >>> instance = crowd.generate(20, seed=1)
    >>> result = crowd.solve(instance, iterations=20)
    >>> result.status, result.details["rejected"]
    ('feasible', 0)
    """
    options = PROBLEM.options_of(method, scenarios=scenarios, policy=policy)
    return PROBLEM.solve(instance, method, seconds, iterations, seed, solver, start, **options)

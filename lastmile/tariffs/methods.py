"""The methods for the tariffs problem, and the functions `solve` and `respond` that run them."""

from typing import Literal, TypedDict, Unpack

from lastmile.core.choices import SolverName
from lastmile.solving import Problem, Result, UserMethod
from lastmile.tariffs import default, heuristics, plots
from lastmile.tariffs.checker import check
from lastmile.tariffs.checking.response_rules import check_response
from lastmile.tariffs.follower import responding
from lastmile.tariffs.follower.responding import Tariffs
from lastmile.tariffs.heuristics import TieBreaking
from lastmile.tariffs.instance import Instance
from lastmile.tariffs.market import diagnose
from lastmile.tariffs.plan import Plan

Method = Literal["default", "m1", "m2"]
ResponseMethod = Literal["default", "m2", "m1", "packing"]

PROBLEM = Problem[Instance, Plan](
    name="tariffs",
    instance_type=Instance,
    methods={"default": default.solve, "m1": heuristics.m1, "m2": heuristics.m2},
    check=check,
    draw=plots.plot_plan,
    diagnose=diagnose,
    maximise=True,
    # A start's response may be unproven, or come from the other model, so its revenue can't count.
    start_competes=False,
)
FOLLOWER_PROBLEM = Problem[Instance, Plan](
    name="tariffs",
    instance_type=Instance,
    methods={
        "default": responding.respond_by_m2,
        "m2": responding.respond_by_m2,
        "m1": responding.respond_by_m1,
        "packing": responding.respond_by_packing,
    },
    check=check_response,
    draw=plots.plot_plan,
)


class Budget(TypedDict, total=False):
    """The arguments `seconds`, `iterations`, `seed` and `solver`, as `solve` describes them."""

    seconds: float | None
    iterations: int | None
    seed: int
    solver: SolverName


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
    gap: float = 0.0,
    ties: TieBreaking = "problem",
) -> Result[Plan]:
    """Set the tariffs that earn the manager most, given the operator's optimistic response.

    Parameters
    ----------
    instance
        An instance from `read`, `generate`, `extend` or `generate_turin`.
    method
        ``None`` or ``"default"``
            Our method, on model M2. It splits the operator's problem into independent blocks, and
            enumerates the tariffs of the small ones.
        ``"m1"``
            The paper's Algorithm 1 on model M1, in which the operator loads whole orders into
            single vehicles. It suits only small instances.
        ``"m2"``
            The paper's Algorithm 1 on model M2, in which the operator pools each cluster's volume.
        a function
            Your own method. It takes the instance, and returns a `Plan`, or None if it finds none.
            It is timed and checked like any other. If it has arguments named `seconds`,
            `iterations`, `seed`, `solver` or `start`, it gets them, and must keep to the limits
            itself. A plan that breaks a rule raises a `SolverError` that says which.

        Our method and the paper's two are exact, and give a proven upper bound if stopped early.
    seconds
        The time limit in seconds. The default is 5, or no limit if `iterations` is given. With
        hundreds of clusters, building the models takes a second or two whatever the limit is.
    iterations
        The most rounds, each of which solves the master problem once. The default is no limit. The
        search stops at whichever limit comes first.
    seed
        The seed of the solver's random choices; the default is 0. With `iterations` and no time
        limit, the same seed gives the same plan.
    solver
        ``"gurobi"``, ``"highs"``, or the default ``"auto"``, which takes Gurobi if its licence
        admits the model and HiGHS otherwise.
    start
        A feasible plan or an earlier result. Only its tariffs are used: the operator's response
        to them is found again.
    gap
        Stop once the upper bound is above the revenue by at most this share of the revenue, from
        0 to 1. This is the paper's ε. The default of 0 searches for the optimum.
    ties
        For ``"m1"`` and ``"m2"`` only: how the optimistic response is found among equally cheap
        ones. The default ``"problem"`` solves the paper's problem (31)–(33). ``"cuts"`` lists them
        all by the paper's Algorithm 2, which is far slower.

    Returns
    -------
    Result
        Its ``objective`` is the manager's revenue, and its ``bound`` is an upper bound.
        ``details["response tolerance"]`` is how much cheaper a response might still be for the
        operator. Unless that is 0, the revenue rests on a response that is not proven, and the
        status is never ``"optimal"``. ``rounds`` has a row for each round, with the columns
        ``revenue``, ``bound``, ``master_seconds`` and ``operator_seconds``.

    Raises
    ------
    InputError
        If an argument is wrong, the method does not take an option, or `start` is not feasible.
    SolverError
        If the solver refuses the model, as Gurobi's restricted licence does with a large one.

    Notes
    -----
    Two costs of the operator count as equal if they differ by at most a share of 1e-8 plus 0.00001.
    The second amount is scaled if the instance's money is unusually large or small.

    Examples
    --------
    >>> from lastmile import tariffs
    >>> instance = tariffs.generate(20, seed=1)
    >>> best = tariffs.solve(instance, iterations=20)
    >>> best.status
    'optimal'
    >>> best.objective > tariffs.respond(instance, "lowest", iterations=100).details["revenue"]
    True
    """
    options = PROBLEM.options_of(method, gap=gap, ties=ties)
    return PROBLEM.solve(instance, method, seconds, iterations, seed, solver, start, **options)


def respond(
    instance: Instance,
    tariffs: Tariffs = "lowest",
    method: ResponseMethod | None = None,
    **budget: Unpack[Budget],
) -> Result[Plan]:
    """Find the operator's cheapest response to given tariffs.

    Parameters
    ----------
    instance
        An instance from `read`, `generate`, `extend` or `generate_turin`.
    tariffs
        The default ``"lowest"``, ``"highest"``, or a mapping from each (satellite, slot) to its
        tariff for one unit of volume. The manager's ranges, steps and mean caps are not enforced.
    method
        ``None``, ``"default"`` or ``"m2"``
            The paper's model M2, which pools each cluster's volume. Ties are broken in the
            manager's favour.
        ``"m1"``
            The paper's model M1, which loads whole orders into single vehicles.
        ``"packing"``
            The problem of M1, solved by our packing engine. It suits larger instances.
    **budget
        ``seconds``, ``iterations``, ``seed`` and ``solver``, with the same defaults as in `solve`.
        Here ``iterations`` counts branch-and-bound nodes, or rounds of repacking for ``"packing"``.

    Returns
    -------
    Result
        Its ``objective`` is the operator's cost, and its ``bound`` is a lower bound. ``costs`` has
        the parts ``"tariffs"``, ``"stops"``, ``"vehicles"`` and ``"express"``. ``details`` has the
        manager's ``"revenue"`` and the number of ``"express orders"``.

    Raises
    ------
    InputError
        If an argument is wrong, or a tariff is missing or negative.
    SolverError
        If the solver refuses the model.

    Examples
    --------
    >>> from lastmile import tariffs
    >>> instance = tariffs.generate(20, seed=1)
    >>> lowest = tariffs.respond(instance, "lowest", iterations=100)
    >>> highest = tariffs.respond(instance, "highest", iterations=100)
    >>> lowest.objective < highest.objective
    True
    """
    return FOLLOWER_PROBLEM.solve(instance, method, tariffs=tariffs, **budget)


def load_vehicles(plan: Plan, **budget: Unpack[Budget]) -> Result[Plan]:
    """Load whole orders into the vehicles of a plan that only has pooled volumes.

    The tariffs stay the same, and no more vehicles are used than the plan has. Orders that don't
    fit go express.

    Parameters
    ----------
    plan
        A plan from `solve` or `respond`, usually under model M2.
    **budget
        ``seconds``, ``iterations``, ``seed`` and ``solver``, with the same defaults as in `solve`.
        Here ``iterations`` counts rounds of repacking.

    Returns
    -------
    Result
        A result like that of `respond`, whose plan has ``loads``. Its ``bound`` holds for this
        fleet only.

    Raises
    ------
    InputError
        If an argument is wrong.
    """
    return FOLLOWER_PROBLEM.solve(
        plan.instance, "packing", tariffs=plan.tariffs, fleet=plan.fleet, **budget
    )

"""The operator's problem at given tariffs: M2, M1, and M1 on our packing engine."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lastmile import packing
from lastmile.core.arguments import one_of
from lastmile.core.arrays import Floats, Ints
from lastmile.core.errors import InputError, listing
from lastmile.core.run import Outcome, Run
from lastmile.solving.problem import Problem
from lastmile.solving.result import Result
from lastmile.tables import scale_of
from lastmile.tables.units import TARIFF
from lastmile.tables.values import cells
from lastmile.tariffs import plots
from lastmile.tariffs.checker import check_response
from lastmile.tariffs.instance import Instance
from lastmile.tariffs.market import Market, Response
from lastmile.tariffs.operator import Operator, Reply
from lastmile.tariffs.plan import Plan, plan_of

Tariffs = Mapping[tuple[str, str], float] | str


def respond(
    instance: Instance, tariffs: Tariffs = "lowest", method: str | None = None, **budget: Any
) -> Result[Plan]:
    """The operator's cheapest response. `objective` is its cost, and `details` has the revenue.

    tariffs: "lowest", "highest", or a tariff for each (satellite, slot); the manager's rules are
        not applied to them.
    method: None or "m2" pools volumes, and breaks ties for the manager. "m1" loads whole orders by
        the paper's model, and "packing" does that with our engine.
    budget: `seconds`, `iterations`, `seed` and `solver`, as for `solve`.
    """
    return _OPERATOR.solve(instance, method, tariffs=tariffs, **budget)


def load_vehicles(plan: Plan, **budget: Any) -> Result[Plan]:
    """Load whole orders at a plan's tariffs, into no more than its fleet. The rest goes express."""
    return _OPERATOR.solve(
        plan.instance, "packing", tariffs=plan.tariffs, fleet=plan.fleet, **budget
    )


def _as_array(market: Market, tariffs: Tariffs) -> Floats:
    if isinstance(tariffs, str):
        highest = one_of("tariffs", tariffs, ["lowest", "highest"]) == "highest"
        return market.tariffs(market.top_level * highest)
    given = dict(tariffs)
    if wrong := set(market.docks) ^ set(given):
        raise InputError(f"give one tariff for each (satellite, slot); look at {listing(wrong)}")
    try:
        amounts = [cells.amount(given[dock]) for dock in market.docks]
    except ValueError as error:
        raise InputError(f"a tariff is wrong: {error}") from None
    return scale_of(market.instance).express(amounts, TARIFF)


def _outcome(market: Market, tariffs: Floats, reply: Reply) -> Outcome[Plan]:
    return Outcome(plan_of(market, tariffs, reply.response, reply.tolerance(tariffs)), reply.bound)


def _m1(instance: Instance, run: Run, start: Plan | None, *, tariffs: Tariffs) -> Outcome[Plan]:
    market = Market(instance)
    prices = _as_array(market, tariffs)
    return _outcome(market, prices, Operator(market, run, True).best(prices, run, run.iterations))


def _m2(instance: Instance, run: Run, start: Plan | None, *, tariffs: Tariffs) -> Outcome[Plan]:
    market = Market(instance)
    prices, response, bound = _as_array(market, tariffs), [], 0.0
    for groups in market.blocks():
        operator = Operator(market, None, groups=groups, tuned=True)
        reply = operator.best(prices, run, run.iterations)
        proven = not reply.tolerance(prices)
        response.append(operator.favourite(prices, reply, run)[0] if proven else reply.response)
        bound += reply.bound
    return _outcome(market, prices, Reply(market.joined(response), bound))


def _by_packing(
    instance: Instance,
    run: Run,
    start: Plan | None,
    *,
    tariffs: Tariffs,
    fleet: Mapping[tuple[str, str, str], int] | None = None,
) -> Outcome[Plan]:
    market = Market(instance)
    prices = _as_array(market, tariffs)
    if fleet is not None:
        most = np.minimum([fleet.get(lane, 0) for lane in market.lanes], market.most)
        response, bound = _pack(market, prices, most, run)
        # The bound holds for this fleet only, so the plan claims nothing about others.
        return Outcome(plan_of(market, prices, response, response.total(prices)), bound)

    def third() -> Run:
        return run.part(run.seconds / 3, run.iterations)

    pooled = Operator(market, None, tuned=True).best(prices, run.part(run.remaining / 4))
    first, _ = _pack(market, prices, pooled.response.fleet, third())
    # The engine has no limit that lanes share, (9). Without it the bound still holds.
    response, bound = _pack(market, prices, market.most, third(), first)
    if (np.bincount(market.kind_of, response.fleet, len(market.count)) > market.count).any():
        response, _ = _pack(market, prices, _shared_out(market, first.fleet), run, first)
    return _outcome(market, prices, Reply(response, bound))


def _shared_out(market: Market, fleet: Ints) -> Ints:
    """The fleet with the idle vehicles dealt out in turn, to the busiest lanes first."""
    most = fleet.copy()
    for kind, count in enumerate(market.count):
        lanes = np.flatnonzero(market.kind_of == kind)
        lanes = lanes[np.argsort(-fleet[lanes], kind="stable")]
        each, more = divmod(count - fleet[lanes].sum(), max(1, len(lanes)))
        most[lanes] += each + (np.arange(len(lanes)) < more)
    return np.minimum(most, market.most)


def _pack(
    market: Market, tariffs: Floats, most: Ints, run: Run, start: Response | None = None
) -> tuple[Response, float]:
    lanes = np.flatnonzero(most)
    docks = market.dock_of[lanes]
    problem = packing.make_problem(
        size=market.size,
        cost=market.stop[:, lanes][market.group_of] + np.outer(market.size, tariffs[docks]),
        leave=market.express,
        capacity=market.capacity[lanes],
        fixed_cost=market.fixed[lanes],
        most=most[lanes],
        pool=docks,
        pool_capacity=market.room,
    )
    kind_of = {lane: kind for kind, lane in enumerate(lanes.tolist())}
    known = {i: (kind_of[b], k) for i, (b, k) in (start.loads or {}).items()} if start else {}
    first = packing.from_labels([known.get(order) for order in range(len(market.size))])
    found, bound = packing.solve(problem, run, first)
    assert found is not None  # No order is required.
    labels = enumerate(packing.to_labels(found))
    loads = {order: (int(lanes[label[0]]), label[1]) for order, label in labels if label}
    return market.loaded(loads), bound if math.isfinite(bound) else 0.0


_OPERATOR: Problem[Instance, Plan] = Problem(
    name="tariffs",
    instance_type=Instance,
    methods={"default": _m2, "m2": _m2, "m1": _m1, "packing": _by_packing},
    check=check_response,
    draw=plots.plot_plan,
)

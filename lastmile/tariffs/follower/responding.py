"""The methods of `respond` and `load_vehicles`, which solve the follower's problem alone.

Each takes what `Problem` gives any method: a scaled instance, a run, and a start, which none of
them uses. The option `tariffs` is as `respond` describes it, and is still in the user's units.
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from lastmile.core.arguments import one_of
from lastmile.core.arrays import Floats
from lastmile.core.errors import InputError, listing
from lastmile.core.run import Outcome, Run
from lastmile.tables import scale_of
from lastmile.tables.units import TARIFF
from lastmile.tables.values import cells
from lastmile.tariffs.follower.loading import choose_fleet_and_pack, pack_orders
from lastmile.tariffs.follower.problem import FollowerProblem
from lastmile.tariffs.follower.solution import FollowerSolution
from lastmile.tariffs.instance import Instance
from lastmile.tariffs.market import Market
from lastmile.tariffs.plan import Dock, Lane, Plan, make_plan

Tariffs = Mapping[Dock, float] | Literal["lowest", "highest"]


def respond_by_m1(
    instance: Instance, run: Run, start: Plan | None, *, tariffs: Tariffs
) -> Outcome[Plan]:
    """Return the response to `tariffs` under the paper's model M1, with a lower bound."""
    market = Market(instance)
    dock_tariffs = _parse_tariffs(market, tariffs)
    follower = FollowerProblem(market, run, detailed=True)
    solution = follower.solve(dock_tariffs, run, nodes=run.iterations)
    return _make_outcome(market, dock_tariffs, solution)


def respond_by_m2(
    instance: Instance, run: Run, start: Plan | None, *, tariffs: Tariffs
) -> Outcome[Plan]:
    """Return the optimistic response to `tariffs` under M2, with a lower bound."""
    market = Market(instance)
    dock_tariffs = _parse_tariffs(market, tariffs)

    responses = []
    lower_bound = 0.0
    for groups in market.blocks():
        follower = FollowerProblem(market, None, groups=groups, strengthened=True)
        solution = follower.solve(dock_tariffs, run, nodes=run.iterations)
        if solution.is_optimal(dock_tariffs):
            solution = follower.optimistic_response(dock_tariffs, solution, run)
        responses.append(solution.response)
        lower_bound += solution.lower_bound

    combined = FollowerSolution(market.combine_responses(responses), lower_bound)
    return _make_outcome(market, dock_tariffs, combined)


def respond_by_packing(
    instance: Instance,
    run: Run,
    start: Plan | None,
    *,
    tariffs: Tariffs,
    fleet: Mapping[Lane, int] | None = None,
) -> Outcome[Plan]:
    """Return an M1 response to `tariffs` from the packing engine, within a `fleet` if given."""
    market = Market(instance)
    dock_tariffs = _parse_tariffs(market, tariffs)
    if fleet is None:
        solution = choose_fleet_and_pack(market, dock_tariffs, run)
        return _make_outcome(market, dock_tariffs, solution)

    max_vehicles = np.minimum([fleet.get(lane, 0) for lane in market.lanes], market.max_vehicles)
    response, lower_bound = pack_orders(market, dock_tariffs, max_vehicles, run)
    # The bound holds for this fleet only. A tolerance of the whole cost claims nothing of others.
    plan = make_plan(market, dock_tariffs, response, tolerance=response.total_cost(dock_tariffs))
    return Outcome(plan, lower_bound)


def _parse_tariffs(market: Market, tariffs: Tariffs) -> Floats:
    """Turn the user's argument into the tariff of each dock, in the market's units."""
    if isinstance(tariffs, str):
        if one_of("tariffs", tariffs, ["lowest", "highest"]) == "highest":
            return market.tariffs(market.max_level)
        return market.tariffs(np.zeros_like(market.max_level))

    given = dict(tariffs)
    if mismatched := set(market.docks) ^ set(given):
        raise InputError(
            f"give one tariff for each (satellite, slot); look at {listing(mismatched)}"
        )
    try:
        amounts = [cells.amount(given[dock]) for dock in market.docks]
    except ValueError as error:
        raise InputError(f"a tariff is wrong: {error}") from None
    return scale_of(market.instance).express(amounts, TARIFF)


def _make_outcome(market: Market, tariffs: Floats, solution: FollowerSolution) -> Outcome[Plan]:
    plan = make_plan(market, tariffs, solution.response, solution.absolute_gap(tariffs))
    return Outcome(plan, solution.lower_bound)

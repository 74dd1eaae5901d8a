"""Solve the follower's problem under M1 with our packing engine, in place of a MIP solver.

Orders are the items, each lane is a type of bin, and each dock is a pool with a shared capacity.
"""

import math

import numpy as np

from lastmile import packing
from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import Run
from lastmile.tariffs.follower.problem import FollowerProblem
from lastmile.tariffs.follower.solution import FollowerSolution
from lastmile.tariffs.market import Market, Response


def choose_fleet_and_pack(market: Market, tariffs: Floats, run: Run) -> FollowerSolution:
    """Return a cheap M1 response to the `tariffs` in a `market`, within the budget of a `run`."""
    # M2 is quick, and its fleet is a good first guess.
    pooled_problem = FollowerProblem(market, None, strengthened=True)
    pooled = pooled_problem.solve(tariffs, run.part(run.remaining / 4)).response
    first = pack_orders(market, tariffs, pooled.fleet, _third_of(run)).response

    # The engine can't limit the vehicles that several lanes share, as (9) does. Leaving that
    # constraint out is a relaxation, so the bound holds even if the response breaks it.
    relaxed = pack_orders(market, tariffs, market.max_vehicles, _third_of(run), start=first)
    num_used = np.bincount(market.type_of_lane, relaxed.response.fleet, len(market.num_available))
    if (num_used <= market.num_available).all():
        return relaxed

    max_vehicles = _distribute_idle_vehicles(market, first.fleet)
    feasible = pack_orders(market, tariffs, max_vehicles, run, start=first)
    return FollowerSolution(feasible.response, relaxed.lower_bound)


def _third_of(run: Run) -> Run:
    return run.part(run.seconds / 3, run.iterations)


def _distribute_idle_vehicles(market: Market, fleet: Ints) -> Ints:
    """Add each type's unused vehicles to its lanes in turn, starting with the busiest lane."""
    enlarged = fleet.copy()
    for vehicle_type, num_available in enumerate(market.num_available):
        lanes = np.flatnonzero(market.type_of_lane == vehicle_type)
        lanes = lanes[np.argsort(-fleet[lanes], kind="stable")]
        num_idle = num_available - fleet[lanes].sum()
        per_lane, remainder = divmod(num_idle, max(1, len(lanes)))
        enlarged[lanes] += per_lane
        enlarged[lanes[:remainder]] += 1
    return np.minimum(enlarged, market.max_vehicles)


def pack_orders(
    market: Market, tariffs: Floats, max_vehicles: Ints, run: Run, start: Response | None = None
) -> FollowerSolution:
    """Load whole orders into a limited number of vehicles in each lane.

    Parameters
    ----------
    market
        The instance.
    tariffs
        The tariff of each dock.
    max_vehicles
        The most vehicles in each lane.
    run
        The budget of the packing engine.
    start
        An M1 response within those limits to start from. By default, all orders start as express.

    Returns
    -------
    FollowerSolution
        The best response that was found, and a lower bound for these limits.
    """
    lanes = np.flatnonzero(max_vehicles)
    docks = market.dock_of_lane[lanes]
    stop_costs = market.stop_cost[:, lanes][market.group_of_order]
    problem = packing.make_problem(
        size=market.order_volume,
        cost=stop_costs + np.outer(market.order_volume, tariffs[docks]),
        leave=market.express_cost,
        capacity=market.vehicle_capacity[lanes],
        fixed_cost=market.fixed_cost[lanes],
        most=max_vehicles[lanes],
        pool=docks,
        pool_capacity=market.dock_capacity,
    )

    # The engine labels an order with its bin's type and number, or with None if it is left out.
    bin_type_of_lane = {lane: bin_type for bin_type, lane in enumerate(lanes.tolist())}
    start_labels: list[tuple[int, int] | None] = [None] * len(market.order_volume)
    if start is not None and start.loads:
        for order, (lane, number) in start.loads.items():
            start_labels[order] = (bin_type_of_lane[lane], number)

    packed, bound = packing.solve(problem, run, packing.from_labels(start_labels))
    assert packed is not None  # Any order may be left out, so there is always a packing.

    loads = {}
    for order, label in enumerate(packing.to_labels(packed)):
        if label is not None:
            bin_type, number = label
            loads[order] = (int(lanes[bin_type]), number)
    lower_bound = bound if math.isfinite(bound) else 0.0
    return FollowerSolution(market.response_from_loads(loads), lower_bound)

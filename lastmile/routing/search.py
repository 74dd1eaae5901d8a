"""The search for plain routing problems."""

from collections.abc import Sequence

import numpy as np

from lastmile.compiled import Random, below, kernel, random_state, uniform
from lastmile.routing.annealing import accepts, bursts, typical_arc_cost
from lastmile.routing.network import Network
from lastmile.routing.routes import (
    NOWHERE,
    Routes,
    cheapest_insertion,
    copy_routes,
    insert,
    make_routes,
    routes_cost,
    visits_of,
)
from lastmile.routing.ruin import (
    Pool,
    add_to_pool,
    exchange_tails,
    make_pool,
    order_pool,
    remove_strings,
)
from lastmile.run import Run

ROUND_PER_REQUEST = 300


def solve(
    network: Network, run: Run, start: Sequence[Sequence[int]] = ()
) -> list[list[int]] | None:
    """Each vehicle's requests in order, or None if some required request was never placed."""
    if not len(network.requests):
        return [[] for _ in network.type_of]
    random, pool, scale = random_state(run.seed), make_pool(network), typical_arc_cost(network)
    with run.paused():
        candidate, current, best = (make_routes(network, start) for _ in range(3))
        _anneal(network, candidate, current, best, pool, 0.0, 0, 0.0, random)
    # Dearer than any plan, so that serving one more required request always wins.
    dearest = network.cost[np.isfinite(network.cost)].max() + network.fixed_cost.max()
    optional = network.penalty[np.isfinite(network.penalty)].sum()
    missing = 1.0 + 2 * dearest * (len(network.requests) + len(network.type_of)) + optional

    for burst in bursts(run, ROUND_PER_REQUEST * len(network.requests), scale):
        cost = _anneal(network, candidate, current, best, pool, missing, *burst, random)
        if cost < missing:
            run.found(cost)
    unserved = network.requests[best.vehicle_of[network.requests] == NOWHERE]
    return None if np.isinf(network.penalty[unserved]).any() else visits_of(best)


@kernel
def _cost(network: Network, routes: Routes, missing: float) -> float:
    total = routes_cost(network, routes)
    for node in network.requests:
        if routes.vehicle_of[node] == NOWHERE:
            total += min(network.penalty[node], missing)
    return total


@kernel
def _anneal(
    network: Network,
    candidate: Routes,
    current: Routes,
    best: Routes,
    pool: Pool,
    missing: float,
    iterations: int,
    temperature: float,
    random: Random,
) -> float:
    current_cost, best_cost = _cost(network, current, missing), _cost(network, best, missing)
    for _ in range(iterations):
        _ruin_and_recreate(network, candidate, pool, random)
        cost = _cost(network, candidate, missing)
        if not accepts(cost, current_cost, temperature, random):
            copy_routes(network, current, candidate, True)
            continue
        copy_routes(network, candidate, current, True)
        current_cost = cost
        if cost < best_cost - 1e-9:
            copy_routes(network, current, best, False)
            best_cost = cost
    return best_cost


@kernel
def _ruin_and_recreate(network: Network, routes: Routes, pool: Pool, random: Random) -> None:
    centre = network.requests[below(random, len(network.requests))]
    pool.size[0] = 0
    for node in network.requests:
        if routes.vehicle_of[node] == NOWHERE:
            add_to_pool(pool, node)
    near = network.neighbours[int(uniform(random) < 0.7), centre]
    remove_strings(network, routes, near, 1 + below(random, 4), pool, random)
    while uniform(random) < 0.45:
        exchange_tails(network, routes, near, random)
    order_pool(network, pool, random)
    # Some requests only pay together, so now and then each is served at any price.
    generous = uniform(random) < 0.2
    for node in pool.nodes[: pool.size[0]]:
        added, vehicle, position = cheapest_insertion(network, routes, node, random)
        if vehicle != NOWHERE and (generous or added < network.penalty[node]):
            insert(network, routes, node, vehicle, position)

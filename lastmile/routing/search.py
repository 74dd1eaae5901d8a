"""Annealed ruin and recreate on a network."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from lastmile.core.compiled import Random, below, kernel, random_state, uniform
from lastmile.core.run import Run
from lastmile.routing.annealing import accepts, bursts, cooling, typical_arc_cost
from lastmile.routing.network import Network, VehicleType, build_network
from lastmile.routing.routes import (
    NOWHERE,
    Routes,
    cheapest_insertion,
    copy_routes,
    has_room,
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

ROUND_PER_REQUEST = 300
# In a mixed fleet, this share of rebuilds starts by putting an idle vehicle to work.
OPENING = 0.3


class Search:
    """The routes of one search: those being tried, the current ones and the best so far."""

    def __init__(self, network: Network, run: Run, start: Sequence[Sequence[int]] = ()) -> None:
        self.network, self.run = network, run
        self.restart(start)
        self.random, self.pool = random_state(run.seed), make_pool(network)
        self.missing = missing_cost(network)

    def restart(self, visits: Sequence[Sequence[int]]) -> None:
        self.candidate, self.current, self.best = (
            make_routes(self.network, visits) for _ in range(3)
        )

    def current_cost(self) -> float:
        return cost_with_penalties(self.network, self.current, self.missing)

    def anneal(self, iterations: int, temperature: float) -> float:
        """Returns the best cost, which is `missing` or more if a required request has no place."""
        states = self.candidate, self.current, self.best
        return _anneal(
            self.network, *states, self.pool, self.missing, iterations, temperature, self.random
        )

    def insert_waiting(self) -> None:
        """Put each request that has no place where it is cheapest, before the search begins."""
        _insert_waiting(self.network, self.candidate, self.random)
        for routes in (self.current, self.best):
            copy_routes(self.network, self.candidate, routes, False)

    def cool(self, hot: float, cold: float) -> None:
        """Anneal once, over the run's whole budget."""
        for burst in cooling(self.run, hot, cold):
            self.anneal(*burst)

    def visits(self) -> list[list[int]] | None:
        return complete_visits(self.network, self.best)


def search(
    network: Network, run: Run, start: Sequence[Sequence[int]] = ()
) -> list[list[int]] | None:
    """Each vehicle's requests in order, or None if some required request was never placed."""
    if not len(network.requests):
        return [[] for _ in network.type_of]
    with run.paused():
        compile_kernels()
    state, scale = Search(network, run, start), typical_arc_cost(network)
    for burst in bursts(run, ROUND_PER_REQUEST * len(network.requests), scale):
        if (cost := state.anneal(*burst)) < state.missing:
            run.found(cost)
    return state.visits()


def missing_cost(network: Network) -> float:
    """Dearer than any plan, so that serving one more required request always wins."""
    dearest = (
        network.cost.max(where=np.isfinite(network.cost), initial=0) + network.fixed_cost.max()
    )
    optional = network.penalty[np.isfinite(network.penalty)].sum()
    return float(1.0 + 2 * dearest * (len(network.requests) + len(network.type_of)) + optional)


def complete_visits(network: Network, routes: Routes) -> list[list[int]] | None:
    unserved = network.requests[routes.vehicle_of[network.requests] == NOWHERE]
    broken = np.isinf(network.penalty[unserved]).any() or np.isinf(routes.cost).any()
    return None if broken else visits_of(routes)


def toy_network() -> Network:
    apart = np.ones((3, 3))
    return build_network(apart, apart, np.zeros(3), np.full(3, 9.0), [VehicleType(1)], np.ones(3))


@cache
def compile_kernels() -> None:
    state = Search(toy_network(), Run())
    state.insert_waiting()
    state.anneal(1, 1.0)
    state.current_cost()


@kernel
def _insert_waiting(network: Network, routes: Routes, random: Random) -> None:
    # Required requests come first, so that optional ones can't take their room.
    for required in (True, False):
        for node in network.requests:
            if routes.vehicle_of[node] == NOWHERE and np.isinf(network.penalty[node]) == required:
                added, vehicle, position = cheapest_insertion(network, routes, node, random)
                if vehicle != NOWHERE and added < network.penalty[node]:
                    insert(network, routes, node, vehicle, position)


@kernel
def cost_with_penalties(network: Network, routes: Routes, missing: float) -> float:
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
    current_cost, best_cost = (
        cost_with_penalties(network, current, missing),
        cost_with_penalties(network, best, missing),
    )
    for _ in range(iterations):
        _ruin_and_recreate(network, candidate, pool, random)
        cost = cost_with_penalties(network, candidate, missing)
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
    if len(network.start) > 1 and pool.size[0] and uniform(random) < OPENING:
        _open_route(network, routes, pool, random)
    for node in pool.nodes[: pool.size[0]]:
        if routes.vehicle_of[node] != NOWHERE:
            continue
        added, vehicle, position = cheapest_insertion(network, routes, node, random)
        if vehicle != NOWHERE and (generous or added < network.penalty[node]):
            insert(network, routes, node, vehicle, position)


@kernel
def _open_route(network: Network, routes: Routes, pool: Pool, random: Random) -> None:
    """Give the first request to an idle vehicle of a random profile. One request rarely pays for a
    vehicle, although the next few would."""
    node, profile = pool.nodes[0], below(random, len(network.cost))
    duration, chosen, seen = network.duration[profile], NOWHERE, 0
    for kind in range(len(routes.in_use)):
        start = max(
            network.ready[kind] + duration[network.start[kind], node], network.earliest[node]
        )
        in_time = start <= min(
            network.latest[node], network.due[kind] - duration[node, network.end[kind]]
        )
        if network.profile[kind] != profile or not (in_time and network.allowed[kind, node]):
            continue
        for vehicle in range(network.first_vehicle[kind], network.first_vehicle[kind + 1]):
            if routes.size[vehicle] == 0 and has_room(network, routes, vehicle, node):
                seen += 1
                chosen = vehicle if below(random, seen) == 0 else chosen
                break
    if chosen != NOWHERE:
        insert(network, routes, node, chosen, 1)

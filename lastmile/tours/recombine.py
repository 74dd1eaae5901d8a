"""Keep the routes that a search passes through, and combine them by set partitioning.

With a binary x[r] for each stored route r and a binary y[i] for each optional request i::

    minimise    sum(cost[r] * x[r]) + sum(penalty[i] * y[i])
    subject to  sum(x[r] for the routes r that serve i) + y[i] = 1    for each request i
                sum(x[r] for the routes r of type t) <= count[t]      for each vehicle type t

The linear relaxation is solved first. Only routes with a low reduced cost go into the integer
model, which gets a few branch-and-bound nodes. All costs are divided by the network's typical cost,
which suits the solvers whatever the unit of money.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array

from lastmile import mip
from lastmile.core.arrays import Ints
from lastmile.core.compiled import kernel
from lastmile.core.numba_internals import by_reference
from lastmile.core.run import OutOfTime, Run
from lastmile.tours.network import Network
from lastmile.tours.routes import copy_stops
from lastmile.tours.search import Search
from lastmile.tours.state import NOWHERE, Routes, Workspace, start_node_of

# The most routes in the linear relaxation. Gurobi's restricted licence allows fewer.
MAX_RELAXED_ROUTES = 8000
MAX_RELAXED_ROUTES_ON_GUROBI = 1900
# This many times as many routes stay in the pool for the next recombination.
STORAGE_FACTOR = 4
MAX_INTEGER_ROUTES = 1200
MAX_NODES = 30
COST_TOLERANCE = 1e-6


@dataclass(slots=True)
class Route:
    """The cheapest known route for one set of requests and one vehicle type.

    Attributes
    ----------
    plan_cost
        The cost of the best solution that had these requests together on this type.
    cost
        The route's own cost. Both costs are multiples of the network's typical cost.
    type_index
        The vehicle type.
    stops
        The requests in order.
    """

    plan_cost: float
    cost: float
    type_index: int
    stops: Ints


class RouteStore:
    """Routes for a `network`, each under a hash of its vehicle type and its set of requests."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._routes: dict[int, Route] = {}

    def wants(self, key: int, cost: float, plan_cost: float) -> bool:
        """Note that the route `key` is in a plan of `plan_cost`. Return if it is new or cheaper."""
        known = self._routes.get(key)
        if known is None:
            return True
        known.plan_cost = min(known.plan_cost, plan_cost)
        return cost < known.cost - COST_TOLERANCE

    def put(self, key: int, route: Route) -> None:
        """Store a `route` under its `key`, in place of any other order of the same requests."""
        if known := self._routes.get(key):
            route.plan_cost = min(route.plan_cost, known.plan_cost)
        self._routes[key] = route

    def find_cheaper_routes(self, upper_bound: float, run: Run) -> list[Route]:
        """Return the routes of a solution that costs less than `upper_bound`, or no routes."""
        max_routes = MAX_RELAXED_ROUTES_ON_GUROBI if run.solver == "gurobi" else MAX_RELAXED_ROUTES
        ranked = sorted(self._routes.items(), key=lambda item: item[1].plan_cost)
        self._routes = dict(ranked[: STORAGE_FACTOR * max_routes])
        routes = [route for _, route in ranked[:max_routes]]

        # A route whose reduced cost exceeds the gap can be in no better solution.
        relaxation = mip.linear_program(self._build_model(routes), run).solve()
        gap = upper_bound - relaxation.objective - COST_TOLERANCE
        if gap <= 0:
            return []
        reduced_costs = relaxation.reduced_costs[: len(routes)]
        promising = np.argsort(reduced_costs, kind="stable")[:MAX_INTEGER_ROUTES]
        routes = [routes[index] for index in promising if reduced_costs[index] < gap]

        model = self._build_model(routes)
        cutoff = upper_bound - COST_TOLERANCE
        solution = mip.solve(model, run, nodes=MAX_NODES, cutoff=cutoff, lean=True, log=False)
        if solution.values is None:
            return []
        return [routes[index] for index in np.flatnonzero(solution.values[: len(routes)] > 0.5)]

    def _build_model(self, routes: Sequence[Route]) -> mip.Matrix:
        """Build the model of the module's docstring, with its rows and columns in that order."""
        network = self.network
        num_requests = network.requests
        num_types = len(network.kinds)
        penalties = network.nodes["penalty"][:num_requests] / network.typical_cost
        optional = np.flatnonzero(np.isfinite(penalties))

        # A route's column has a 1 for each of its requests, and then one for its type.
        sizes = np.array([len(route.stops) for route in routes], int)
        type_rows = num_requests + np.array([route.type_index for route in routes], int)
        request_rows = np.concatenate([*(route.stops for route in routes), optional])
        row_indices = np.insert(request_rows, sizes.cumsum(), type_rows)
        column_starts = np.r_[0, sizes + 1, np.ones(len(optional), int)].cumsum()
        num_columns = len(routes) + len(optional)
        shape = (num_requests + num_types, num_columns)
        coefficients = csc_array((np.ones(len(row_indices)), row_indices, column_starts), shape)

        return mip.Matrix(
            cost=np.r_[[route.cost for route in routes], penalties[optional]],
            lower=np.zeros(num_columns),
            upper=np.full(num_columns, np.inf),
            integer=np.ones(num_columns, bool),
            rows=csr_array(coefficients),
            row_lower=np.r_[np.ones(num_requests), np.full(num_types, -np.inf)],
            row_upper=np.r_[np.ones(num_requests), network.kinds["count"]],
        )


class RoutePool:
    """The routes that a `search` has met. No vehicle may be under way, or make several trips."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.network = search.network
        num_codes = self.network.requests + len(self.network.kinds)
        self._codes = np.random.default_rng(0).integers(0, 2**50, num_codes)
        self._hashes = np.zeros(len(search.best.vehicles), np.int64)
        self._store = RouteStore(self.network)

    def add(self, routes: Routes) -> None:
        """Store those of a solution's `routes` that have no overload, and are new or cheaper."""
        work = self.search.work._replace(routes=routes)
        _hash_routes(work, self._codes, self._hashes)

        unit = self.network.typical_cost
        plan_cost = routes.total["cost"][0] / unit
        if total_overload := routes.total["overload"][0]:
            plan_cost += total_overload * self.search.search_parameters["overload_price"] / unit

        used = np.flatnonzero(routes.vehicles["size"])
        hashes = self._hashes[used].tolist()
        rows = routes.vehicles[["type_index", "size", "cost", "overload"]][used].tolist()
        end = 0
        for key, (type_index, size, cost, overload) in zip(hashes, rows, strict=True):
            end += size
            if self._store.wants(key, cost / unit, plan_cost) and not overload:
                stops = work.buffer[end - size : end].copy()
                self._store.put(key, Route(plan_cost, cost / unit, type_index, stops))

    def recombine(self, run: Run) -> None:
        """Move the search to routes that beat its best solution, if the `run` finds such a set."""
        if self.search.cost == np.inf:
            return
        self.add(self.search.best)
        upper_bound = self.search.cost / self.network.typical_cost
        with suppress(OutOfTime, mip.NumericalError):
            chosen = self._store.find_cheaper_routes(upper_bound, run)
            if chosen:
                self.search.move_to(self._assign_vehicles(chosen))

    def _assign_vehicles(self, routes: Sequence[Route]) -> list[list[int]]:
        """Give each route the next vehicle of its type, and return each vehicle's requests."""
        visits: list[list[int]] = [[] for _ in self._hashes]
        next_vehicle = self.network.kinds["first_vehicle"].copy()
        for route in routes:
            visits[next_vehicle[route.type_index]] = route.stops.tolist()
            next_vehicle[route.type_index] += 1
        return visits


@kernel
def _hash_routes(plain_work: Workspace, codes: Ints, hashes: Ints) -> None:
    """Hash each route's type and set of requests, and leave all routes in the buffer.

    The hash is the exclusive or of their random `codes`, so the order of the stops doesn't matter.
    """
    work = by_reference(plain_work)
    end = 0
    for vehicle, route in enumerate(work.routes.vehicles):
        if route.size:
            hashes[vehicle] = codes[work.network.requests + route.type_index]
            end = copy_stops(work, start_node_of(work.network, vehicle), NOWHERE, end)
            for node in work.buffer[end - route.size : end]:
                hashes[vehicle] ^= codes[node]

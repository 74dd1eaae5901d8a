"""Keep the routes that a search passes through, and pick the cheapest set that serves everyone."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csc_array, csr_array

from lastmile import mip
from lastmile.core.arrays import Ints
from lastmile.core.compiled import kernel
from lastmile.core.run import Run
from lastmile.routing.network import Network
from lastmile.routing.routes import Routes

# The linear program sees the routes of the best plans, and branching its most promising ones.
MOST_PRICED, MOST_BRANCHED, NODES = 8000, 1200, 30


class RoutePool:
    def __init__(self, network: Network) -> None:
        self.network = network
        codes = np.random.default_rng(0).integers(
            0, 2**50, len(network.earliest) + len(network.start)
        )
        self._codes, self._keys = codes, np.zeros(len(network.type_of), np.int64)
        # By type and set of requests: the cost of the best plan that had it, its own, type, order.
        self._routes: dict[int, list] = {}

    def add(self, routes: Routes, plan_cost: float) -> None:
        _fingerprints(self.network, routes, self._codes, self._keys)
        used = np.flatnonzero(routes.size)
        for vehicle, key, cost in zip(
            used.tolist(), self._keys[used].tolist(), routes.cost[used].tolist(), strict=True
        ):
            known = self._routes.setdefault(key, [plan_cost, math.inf, 0, None])
            known[0] = min(known[0], plan_cost)
            if cost < known[1] - 1e-9:
                stops = routes.stops[vehicle, 1 : routes.size[vehicle] + 1].copy()
                known[1:] = cost, self.network.type_of[vehicle], stops

    def recombine(self, to_beat: float, run: Run) -> list[list[int]] | None:
        """Each vehicle's requests, if some set of the routes costs less than `to_beat`."""
        network, most = self.network, 1900 if run.solver == "gurobi" else MOST_PRICED
        kept = sorted(self._routes.items(), key=lambda item: item[1][0])
        self._routes = dict(kept[: 4 * most])
        _, costs, kinds, stops = zip(*(route for _, route in kept[:most]), strict=True)
        matrix = self._partition(costs, kinds, stops)
        program = mip.linear_program(matrix, run)
        vertex = program.solve()
        room = to_beat - vertex.objective - 1e-6
        promising = np.argsort(vertex.reduced_costs, kind="stable")[:MOST_BRANCHED]
        promising = promising[vertex.reduced_costs[promising] < room]
        if room <= 0:
            return None
        few = self._partition(*([column[k] for k in promising] for column in (costs, kinds, stops)))
        solution = mip.solve(few, run, nodes=NODES, cutoff=to_beat - 1e-6, lean=True, log=False)
        if solution.values is None or solution.objective >= to_beat - 1e-6:
            return None
        visits: list[list[int]] = [[] for _ in network.type_of]
        free = network.first_vehicle.copy()
        for k in promising[solution.values > 0.5]:
            visits[free[kinds[k]]] = stops[k].tolist()
            free[kinds[k]] += 1
        return visits

    def _partition(
        self, costs: Sequence[float], kinds: Sequence[int], stops: Sequence[Ints]
    ) -> mip.Matrix:
        """A row for each node, which is 1 for a request, and one for each type's count."""
        network, nodes = self.network, len(self.network.earliest)
        ends = np.cumsum([0, *map(len, stops)])
        rows = np.insert(np.concatenate(stops), ends[1:], nodes + np.array(kinds))
        shape = nodes + len(network.start), len(costs)
        columns = csc_array((np.ones(len(rows)), rows, ends + np.arange(len(ends))), shape)
        once = np.isin(range(nodes), network.requests).astype(float)
        return mip.Matrix(
            cost=np.array(costs),
            lower=np.zeros(len(costs)),
            upper=np.full(len(costs), np.inf),
            integer=np.ones(len(costs), bool),
            rows=csr_array(columns),
            row_lower=np.r_[once, np.full(len(network.start), -np.inf)],
            row_upper=np.r_[once, np.diff(network.first_vehicle)],
        )


@kernel
def _fingerprints(network: Network, routes: Routes, codes: Ints, keys: Ints) -> None:
    for vehicle in range(len(keys)):
        keys[vehicle] = codes[len(network.earliest) + network.type_of[vehicle]]
        for position in range(1, routes.size[vehicle] + 1):
            keys[vehicle] ^= codes[routes.stops[vehicle, position]]

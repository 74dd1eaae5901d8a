"""The paper's model with rows that raise its bound. It suits windows too wide for whole routes."""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from lastmile import mip
from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.core.run import Run
from lastmile.lockers.graph import make_graph
from lastmile.lockers.instance import Instance, arrays
from lastmile.lockers.model import Formulation

# scipy's maximum flow takes whole numbers.
FLOW_UNIT = 10**6
LEAST_VIOLATION = 1e-3


class Tightened:
    """Each step changes `matrix`, and cuts off no plan."""

    def __init__(self, instance: Instance, run: Run) -> None:
        self.data, self.run = arrays(instance), run
        self.printed = printed = Formulation(instance, run)
        self.matrix, self.lowest = printed.matrix, -math.inf
        self.tail, self.head, self.X = _columns(printed.X)
        self.customer, self.locker, self.Y = _columns(printed.Y)

    def bound(self) -> float:
        """Of the linear relaxation."""
        relaxed = replace(self.matrix, integer=np.zeros_like(self.matrix.integer))
        return mip.solve(relaxed, self.run, log=False).bound

    def allow(self, home: Bools, use: Bools) -> None:
        """Say who may be served where, and drop the arcs that the windows rule out."""
        data, upper = self.data, self.printed.matrix.upper.copy()
        stop = np.r_[True, home, data.in_time[data.lockers]]
        arcs = make_graph(data, np.arange(len(stop))).arcs & stop & stop[:, None]
        upper[self.X] = arcs[self.tail, self.head]
        upper[self.Y] = use[self.customer - 1, self.locker - data.lockers.start]
        self.matrix = replace(self.matrix, upper=upper)

    def link_lockers(self) -> None:
        """Y ≤ Z for each pair, and capacity · Z in (9)."""
        model, Y, Z = self.printed.model, self.printed.Y, self.printed.Z
        rows = [Y[i, f] - Z[f] for i, f in Y]
        for f, capacity in zip(self.data.lockers, self.data.capacity, strict=True):
            parcels = [Y[i, f] for i in self.data.customers if (i, f) in Y]
            rows.append(mip.total(parcels) - int(min(capacity, len(parcels))) * Z[f])
        self.matrix = self.matrix.with_rows(model.rows(rows), -np.inf, 0)

    def connect(self) -> None:
        """Cut until as much flows from the depot to each stop as visits it."""
        while True:
            relaxed = replace(self.matrix, integer=np.zeros_like(self.matrix.integer))
            solution = mip.solve(relaxed, self.run, log=False)
            self.lowest = max(self.lowest, solution.bound)
            if solution.values is None or not (rows := self._cuts(solution.values[self.X])):
                return
            self.matrix = self.matrix.with_rows(csr_array(np.array(rows)), -np.inf, 0)

    def _cuts(self, flow: Floats) -> list[Floats]:
        count, rows = len(self.data.ids), []
        units = (flow * FLOW_UNIT).round().astype(np.int32)
        network = csr_array((units, (self.head, self.tail)), (count, count))  # Against the flow.
        network.eliminate_zeros()
        visits, covered = np.bincount(self.head, flow, count), np.arange(count) == 0
        for stop in np.argsort(-visits, kind="stable"):
            if covered[stop] or visits[stop] < LEAST_VIOLATION or not self.run.remaining:
                continue
            found = maximum_flow(network, stop, 0)
            if found.flow_value < (visits[stop] - LEAST_VIOLATION) * FLOW_UNIT:
                inside = np.zeros(count, bool)
                inside[breadth_first_order((network - found.flow) > 0, stop, True, False)] = True
                covered |= inside
                row = np.zeros(len(self.matrix.cost))
                row[self.X] = 1.0 * (self.head == stop) - (inside[self.head] & ~inside[self.tail])
                rows.append(row)
        return rows


def _columns(variables: dict[tuple[int, int], mip.Expression]) -> Ints:
    return np.array([(*key, x.index) for key, x in variables.items()], int).reshape(-1, 3).T

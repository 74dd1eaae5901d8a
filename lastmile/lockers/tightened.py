"""The paper's model with further rows that raise its lower bound.

The exact method falls back on this arc formulation where the time windows are so wide that there
are too many routes to price. The cuts in `inequalities`, which ``build_model`` adds with
``tight=True``, are for narrow windows as well.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from lastmile import mip
from lastmile.core.arrays import Floats
from lastmile.core.run import Run
from lastmile.lockers.branch_cut_price.graph import make_graph
from lastmile.lockers.inequalities.cutting_planes import locker_visit_rows
from lastmile.lockers.inequalities.network import keys_and_columns
from lastmile.lockers.inequalities.separation import FLOW_SCALE
from lastmile.lockers.instance import Destinations, Instance, arrays
from lastmile.lockers.model import Formulation

MIN_VIOLATION = 1e-3


class TightenedModel:
    """The paper's model, and steps that tighten it without cutting off a plan.

    Parameters
    ----------
    instance
        The instance to model.
    run
        The time limit and the solver.

    Attributes
    ----------
    formulation
        The model as printed.
    matrix
        The model after the steps that have been taken.
    lower_bound
        The best bound that `add_connectivity_cuts` has reached.
    """

    def __init__(self, instance: Instance, run: Run) -> None:
        self.data = arrays(instance)
        self.run = run
        self.formulation = Formulation(instance, run)
        self.matrix = self.formulation.matrix
        self.lower_bound = -math.inf
        self._tails, self._heads, self._x_columns = keys_and_columns(self.formulation.X)
        self._customers, self._lockers, self._y_columns = keys_and_columns(self.formulation.Y)

    def solve_relaxation(self) -> mip.Solution:
        """Solve the linear relaxation of the model as it stands, and return the solution."""
        relaxation = replace(self.matrix, integer=np.zeros_like(self.matrix.integer))
        return mip.solve(relaxation, self.run, log=False)

    def restrict(self, destinations: Destinations) -> None:
        """Allow only these `destinations`, and drop the arcs that the time windows rule out."""
        data = self.data
        may_visit = np.r_[True, destinations.home, data.reachable[data.lockers]]
        graph = make_graph(data, np.arange(len(may_visit)))
        arcs = graph.arcs & may_visit & may_visit[:, None]

        upper = self.formulation.matrix.upper.copy()
        upper[self._x_columns] = arcs[self._tails, self._heads]
        upper[self._y_columns] = destinations.lockers[
            self._customers - 1, self._lockers - data.lockers.start
        ]
        self.matrix = replace(self.matrix, upper=upper)

    def link_parcels_to_visits(self) -> None:
        """Add Y[i, f] ≤ Z[f] for each pair, and (9) with the capacity multiplied by Z[f]."""
        rows = locker_visit_rows(self.data, self.formulation.Y, self.formulation.Z)
        self.matrix = self.matrix.with_rows(self.formulation.model.rows(rows), -np.inf, 0)

    def add_connectivity_cuts(self) -> None:
        """Add cuts until each stop gets as much flow from the depot as it has visits.

        For a set S without the depot and a stop k in S, the cut says that the X of the arcs that
        enter S add up to at least the X of the arcs that enter k.
        """
        while True:
            relaxation = self.solve_relaxation()
            self.lower_bound = max(self.lower_bound, relaxation.bound)
            if relaxation.values is None:
                return
            rows = self._separate(relaxation.values[self._x_columns])
            if not rows:
                return
            self.matrix = self.matrix.with_rows(csr_array(np.array(rows)), -np.inf, 0)

    def _separate(self, flow: Floats) -> list[Floats]:
        """Find violated connectivity cuts, by a minimum cut between each stop and the depot."""
        num_nodes = len(self.data.ids)
        tails, heads = self._tails, self._heads
        # The arcs are reversed, so that the set around the stop is as small as it can be.
        capacities = (flow * FLOW_SCALE).round().astype(np.int32)
        network = csr_array((capacities, (heads, tails)), (num_nodes, num_nodes))
        network.eliminate_zeros()

        visits = np.bincount(heads, flow, num_nodes)
        is_covered = np.arange(num_nodes) == 0
        rows = []
        for stop in np.argsort(-visits, kind="stable"):
            if is_covered[stop] or visits[stop] < MIN_VIOLATION or not self.run.remaining:
                continue
            max_flow = maximum_flow(network, stop, 0)
            if max_flow.flow_value >= (visits[stop] - MIN_VIOLATION) * FLOW_SCALE:
                continue

            residual = (network - max_flow.flow) > 0
            inside = np.zeros(num_nodes, bool)
            inside[breadth_first_order(residual, stop, return_predecessors=False)] = True
            is_covered |= inside

            enters_stop = heads == stop
            enters_set = inside[heads] & ~inside[tails]
            row = np.zeros(len(self.matrix.cost))
            row[self._x_columns] = enters_stop.astype(float) - enters_set
            rows.append(row)
        return rows

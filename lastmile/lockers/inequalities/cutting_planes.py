"""Add the valid inequalities to the paper's model, and find the cuts among them in rounds."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, compress

import numpy as np
from scipy.sparse import csr_array

from lastmile import mip
from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.core.run import OutOfTime, Run
from lastmile.lockers.inequalities.network import Network, PairVariables
from lastmile.lockers.inequalities.separation import (
    Cut,
    connectivity_cuts,
    late_arrival_cuts,
    reachability_cuts,
)
from lastmile.lockers.instance import Arrays, Instance, arrays
from lastmile.tables import units_of

# The constraints that make the arcs into routes from the depot, and those that time the routes.
ROUTES = ("eq2", "eq3", "eq5", "eq6", "order")
WINDOWS = ("eq7a", "eq7b", "eq8")
# For each label of the inequalities, the labels of the constraints that they follow from.
PREMISES = {
    "locker_visits": ("eq4", "eq9"),
    "late_arcs": (*ROUTES, *WINDOWS),
    "connectivity_cuts": (*ROUTES, *WINDOWS, "eq4"),
    "time_window_cuts": (*ROUTES, *WINDOWS),
}

# The rounds end once this many of them together have raised the bound by less than this share.
STALLED_ROUNDS = 3
MIN_PROGRESS = 1e-3
# A cut is kept if its dual value is larger than this in size.
MIN_DUAL = 1e-9

Variables = Mapping[int, mip.Expression]
LabelledCut = tuple[str, Cut]


def locker_visit_rows(data: Arrays, Y: PairVariables, Z: Variables) -> list[mip.Expression]:
    """List the left sides of ``Y[i, f] - Z[f] <= 0``, and of (9) with the capacity times ``Z[f]``.

    Parameters
    ----------
    data
        The instance's arrays.
    Y, Z
        The paper's variables.

    Returns
    -------
    list
        Expressions that are at most 0 in every plan.
    """
    rows = [Y[i, f] - Z[f] for i, f in Y]
    for f, capacity in zip(data.lockers, data.capacity, strict=True):
        parcels = [Y[i, f] for i in data.customers if (i, f) in Y]
        max_parcels = int(min(capacity, len(parcels)))
        rows.append(mip.total(parcels) - max_parcels * Z[f])
    return rows


class Tightening:
    """The valid inequalities of one model. This is a `lastmile.mip.paper_model.Tightening`.

    Parameters
    ----------
    instance
        The instance.
    X, Y, Z
        The paper's variables in its model.

    Attributes
    ----------
    premises
        For each label of the inequalities, the labels of the constraints that they follow from.
    """

    def __init__(
        self, instance: Instance, X: PairVariables, Y: PairVariables, Z: Variables
    ) -> None:
        self.premises = PREMISES
        self._instance = instance
        self._network = Network(instance, X)
        self._Y = Y
        self._Z = Z
        self._variable_in = {variable.index: variable for variable in [*X.values(), *Y.values()]}

    def add_to(self, model: mip.Model) -> None:
        """Add the inequalities to the printed `model`, with the cuts that its objective needs."""
        rows = locker_visit_rows(arrays(self._instance), self._Y, self._Z)
        model.require("locker_visits", (row <= 0 for row in rows))
        model.require("late_arcs", [self._total(self._network.late_columns) <= 0])

        matrix = model.matrix()
        matrix = replace(matrix, cost=matrix.cost / units_of(self._instance).money)
        has_no_times = abs(matrix.rows) @ ~matrix.integer == 0
        for label, cut in self._find_cuts(_only_rows(matrix, has_no_times), Run(solver="highs")):
            model.require(label, [self._total(cut.smaller) <= self._total(cut.larger)])

    def add_cuts(self, matrix: mip.Matrix, labels: Sequence[str], run: Run) -> mip.Matrix:
        """Find the cuts that the model needs after a user has changed it.

        Parameters
        ----------
        matrix, labels
            The model as it stands, and the label of each of its rows.
        run
            The time limit.

        Returns
        -------
        Matrix
            A copy with the cuts.
        """
        # The big M of (6) makes those rows, which are most of the model, too weak to matter here.
        relaxation = _only_rows(matrix, np.array(labels) != "eq6")
        cuts = self._find_cuts(relaxation, replace(run, solver="highs", solvers_used=set()))
        return matrix.with_rows(_as_rows(cuts, len(matrix.cost)), -np.inf, 0)

    def _total(self, columns: Ints) -> mip.Expression:
        return mip.total(self._variable_in[column] for column in columns.tolist())

    def _find_cuts(self, relaxation: mip.Matrix, run: Run) -> list[LabelledCut]:
        """Add violated cuts until the bound stalls, and return those that the bound rests on."""
        upper = relaxation.upper.copy()
        upper[self._network.late_columns] = 0
        program = mip.linear_program(replace(relaxation, upper=upper), run)
        cuts: list[LabelledCut] = []
        needed: list[LabelledCut] = []
        bounds: list[float] = []

        # The program fails if the model has no solution, which solving the model will report.
        with suppress(OutOfTime, mip.NumericalError):
            while True:
                vertex = program.solve()
                bounds.append(vertex.objective - relaxation.offset)
                cut_duals = vertex.duals[relaxation.rows.shape[0] :]
                needed = list(compress(cuts, abs(cut_duals) > MIN_DUAL))
                if _has_stalled(bounds):
                    break
                violated = _separate(self._network, self._Y, vertex.values)
                if not violated:
                    break
                program.add_rows(_as_rows(violated, len(upper)), np.zeros(len(violated)))
                cuts += violated
        return needed


def _only_rows(matrix: mip.Matrix, is_kept: Bools) -> mip.Matrix:
    return replace(
        matrix,
        rows=matrix.rows[is_kept],
        row_lower=matrix.row_lower[is_kept],
        row_upper=matrix.row_upper[is_kept],
    )


def _has_stalled(bounds: Sequence[float]) -> bool:
    if len(bounds) <= STALLED_ROUNDS:
        return False
    return bounds[-1] - bounds[-1 - STALLED_ROUNDS] <= MIN_PROGRESS * abs(bounds[-1])


def _separate(network: Network, Y: PairVariables, values: Floats) -> list[LabelledCut]:
    """List the distinct cuts that `values` violates, each after its label."""
    timed = chain(reachability_cuts(network, values), late_arrival_cuts(network, values))
    labelled = [("connectivity_cuts", cut) for cut in connectivity_cuts(network, Y, values)]
    labelled += [("time_window_cuts", cut) for cut in timed]
    distinct = {
        (cut.smaller.tobytes(), cut.larger.tobytes()): (name, cut) for name, cut in labelled
    }
    return list(distinct.values())


def _as_rows(cuts: Iterable[LabelledCut], num_columns: int) -> csr_array:
    """Write each cut as a row that is at most 0."""
    columns = []
    coefficients = []
    row_starts = [0]
    for _, cut in cuts:
        columns += [*cut.smaller, *cut.larger]
        coefficients += [1.0] * len(cut.smaller) + [-1.0] * len(cut.larger)
        row_starts.append(len(columns))
    return csr_array((coefficients, columns, row_starts), (len(row_starts) - 1, num_columns))

"""The paper's model (3)–(11) and (13), and the method ``"mip"`` that solves it.

The code uses the paper's notation. Item i has weight w[i], and bin j has type sigma[j]. A bin of
type t has capacity W[t] and cost C[t], and earns the profit p[i][t] on item i. The variable y[j] is
1 if bin j is used, and x[i, j] is 1 if it holds item i.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from lastmile import mip, packing
from lastmile.carriers.checker import check
from lastmile.carriers.instance import Instance, as_packing
from lastmile.carriers.plan import Plan, outcome_of, plan_to_packing
from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import Outcome, Run
from lastmile.mip import total
from lastmile.mip.answer import PlanConversion
from lastmile.mip.starts import Decisions, number_vehicles
from lastmile.tables import units_of, uses_snapshot

# An item that weighs less than this share of a bin could hide in the solver's tolerance.
NEGLIGIBLE_WEIGHT = 1e-4


class Formulation:
    """The paper's model, with the conversions between its variables and packings.

    Parameters
    ----------
    problem
        The packing problem.
    num_bins
        How many bins of each type get variables.
    symmetry
        Whether to add the symmetry-breaking constraints (13).
    run
        A run whose time limit also applies to building the model, or None.

    Attributes
    ----------
    model, matrix
        The model with its names, and in the form that a solver takes.
    x, y
        The variables.
    sigma
        The type of each bin.
    """

    def __init__(
        self,
        problem: packing.Problem,
        num_bins: Ints,
        symmetry: bool = False,
        run: Run | None = None,
    ) -> None:
        mip.require_buildable(len(problem.size) * int(num_bins.sum()))
        self._problem = problem
        self.sigma = np.repeat(np.arange(len(num_bins)), num_bins)

        sigma = self.sigma.tolist()
        items = range(len(problem.size))
        bins = range(len(sigma))
        types = range(len(num_bins))
        p = (-problem.cost).tolist()
        C = problem.fixed_cost.tolist()
        w, W = packing.solver_sizes(problem, problem.size, problem.capacity)
        fits = np.isfinite(problem.cost).tolist()

        model = self.model = mip.Model("carriers", run)
        pairs = ((i, j) for i in items for j in bins if fits[i][sigma[j]])
        y = self.y = model.binaries("y", bins)  # (10)
        x = self.x = model.binaries("x", pairs)  # (11)
        used = [total(y[j] for j in bins if sigma[j] == t) for t in types]

        def loaded(i: int) -> mip.Expression:
            return total(x[i, j] for j in bins if (i, j) in x)

        def weight(j: int) -> mip.Expression:
            return total(w[i] * x[i, j] for i in items if (i, j) in x)

        def is_weightless(i: int, j: int) -> bool:
            return w[i] == 0 or w[i] < NEGLIGIBLE_WEIGHT * W[sigma[j]]

        bin_costs = (C[sigma[j]] * y[j] for j in bins)
        negated_profits = (-p[i][sigma[j]] * x[i, j] for i, j in x)
        model.minimise(bin_costs, negated_profits)  # (3)

        model.require("eq4", (weight(j) <= W[sigma[j]] * y[j] for j in bins))
        model.require("eq5", (loaded(i) == 1 for i in items if problem.required[i]))
        model.require("eq6", (loaded(i) <= 1 for i in items if not problem.required[i]))
        model.require("eq7", (used[t] <= int(problem.most[t]) for t in types))
        model.require("eq8", (used[t] >= int(problem.least[t]) for t in types))
        model.require("eq9", [total(used) <= problem.most_bins])

        # We add these, because (4) does not tie an item that weighs nothing to a used bin.
        model.require("weightless", (x[i, j] <= y[j] for i, j in x if is_weightless(i, j)))
        if symmetry:
            # We reverse (13), so that the first bins are used first, as they are in a start.
            neighbours = ((j, k) for j, k in pairwise(bins) if sigma[j] == sigma[k])
            model.require("eq13", (y[j] >= y[k] for j, k in neighbours))
        self.matrix = model.matrix()

    def to_values(self, start: packing.Packing) -> Floats:
        """Return the value of every variable in the packing `start`."""
        values = np.zeros(len(self.matrix.cost))
        min_bins = self._problem.least
        first_bin = np.searchsorted(self.sigma, np.arange(len(min_bins)))

        for bin_type, minimum in enumerate(min_bins):
            for j in range(first_bin[bin_type], first_bin[bin_type] + minimum):
                values[self.y[j].index] = 1

        for i, label in enumerate(packing.to_labels(start)):
            if label is not None:
                bin_type, number = label
                j = first_bin[bin_type] + number - 1
                values[self.x[i, j].index] = 1
                values[self.y[j].index] = 1
        return values

    def to_packing(self, solution: mip.Solution) -> packing.Packing | None:
        """Return the packing in `solution`, or None if the solver found none."""
        if solution.values is None:
            return None
        pairs = mip.chosen(self.x, solution.values)
        return packing.from_pairs(len(self._problem.size), pairs, self.sigma)


@uses_snapshot
def build_model(instance: Instance, symmetry: bool = False) -> mip.PaperModel:
    """Build the paper's model (3)–(11), to extend, solve or export.

    Parameters
    ----------
    instance
        An instance from `read` or `generate`.
    symmetry
        Whether to add the symmetry-breaking constraints (13). The default is not to. We reverse
        them, so that a carrier's first vehicles are hired first.

    Returns
    -------
    PaperModel
        The model, in the instance's units. ``model["y"][carrier, vehicle]`` is 1 if that vehicle is
        hired, and ``model["x"][parcel, carrier, vehicle]`` is 1 if it takes that parcel. Each
        carrier's vehicles are numbered from 1.

    Examples
    --------
    >>> from lastmile import carriers
    >>> model = carriers.build_model(carriers.generate(5, seed=1))
    >>> model.solve(solver="highs").status
    'optimal'
    """
    problem = as_packing(instance)
    num_bins = _available_bins(problem)
    formulation = Formulation(problem, num_bins, symmetry)

    parcels = instance.parcels["id"].tolist()
    carriers = instance.carriers["id"].tolist()
    vehicles = [
        (carrier, number)
        for carrier, count in zip(carriers, num_bins, strict=True)
        for number in range(1, count + 1)
    ]

    axes = {"carrier": carriers, "vehicle": range(1, num_bins.max(initial=0) + 1)}
    x = {(parcels[i], *vehicles[j]): variable for (i, j), variable in formulation.x.items()}
    y = {vehicles[j]: variable for j, variable in formulation.y.items()}
    hired = mip.Family("y", axes, y)
    families = [mip.Family("x", {"parcel": parcels, **axes}, x), hired]

    def to_plans(values: Floats) -> list[Plan]:
        loads = {parcels[i]: vehicles[j] for i, j in mip.chosen(formulation.x, values)}
        return [Plan(instance, loads)]

    def to_decisions(plans: Sequence[Plan]) -> Decisions:
        # Under (13), a carrier's vehicles must be numbered without a gap.
        return {"x": number_vehicles(plans[0].loads, None if symmetry else hired)}

    conversion = PlanConversion(Plan, to_plans, to_decisions, check)
    return mip.PaperModel(formulation.model, families, conversion, units_of(instance).money)


def solve(
    instance: Instance, run: Run, start: Plan | None, *, symmetry: bool = False
) -> Outcome[Plan]:
    """Hand the paper's model to a solver. The run's iterations limit the branch-and-bound nodes.

    Parameters
    ----------
    instance, run, start
        The instance, the budget and seed, and a plan to start from or None.
    symmetry
        See `lastmile.carriers.solve`.

    Returns
    -------
    Outcome
        The solver's best plan and its lower bound, or the cause of infeasibility.
    """
    problem = as_packing(instance)
    initial = plan_to_packing(instance, start)
    formulation = Formulation(problem, _available_bins(problem), symmetry, run)
    start_values = None if initial is None else formulation.to_values(initial)
    solution = mip.solve(formulation.matrix, run, nodes=run.iterations, start=start_values)
    return outcome_of(instance, formulation.to_packing(solution), solution.bound)


def _available_bins(problem: packing.Problem) -> Ints:
    return np.minimum(problem.most, problem.most_bins)

"""The paper's model (3)–(11) and (13), and the `mip` method."""

from itertools import pairwise

import numpy as np

from lastmile import mip, packing
from lastmile.carriers.checker import check
from lastmile.carriers.instance import Instance, as_packing
from lastmile.carriers.plan import Plan, outcome_of, plan_to_packing
from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import Outcome, Run
from lastmile.mip import total
from lastmile.tables import units_of, uses_snapshot


class Formulation:
    """The model over `offered` bins of each type, and the way between its values and packings."""

    def __init__(
        self,
        problem: packing.Problem,
        offered: Ints,
        symmetry: bool = False,
        run: Run | None = None,
    ) -> None:
        mip.require_buildable(len(problem.size) * int(offered.sum()))
        self.items, self.sigma = len(problem.size), np.repeat(np.arange(len(offered)), offered)
        sigma, p, C = self.sigma.tolist(), (-problem.cost).tolist(), problem.fixed_cost.tolist()
        w, W = packing.solver_sizes(problem, problem.size, problem.capacity)
        items, J, types = range(self.items), range(len(sigma)), range(len(offered))
        fits = np.isfinite(problem.cost).tolist()

        model = self.model = mip.Model("carriers", run)
        y = self.y = model.binaries("y", J)  # (10)
        x = self.x = model.binaries(
            "x", ((i, j) for i in items for j in J if fits[i][sigma[j]])
        )  # (11)
        used = [total(y[j] for j in J if sigma[j] == t) for t in types]

        def loaded(i: int) -> mip.Expression:
            return total(x[i, j] for j in J if (i, j) in x)

        def weight(j: int) -> mip.Expression:
            return total(w[i] * x[i, j] for i in items if (i, j) in x)

        model.minimise(
            (C[sigma[j]] * y[j] for j in J), (-p[i][sigma[j]] * x[i, j] for i, j in x)
        )  # (3)
        model.require("eq4", (weight(j) <= W[sigma[j]] * y[j] for j in J))
        model.require("eq5", (loaded(i) == 1 for i in items if problem.required[i]))
        model.require("eq6", (loaded(i) <= 1 for i in items if not problem.required[i]))
        model.require("eq7", (used[t] <= int(problem.most[t]) for t in types))
        model.require("eq8", (used[t] >= int(problem.least[t]) for t in types))
        model.require("eq9", [total(used) <= problem.most_bins])
        # (4) does not tie a parcel that weighs nothing to a hired vehicle.
        model.require(
            "weightless", (x[i, j] <= y[j] for i, j in x if w[i] < 1e-4 * W[sigma[j]] or not w[i])
        )
        if symmetry:  # Reversed, so that the first bins fill first, as in a heuristic's start.
            model.require("eq13", (y[j] >= y[k] for j, k in pairwise(J) if sigma[j] == sigma[k]))
        self.matrix, self._least = model.matrix(), problem.least

    def values(self, start: packing.Packing) -> Floats:
        values = np.zeros(len(self.matrix.cost))
        first = np.searchsorted(self.sigma, np.arange(len(self._least)))
        for kind, least in enumerate(self._least):
            values[[self.y[first[kind] + k].index for k in range(least)]] = 1
        for i, label in enumerate(packing.to_labels(start)):
            if label:
                j = first[label[0]] + label[1] - 1
                values[[self.x[i, j].index, self.y[j].index]] = 1
        return values

    def packing(self, solution: mip.Solution) -> packing.Packing | None:
        if solution.values is None:
            return None
        return packing.from_pairs(self.items, mip.chosen(self.x, solution.values), self.sigma)


@uses_snapshot
def build_model(instance: Instance, symmetry: bool = False) -> mip.PaperModel:
    """The paper's model, to extend, solve or export. `symmetry` adds (13)."""
    problem = as_packing(instance)
    offered = _offered(problem)
    printed = Formulation(problem, offered, symmetry)
    parcels, carriers = instance.parcels["id"].tolist(), instance.carriers["id"].tolist()
    vehicles = [
        (c, k + 1) for c, count in zip(carriers, offered, strict=True) for k in range(count)
    ]
    axes = {"carrier": carriers, "vehicle": range(1, offered.max(initial=0) + 1)}
    x = {(parcels[i], *vehicles[j]): loaded for (i, j), loaded in printed.x.items()}
    families = [
        mip.Family("x", {"parcel": parcels, **axes}, x),
        mip.Family("y", axes, {vehicles[j]: hired for j, hired in printed.y.items()}),
    ]

    def plans(values: Floats) -> list[Plan]:
        return [Plan(instance, {parcels[i]: vehicles[j] for i, j in mip.chosen(printed.x, values)})]

    return mip.PaperModel(printed.model, families, plans, check, units_of(instance).money)


def solve(
    instance: Instance, run: Run, start: Plan | None, *, symmetry: bool = False
) -> Outcome[Plan]:
    """`symmetry` adds (13). `iterations` limits the branch-and-bound nodes."""
    problem, first = as_packing(instance), plan_to_packing(instance, start)
    formulation = Formulation(problem, _offered(problem), symmetry, run)
    values = None if first is None else formulation.values(first)
    solution = mip.solve(formulation.matrix, run, nodes=run.iterations, start=values)
    return outcome_of(instance, formulation.packing(solution), solution.bound)


def _offered(problem: packing.Problem) -> Ints:
    return np.minimum(problem.most, problem.most_bins)

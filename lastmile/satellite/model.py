"""The paper's model (1)–(9), and the `mip` method."""

import numpy as np

from lastmile import mip, packing
from lastmile.core.arrays import Floats
from lastmile.core.run import Outcome, Run
from lastmile.mip import total
from lastmile.satellite.checker import check
from lastmile.satellite.instance import Instance, as_packing
from lastmile.satellite.plan import Plan, outcome_of, plan_to_packing
from lastmile.tables import units_of, uses_snapshot


class Formulation:
    """The model, and the way between its values and packings. A vehicle k is one in one slot."""

    def __init__(self, instance: Instance, run: Run | None = None) -> None:
        mip.require_buildable(model_size(instance))
        problem = as_packing(instance)
        # (6): a vehicle that a slot lacks has no variables.
        self.kind = np.repeat(np.arange(len(problem.most)), problem.most)
        kind, slot = self.kind.tolist(), problem.pool[self.kind].tolist()
        d, V, D = packing.solver_sizes(
            problem, problem.size, problem.capacity, problem.pool_capacity
        )
        orders, K, H = range(len(d)), range(len(kind)), range(len(D))
        # An order's tariff and stop cost, d·T + c, by type and slot. Infinite where (5) bars it.
        cost, delta = problem.cost.tolist(), problem.fixed_cost.tolist()
        may = np.isfinite(problem.cost).tolist()

        model = self.model = mip.Model("satellite", run)
        x = self.x = model.binaries(
            "x", ((i, k) for i in orders for k in K if may[i][kind[k]])
        )  # (7)
        y = self.y = model.binaries("y", K)  # (8)
        X = self.X = model.binaries("X", orders)  # (9)
        load = [total(d[i] * x[i, k] for i in orders if (i, k) in x) for k in model.in_time(K)]

        model.minimise(  # (1)
            (cost[i][kind[k]] * x[i, k] for i, k in x),
            (delta[kind[k]] * y[k] for k in K),
            (instance.settings["express_cost"] * X[i] for i in orders),
        )
        model.require("eq2", (total(load[k] for k in K if slot[k] == h) <= D[h] for h in H))
        model.require("eq3", (load[k] <= V[kind[k]] * y[k] for k in K))
        model.require("eq4", (total(x[i, k] for k in K if (i, k) in x) + X[i] == 1 for i in orders))
        # (3) does not tie an order without volume to a paid vehicle.
        model.require("empty", (x[i, k] <= y[k] for i, k in x if d[i] <= 1e-4 * V[kind[k]]))
        self.matrix = model.matrix()

    def values(self, start: packing.Packing) -> Floats:
        values = np.zeros(len(self.matrix.cost))
        for i, label in enumerate(packing.to_labels(start)):
            if label:
                k = int(np.searchsorted(self.kind, label[0])) + label[1] - 1
                values[[self.x[i, k].index, self.y[k].index]] = 1
            else:
                values[self.X[i].index] = 1
        return values

    def packing(self, solution: mip.Solution) -> packing.Packing | None:
        if solution.values is None:
            return None
        return packing.from_pairs(len(self.X), mip.chosen(self.x, solution.values), self.kind)


@uses_snapshot
def model_size(instance: Instance) -> int:
    """How many variables the paper's model would have, without building it."""
    problem = as_packing(instance)
    return int(np.isfinite(problem.cost).sum(axis=0) @ problem.most + problem.most.sum()) + len(
        problem.size
    )


@uses_snapshot
def build_model(instance: Instance) -> mip.PaperModel:
    """The paper's model, to extend, solve or export."""
    printed, orders = Formulation(instance), instance.orders["id"].tolist()
    slots, types = instance.vehicles["slot"], instance.vehicles["type"]
    most = as_packing(instance).most
    vehicles = [(h, p, k + 1) for h, p, n in zip(slots, types, most, strict=True) for k in range(n)]
    numbers = range(1, most.max(initial=0) + 1)
    axes: mip.Axes = {"slot": instance.slots["id"], "type": types, "vehicle": numbers}
    x = {(orders[i], *vehicles[k]): loaded for (i, k), loaded in printed.x.items()}
    families = [
        mip.Family("x", {"order": orders, **axes}, x),
        mip.Family("y", axes, {vehicles[k]: used for k, used in printed.y.items()}),
        mip.Family("X", {"order": orders}, {orders[i]: sent for i, sent in printed.X.items()}),
    ]

    def plans(values: Floats) -> list[Plan]:
        return [Plan(instance, {orders[i]: vehicles[k] for i, k in mip.chosen(printed.x, values)})]

    return mip.PaperModel(printed.model, families, plans, check, units_of(instance).money)


def solve(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """`iterations` limits the branch-and-bound nodes."""
    formulation, first = Formulation(instance, run), plan_to_packing(instance, start)
    values = None if first is None else formulation.values(first)
    solution = mip.solve(formulation.matrix, run, nodes=run.iterations, start=values)
    return outcome_of(instance, formulation.packing(solution), solution.bound)

"""The paper's model (1)–(12) with the fleet size of its authors' files, and the `mip` method."""

from itertools import pairwise

import numpy as np

from lastmile import mip
from lastmile.core.arrays import Floats
from lastmile.core.run import Outcome, Run
from lastmile.lockers.checker import check
from lastmile.lockers.feasibility import why_no_routes
from lastmile.lockers.instance import Instance, arrays
from lastmile.lockers.plan import HOME, Plan, plan_from_nodes, plan_to_nodes
from lastmile.mip import total
from lastmile.tables import units_of, uses_snapshot

LONG_DAY = 1440.0


class Formulation:
    """The model with its variables, and the way between their values and plans."""

    def __init__(self, instance: Instance, run: Run | None = None) -> None:
        self.instance = instance
        data = arrays(instance)
        customers, lockers, t, s = data.customers, data.lockers, data.travel, data.service
        # (8) binds unvisited nodes too, so one that no van can reach would make all infeasible.
        N = [j for j in [*customers, *lockers] if data.in_time[j]]
        N0 = [0, *N]
        mip.require_buildable(len(N0) ** 2)
        # No plan needs a longer day than this, and a huge T_max swamps the tolerances.
        longest = data.earliest[N0].max() + (t[np.ix_(N0, N0)].max(axis=1) + 3 * s[N0]).sum()
        minute = units_of(instance).time
        T_max, first = min(data.horizon, max(longest, LONG_DAY * minute)), lockers.start
        as_printed = instance.settings["timing"] == "paper"
        E = dict(zip(customers, instance.customers["earliest"], strict=True))
        L = dict(zip(customers, instance.customers["latest"], strict=True))
        # (10): a customer has no Y for a locker outside V.
        V = {i: [f for f in lockers if data.compatible[i - 1, f - first]] for i in customers}

        model = self.model = mip.Model("lockers", run)
        X = self.X = model.binaries("X", [(i, j) for i in N0 for j in N0 if i != j])
        Y = self.Y = model.binaries("Y", [(i, f) for i in customers for f in V[i]])
        Z = self.Z = model.binaries("Z", lockers)
        T = self.T = model.variables("T", N, upper=T_max)
        arrives = {j: total(X[i, j] for i in N0 if (i, j) in X) for j in range(len(t))}
        collects = {i: total(Y[i, f] for f in V[i]) for i in customers}
        parcels = {f: total(Y[i, f] for i in customers if (i, f) in Y) for f in lockers}
        self.step = {(i, j): t[i, j] + s[j if as_printed else i] for i, j in X if j != 0}

        model.minimise(  # (1)
            (data.cost[arc] * X[arc] for arc in X),
            (data.compensation[i - 1, f - first] * Y[i, f] for i, f in Y),
            (data.vehicle_cost * X[0, j] for j in N),
        )
        model.require("eq2", (arrives[i] + collects[i] == 1 for i in customers))
        model.require("eq3", (arrives[j] == total(X[j, i] for i in N0 if i != j) for j in N0))
        model.require("eq4", (len(customers) * Z[f] >= parcels[f] for f in lockers))
        model.require("eq5", (arrives[f] == Z[f] for f in lockers))
        model.require(
            "eq6",
            (
                T[j] >= (T[i] if i else 0) + step - max(2 * T_max, T_max + step) * (1 - X[i, j])
                for (i, j), step in self.step.items()
            ),
        )
        model.require("eq7a", (T[i] >= E[i] - T_max * collects[i] for i in customers if i in T))
        model.require("eq7b", (T[i] <= L[i] + T_max * collects[i] for i in customers if i in T))
        model.require("eq8", (T[j] + s[j] + t[j, 0] <= T_max for j in N))
        model.require("eq9", (parcels[f] <= int(data.capacity[f - first]) for f in lockers))
        model.require("eq11", (collects[i] == 0 for i in customers if data.option[i - 1] == "home"))
        model.require(
            "eq12", (collects[i] == 1 for i in customers if data.option[i - 1] == "locker")
        )
        # This is not one of the paper's equations. It is the line M of the authors' files.
        if "max_vehicles" in instance.settings:
            vans = total(X[0, j] for j in N)
            model.require("fleet_from_authors_files", [vans <= data.max_vehicles])

        # (6) can't break a loop of stops that take no time, so those get a running order too.
        instant = [(i, j) for (i, j), step in self.step.items() if i and step < 1e-2 * minute]
        R = self.R = model.variables("R", sorted({j for arc in instant for j in arc}), len(N))
        model.require(
            "order", (R[j] >= R[i] + 1 - (len(N) + 1) * (1 - X[i, j]) for i, j in instant)
        )
        self.matrix = model.matrix()

    def values(self, plan: Plan) -> Floats:
        """The variables' values in a plan, for a warm start."""
        data = arrays(self.instance)
        routes, locker_of = plan_to_nodes(self.instance, plan)
        values = np.zeros(len(self.matrix.cost))
        for route in routes:
            time = 0.0
            for position, (i, j) in enumerate(pairwise([0, *route, 0])):
                values[self.X[i, j].index] = 1
                if j:
                    time = max(time + self.step[i, j], data.earliest[j] + data.shift[j])
                    values[self.T[j].index] = time
                if j in self.R:
                    values[self.R[j].index] = position
        for i, locker in zip(data.customers, locker_of, strict=True):
            if locker != HOME:
                values[
                    [self.Y[i, data.lockers[locker]].index, self.Z[data.lockers[locker]].index]
                ] = 1
        return values

    def plan(self, values: Floats) -> Plan:
        data = arrays(self.instance)
        arcs = mip.chosen(self.X, values)
        following = dict(arcs)
        routes = [[j] for i, j in arcs if i == 0]
        for route in routes:
            # Each arc is taken once, so this ends even if a caller has removed (3).
            while node := following.pop(route[-1], 0):
                route.append(node)
        locker_of = np.full(len(data.customers), HOME)
        for i, f in mip.chosen(self.Y, values):
            locker_of[i - 1] = data.lockers.index(f)
        return plan_from_nodes(self.instance, routes, locker_of)

    def outcome(self, solution: mip.Solution, bound: float | None) -> Outcome[Plan]:
        return Outcome(None if solution.values is None else self.plan(solution.values), bound)


@uses_snapshot
def build_model(instance: Instance) -> mip.PaperModel:
    """The paper's model, to extend, solve or export.

    If the instance has `max_vehicles`, the row `fleet_from_authors_files` limits the vans that
    leave the depot. It is not one of the paper's equations: the authors' files give that limit.
    """
    printed, ids, units = Formulation(instance), arrays(instance).ids, units_of(instance)
    customers, lockers = instance.customers["id"], instance.lockers["id"]
    X = {(ids[i], ids[j]): driven for (i, j), driven in printed.X.items()}
    Y = {(ids[i], ids[f]): collects for (i, f), collects in printed.Y.items()}
    families = [
        mip.Family("X", {"origin": ids, "destination": ids}, X),
        mip.Family("Y", {"customer": customers, "locker": lockers}, Y),
        mip.Family("Z", {"locker": lockers}, {ids[f]: used for f, used in printed.Z.items()}),
        mip.Family("T", {"node": ids}, {ids[j]: at for j, at in printed.T.items()}, units.time),
        mip.Family("R", {"node": ids}, {ids[j]: rank for j, rank in printed.R.items()}),
    ]
    timed = dict.fromkeys(["eq6", "eq7a", "eq7b", "eq8"], units.time)
    return mip.PaperModel(
        printed.model, families, lambda values: [printed.plan(values)], check, units.money, timed
    )


def solve(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """`iterations` limits the branch-and-bound nodes."""
    formulation = Formulation(instance, run)
    values = None if start is None else formulation.values(start)
    solution = mip.solve(formulation.matrix, run, nodes=run.iterations, start=values)
    if solution.infeasible and arrays(instance).fleet_is_limited:
        return Outcome(cause=why_no_routes(instance))
    return formulation.outcome(solution, solution.finite_bound)

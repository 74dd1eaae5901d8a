"""The paper's mixed-integer model (1)–(12), and the method ``"mip"`` that hands it to a solver.

The code uses the symbols of the paper's Section 3:

=========  ===================================================================
N, N0      the customers and the lockers; the same with the depot, which is 0
V[i]       the lockers that customer i accepts
t, s       the travel times and the service times
E, L       the start and the end of each customer's time window
T_max      the horizon
X[i, j]    1 if a van drives from node i to node j
Y[i, f]    1 if customer i collects from locker f
Z[f]       1 if a van visits locker f
T[j]       the time of the visit to node j
=========  ===================================================================

We add two things: the fleet size of the authors' files, and a running order R for stops with no
time between them.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from lastmile import mip
from lastmile.core.arrays import Floats
from lastmile.core.run import Outcome, Run
from lastmile.lockers.checker import check
from lastmile.lockers.feasibility import explain_no_routes
from lastmile.lockers.inequalities.cutting_planes import Tightening
from lastmile.lockers.instance import Instance, arrays
from lastmile.lockers.plan import HOME, Plan, plan_from_nodes, plan_to_nodes
from lastmile.mip import total
from lastmile.mip.answer import PlanConversion
from lastmile.mip.starts import Decisions
from lastmile.tables import units_of, uses_snapshot

# A horizon of up to this many minutes is used as it stands.
FULL_DAY = 1440.0
# A step of fewer minutes than this is too short for (6) to rule out a subtour.
NEGLIGIBLE_MINUTES = 1e-2


class Formulation:
    """The paper's model of one instance, with the conversions between its values and plans.

    Parameters
    ----------
    instance
        The instance to model.
    run
        If given, building the model raises `OutOfTime` once this run's time is up.

    Attributes
    ----------
    model, matrix
        The model, and the same in the form that a solver takes.
    X, Y, Z, T, R
        The variables, indexed by nodes.
    """

    def __init__(self, instance: Instance, run: Run | None = None) -> None:
        self.instance = instance
        self.data = data = arrays(instance)

        # (8) binds unvisited nodes too, so one that no van can reach would make all infeasible.
        self.N = [j for j in [*data.customers, *data.lockers] if data.reachable[j]]
        self.N0 = [0, *self.N]
        mip.require_buildable(len(self.N0) ** 2)
        self.T_max = self._tighten_horizon()
        self.V = {}
        for i, accepts in zip(data.customers, data.compatible, strict=True):
            self.V[i] = [f for f in data.lockers if accepts[f - data.lockers.start]]

        self.model = model = mip.Model("lockers", run)
        self.X = model.binaries("X", [(i, j) for i in self.N0 for j in self.N0 if i != j])
        # (10): a customer has no Y for a locker outside V.
        self.Y = model.binaries("Y", [(i, f) for i in data.customers for f in self.V[i]])
        self.Z = model.binaries("Z", data.lockers)
        self.T = model.variables("T", self.N, upper=self.T_max)
        self.step_minutes = self._step_minutes()

        self._add_paper_equations()
        self._add_fleet_limit()
        self._add_running_order()
        self.matrix = model.matrix()

    def _tighten_horizon(self) -> float:
        """The horizon, cut down to what a plan can need, since a huge one swamps the tolerances."""
        data, N0 = self.data, self.N0
        longest_legs = data.travel[np.ix_(N0, N0)].max(axis=1)
        longest_day = data.earliest[N0].max() + (longest_legs + 3 * data.service[N0]).sum()
        return min(data.horizon, max(longest_day, FULL_DAY * units_of(self.instance).time))

    def _step_minutes(self) -> dict[tuple[int, int], float]:
        """For each arc to a stop, the least time from T[i] to T[j]."""
        t, s = self.data.travel, self.data.service
        if self.instance.settings["timing"] == "paper":
            return {(i, j): t[i, j] + s[j] for i, j in self.X if j != 0}
        return {(i, j): t[i, j] + s[i] for i, j in self.X if j != 0}

    def _add_paper_equations(self) -> None:
        data, model = self.data, self.model
        customers, lockers = data.customers, data.lockers
        N, N0, V, T_max = self.N, self.N0, self.V, self.T_max
        X, Y, Z, T = self.X, self.Y, self.Z, self.T
        t, s = data.travel, data.service
        E = dict(zip(customers, self.instance.customers["earliest"], strict=True))
        L = dict(zip(customers, self.instance.customers["latest"], strict=True))
        capacity = dict(zip(lockers, data.capacity.tolist(), strict=True))
        option = dict(zip(customers, data.option, strict=True))

        arrives = {j: total(X[i, j] for i in N0 if (i, j) in X) for j in range(len(t))}
        collects = {i: total(Y[i, f] for f in V[i]) for i in customers}
        parcels = {f: total(Y[i, f] for i in customers if (i, f) in Y) for f in lockers}

        # (1): the cost of travel, compensation and vans.
        model.minimise(
            (data.cost[arc] * X[arc] for arc in X),
            (data.compensation[i - 1, f - lockers.start] * Y[i, f] for i, f in Y),
            (data.vehicle_cost * X[0, j] for j in N),
        )
        # (2), (3): each customer is served once, and a van leaves each node that it reaches.
        model.require("eq2", (arrives[i] + collects[i] == 1 for i in customers))
        model.require("eq3", (arrives[j] == total(X[j, i] for i in N0 if i != j) for j in N0))

        # (4), (5): a van visits each locker that has parcels.
        model.require("eq4", (len(customers) * Z[f] >= parcels[f] for f in lockers))
        model.require("eq5", (arrives[f] == Z[f] for f in lockers))

        # (6): time passes along a route. The paper's big M is 2 T_max, which a long leg can exceed.
        model.require(
            "eq6",
            (
                T[j] >= (T[i] if i else 0) + step - max(2 * T_max, T_max + step) * (1 - X[i, j])
                for (i, j), step in self.step_minutes.items()
            ),
        )
        # (7), (8): a delivery at home keeps to its window, and the van returns in time.
        model.require("eq7a", (T[i] >= E[i] - T_max * collects[i] for i in customers if i in T))
        model.require("eq7b", (T[i] <= L[i] + T_max * collects[i] for i in customers if i in T))
        model.require("eq8", (T[j] + s[j] + t[j, 0] <= T_max for j in N))

        # (9), (11), (12): the lockers' capacities, and the customers who insist on one option.
        model.require("eq9", (parcels[f] <= capacity[f] for f in lockers))
        model.require("eq11", (collects[i] == 0 for i in customers if option[i] == "home"))
        model.require("eq12", (collects[i] == 1 for i in customers if option[i] == "locker"))

    def _add_fleet_limit(self) -> None:
        """Limit the vans as the line M of the authors' files does. The paper has no such row."""
        if "max_vehicles" in self.instance.settings:
            num_vehicles = total(self.X[0, j] for j in self.N)
            self.model.require("fleet_from_authors_files", [num_vehicles <= self.data.max_vehicles])

    def _add_running_order(self) -> None:
        """Number the stops with no time between them, since (6) allows a subtour of those."""
        negligible = NEGLIGIBLE_MINUTES * units_of(self.instance).time
        arcs = [(i, j) for (i, j), step in self.step_minutes.items() if i and step < negligible]
        stops = sorted({stop for arc in arcs for stop in arc})

        self.R = R = self.model.variables("R", stops, len(self.N))
        big_m = len(self.N) + 1
        self.model.require(
            "order", (R[j] >= R[i] + 1 - big_m * (1 - self.X[i, j]) for i, j in arcs)
        )

    def to_values(self, plan: Plan) -> Floats:
        """Give the value of each variable in `plan`, for a warm start."""
        data = self.data
        routes, locker_of = plan_to_nodes(self.instance, plan)
        values = np.zeros(len(self.matrix.cost))

        for route in routes:
            time = 0.0
            for position, (i, j) in enumerate(pairwise([0, *route, 0])):
                values[self.X[i, j].index] = 1
                if j != 0:
                    window_start = data.earliest[j] + data.time_shift[j]
                    time = max(time + self.step_minutes[i, j], window_start)
                    values[self.T[j].index] = time
                if j in self.R:
                    values[self.R[j].index] = position

        for i, locker in zip(data.customers, locker_of, strict=True):
            if locker != HOME:
                f = data.lockers[locker]
                values[self.Y[i, f].index] = 1
                values[self.Z[f].index] = 1
        return values

    def to_plan(self, values: Floats) -> Plan:
        """Read the plan from the `values` that a solver gave the variables."""
        arcs = mip.chosen(self.X, values)
        successor = dict(arcs)
        routes = [[j] for i, j in arcs if i == 0]
        for route in routes:
            # Each arc is taken once, so this ends even if a caller has removed (3).
            while node := successor.pop(route[-1], 0):
                route.append(node)

        locker_of = np.full(len(self.data.customers), HOME)
        for i, f in mip.chosen(self.Y, values):
            locker_of[i - 1] = self.data.lockers.index(f)
        return plan_from_nodes(self.instance, routes, locker_of)


@uses_snapshot
def build_model(instance: Instance, *, tight: bool = False) -> mip.PaperModel:
    """Build the paper's model (1)–(12), to extend, solve or export.

    Parameters
    ----------
    instance
        An instance from `read` or `generate`.
    tight
        Whether to add valid inequalities, with which a solver proves far larger instances. The
        model keeps its variables and its integer solutions, so you can add any constraint and
        set any objective. The inequalities have the labels ``"locker_visits"``, ``"late_arcs"``,
        ``"connectivity_cuts"`` and ``"time_window_cuts"``. Finding them takes some seconds. The
        default is the model as printed.

    Returns
    -------
    PaperModel
        The model in the instance's own units. Its constraints are labelled by the paper's
        equation numbers, such as ``"eq2"``, and its variables are indexed by ids:

        ``X[origin, destination]``
            1 if a van drives this leg.
        ``Y[customer, locker]``
            1 if the customer collects there. A locker out of reach has no such variable.
        ``Z[locker]``
            1 if a van visits the locker.
        ``T[node]``
            The minute at which the service ends, or starts with ``timing="start"``.
        ``R[node]``
            The order of stops with no time between them.

    Raises
    ------
    SolverError
        If the model would be too large to build.

    Notes
    -----
    If the instance has ``max_vehicles``, the row ``fleet_from_authors_files`` limits the vans that
    leave the depot. It is not one of the paper's equations: the authors' files give that limit.

    Examples
    --------
    >>> from lastmile import lockers
    >>> model = lockers.build_model(lockers.generate(customers=4, lockers=2))
    >>> int(model.constraints["eq2"])
    4
    >>> model.solve().status
    'optimal'
    """
    formulation = Formulation(instance)
    tightening = None
    if tight:
        tightening = Tightening(instance, formulation.X, formulation.Y, formulation.Z)
        tightening.add_to(formulation.model)

    ids = arrays(instance).ids
    units = units_of(instance)
    customers, lockers = instance.customers["id"], instance.lockers["id"]

    X = {(ids[i], ids[j]): variable for (i, j), variable in formulation.X.items()}
    Y = {(ids[i], ids[f]): variable for (i, f), variable in formulation.Y.items()}
    Z = {ids[f]: variable for f, variable in formulation.Z.items()}
    T = {ids[j]: variable for j, variable in formulation.T.items()}
    R = {ids[j]: variable for j, variable in formulation.R.items()}
    families = [
        mip.Family("X", {"origin": ids, "destination": ids}, X),
        mip.Family("Y", {"customer": customers, "locker": lockers}, Y),
        mip.Family("Z", {"locker": lockers}, Z),
        mip.Family("T", {"node": ids}, T, units.time),
        mip.Family("R", {"node": ids}, R),
    ]
    row_units = dict.fromkeys(["eq6", "eq7a", "eq7b", "eq8"], units.time)

    def to_plans(values: Floats) -> list[Plan]:
        return [formulation.to_plan(values)]

    def to_decisions(plans: Sequence[Plan]) -> Decisions:
        (plan,) = plans
        depot = ids[0]
        legs = [leg for route in plan.routes for leg in pairwise([depot, *route, depot])]
        return {"X": legs, "Y": list(plan.lockers.items())}

    conversion = PlanConversion(Plan, to_plans, to_decisions, check)
    return mip.PaperModel(
        formulation.model, families, conversion, units.money, row_units, tightening=tightening
    )


def solve(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """Hand the paper's model to a solver.

    Parameters
    ----------
    instance
        The instance to solve.
    run
        The budget and the solver. Its iterations limit the branch-and-bound nodes.
    start
        A feasible plan for a warm start, or None.

    Returns
    -------
    Outcome
        The solver's best plan and its lower bound, or the reason why there is no plan.
    """
    formulation = Formulation(instance, run)
    start_values = None if start is None else formulation.to_values(start)
    solution = mip.solve(formulation.matrix, run, nodes=run.iterations, start=start_values)
    if solution.infeasible and arrays(instance).fleet_is_limited:
        return Outcome(cause=explain_no_routes(instance))

    plan = None if solution.values is None else formulation.to_plan(solution.values)
    return Outcome(plan, solution.finite_bound)

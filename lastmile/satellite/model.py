"""The paper's model (1)–(9), and the `mip` method."""

from collections.abc import Sequence

import numpy as np

from lastmile import mip, packing
from lastmile.core.arrays import Floats
from lastmile.core.run import Outcome, Run
from lastmile.mip import total
from lastmile.mip.answer import PlanConversion
from lastmile.mip.starts import Decisions, number_vehicles
from lastmile.satellite.checker import check
from lastmile.satellite.instance import Instance, as_packing
from lastmile.satellite.plan import Plan, outcome_of, plan_to_packing
from lastmile.tables import units_of, uses_snapshot

# An order this small, as a share of a vehicle, could ride unpaid within the solvers' tolerances.
NEGLIGIBLE_VOLUME = 1e-4


class Formulation:
    """The paper's model, in its notation, and the translation between its values and packings.

    The index i is an order, h a timeslot, and k one vehicle in one timeslot.

    Parameters
    ----------
    instance
        The instance to build the model for.
    run
        The budget, if the building has to stop when the time runs out.

    Attributes
    ----------
    x, y, X
        The variables: vehicle k takes order i; vehicle k is used; order i goes express.
    type_of
        Each vehicle's row in the table ``vehicles``.
    model, matrix
        The model, and the same as arrays for a solver.
    """

    def __init__(self, instance: Instance, run: Run | None = None) -> None:
        mip.require_buildable(model_size(instance))
        problem = as_packing(instance)
        # (6) holds because a vehicle that a slot lacks has no variables.
        self.type_of = np.repeat(np.arange(len(problem.most)), problem.most)
        type_of = self.type_of.tolist()
        slot_of = problem.pool[self.type_of].tolist()

        # The volumes of the orders, and the capacities of the vehicles and of the satellite.
        d, V, D = packing.solver_sizes(
            problem, problem.size, problem.capacity, problem.pool_capacity
        )
        delta = problem.fixed_cost.tolist()
        # An order's tariff and stop cost, d·T + c, for each type of vehicle in each slot.
        order_cost = problem.cost.tolist()
        # (5) holds because an order has no variables for a slot that it may not use.
        is_allowed = np.isfinite(problem.cost).tolist()
        orders = range(len(d))
        K = range(len(type_of))
        H = range(len(D))

        model = self.model = mip.Model("satellite", run)
        pairs = ((i, k) for i in orders for k in K if is_allowed[i][type_of[k]])
        x = self.x = model.binaries("x", pairs)  # (7)
        y = self.y = model.binaries("y", K)  # (8)
        X = self.X = model.binaries("X", orders)  # (9)
        load = [total(d[i] * x[i, k] for i in orders if (i, k) in x) for k in model.in_time(K)]

        model.minimise(  # (1)
            (order_cost[i][type_of[k]] * x[i, k] for i, k in x),
            (delta[type_of[k]] * y[k] for k in K),
            (instance.settings["express_cost"] * X[i] for i in orders),
        )
        # (2): the satellite's capacity in each slot.
        model.require("eq2", (total(load[k] for k in K if slot_of[k] == h) <= D[h] for h in H))
        # (3): each vehicle's capacity, if the vehicle is paid for.
        model.require("eq3", (load[k] <= V[type_of[k]] * y[k] for k in K))
        # (4): each order goes into one vehicle, or goes express.
        model.require("eq4", (total(x[i, k] for k in K if (i, k) in x) + X[i] == 1 for i in orders))
        # Our addition: (3) alone would let an order without volume ride in an unpaid vehicle.
        weightless = ((i, k) for i, k in x if d[i] <= NEGLIGIBLE_VOLUME * V[type_of[k]])
        model.require("empty", (x[i, k] <= y[k] for i, k in weightless))
        self.matrix = model.matrix()

    def to_values(self, start: packing.Packing) -> Floats:
        """Return the value that each variable has in the packing `start`."""
        values = np.zeros(len(self.matrix.cost))
        for i, label in enumerate(packing.to_labels(start)):
            if label is None:
                values[self.X[i].index] = 1
                continue
            vehicle_type, number = label
            first_of_type = int(np.searchsorted(self.type_of, vehicle_type))
            k = first_of_type + number - 1
            values[self.x[i, k].index] = 1
            values[self.y[k].index] = 1
        return values

    def to_packing(self, solution: mip.Solution) -> packing.Packing | None:
        """Return the packing in a solver's `solution`, or None if it found none."""
        if solution.values is None:
            return None
        return packing.from_pairs(len(self.X), mip.chosen(self.x, solution.values), self.type_of)


@uses_snapshot
def model_size(instance: Instance) -> int:
    """Count the variables of the paper's model without building it.

    Parameters
    ----------
    instance
        The instance that the model would be for.

    Returns
    -------
    int
        The number of variables, all of which are binary.
    """
    problem = as_packing(instance)
    num_x = np.isfinite(problem.cost).sum(axis=0) @ problem.most
    num_y = problem.most.sum()
    return int(num_x + num_y) + len(problem.size)


@uses_snapshot
def build_model(instance: Instance) -> mip.PaperModel:
    """Build the paper's model (1)–(9), to extend, solve or export.

    Parameters
    ----------
    instance
        The instance to build the model for.

    Returns
    -------
    PaperModel
        The model, in the instance's units. Its binary variables are
        ``x[order, slot, type, vehicle]`` (the vehicle takes the order), ``y[slot, type, vehicle]``
        (the vehicle is used) and ``X[order]`` (the order goes express). Vehicles count from 1.

    Raises
    ------
    SolverError
        If the model would be too large to build. `model_size` tells its size.

    Examples
    --------
    >>> from lastmile import satellite
    >>> model = satellite.build_model(satellite.generate(5, seed=1))
    >>> model.solve().status
    'optimal'
    """
    formulation = Formulation(instance)
    orders = instance.orders["id"].tolist()
    slots = instance.vehicles["slot"]
    types = instance.vehicles["type"]
    counts = as_packing(instance).most
    vehicles = [
        (slot, vehicle_type, number)
        for slot, vehicle_type, count in zip(slots, types, counts, strict=True)
        for number in range(1, count + 1)
    ]

    # The same variables, found by the ids of the instance's tables.
    x = {(orders[i], *vehicles[k]): variable for (i, k), variable in formulation.x.items()}
    y = {vehicles[k]: variable for k, variable in formulation.y.items()}
    X = {orders[i]: variable for i, variable in formulation.X.items()}
    numbers = range(1, counts.max(initial=0) + 1)
    vehicle_axes: mip.Axes = {"slot": instance.slots["id"], "type": types, "vehicle": numbers}
    used = mip.Family("y", vehicle_axes, y)
    families = [
        mip.Family("x", {"order": orders, **vehicle_axes}, x),
        used,
        mip.Family("X", {"order": orders}, X),
    ]

    def to_plans(values: Floats) -> list[Plan]:
        loads = {orders[i]: vehicles[k] for i, k in mip.chosen(formulation.x, values)}
        return [Plan(instance, loads)]

    def to_decisions(plans: Sequence[Plan]) -> Decisions:
        return {"x": number_vehicles(plans[0].loads, used)}

    conversion = PlanConversion(Plan, to_plans, to_decisions, check)
    return mip.PaperModel(formulation.model, families, conversion, units_of(instance).money)


def solve(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """Run the method ``"mip"``, whose iterations are branch-and-bound nodes."""
    formulation = Formulation(instance, run)
    start_values = None
    if start is not None:
        start_values = formulation.to_values(plan_to_packing(instance, start))
    solution = mip.solve(formulation.matrix, run, nodes=run.iterations, start=start_values)
    return outcome_of(instance, formulation.to_packing(solution), solution.bound)

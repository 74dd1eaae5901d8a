"""The paper's two-stage model (1)–(31), for tiny instances. Notebook 05 says how we interpret it.

Every vehicle makes one trip, which ends with unloading. The requests that are known in advance get
routes x, on vans and bikes. At one moment t, a scenario's requests appear, and the routes change by
x⁺ and x⁻, crowd drivers get routes y, or a request is rejected (p). We write z for the legs that
are driven in a scenario: x + x⁺ − x⁻ for vans and bikes, and y for crowd drivers.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise, product
from numbers import Real
from statistics import fmean
from typing import NamedTuple

from lastmile import mip
from lastmile.core.arguments import one_of, positive_number
from lastmile.core.arrays import Floats
from lastmile.core.errors import InputError, SolverError, unknown
from lastmile.core.run import Run
from lastmile.crowd.checker import check
from lastmile.crowd.instance import Instance
from lastmile.crowd.model_legs import DEPOT, Legs
from lastmile.crowd.plan import Plan
from lastmile.mip import Expression, total
from lastmile.mip.answer import PlanConversion
from lastmile.mip.starts import Decisions
from lastmile.tables import scale_of, scaled, units_of, uses_snapshot
from lastmile.tables.plan import convert_plan
from lastmile.tables.units import TIME

# These are shares of the day: a rounding error, and a time that a solver may not tell from none.
ROUNDING_SHARE = 1e-11
NEGLIGIBLE_SHARE = 1e-4

# The ids of each vehicle's requests, in order.
RequestOrders = Mapping[str, Sequence[str]]
# Vehicle k drives from node i to node j.
Arc = tuple[int, int, int]


@dataclass(frozen=True)
class TwoStage:
    """A solution of the two-stage model.

    Attributes
    ----------
    expected_cost
        The mean of the checker's costs over the scenarios.
    optimal
        Whether the solution is proven optimal.
    routes
        The first stage: the ids of the requests of each van and bike, in order.
    recourse
        For each scenario, the requests of each vehicle in order, and those ``"rejected"``.
    plans
        The same as checked plans, each with its scenario's day as its instance.
    """

    expected_cost: float
    optimal: bool
    routes: RequestOrders
    recourse: Sequence[RequestOrders]
    plans: Sequence[Plan] = field(default=(), repr=False)


class SecondStage(NamedTuple):
    """One scenario's driven legs `z`, its rejections `p` and its `cost`."""

    z: dict[Arc, Expression]
    p: dict[int, Expression]
    cost: Expression


class Formulation:
    """The model's variables and constraints, with the paper's symbols.

    Parameters
    ----------
    instance
        The day.
    scenarios
        For each equally likely scenario, the ids of the online requests that appear.
    moment
        The minute t at which they appear.

    Attributes
    ----------
    model
        The mixed-integer model.
    C
        The indices of the requests that are known in advance.
    K, V
        The indices in `vehicles` of the vans and bikes, and of the crowd drivers.
    x
        The legs of the first stage.
    gone
        For each known request, whether its vehicle has left it by t.
    second_stages
        The `SecondStage` of each scenario.
    """

    def __init__(
        self, instance: Instance, scenarios: Sequence[Sequence[str]], moment: float
    ) -> None:
        self.instance = instance
        self.t = moment
        self.horizon = instance.settings["horizon"]
        self.legs = Legs(instance)
        self.requests = self.legs.requests
        self.vehicles = self.legs.city.vehicles
        self.index_of = {request.id: i for i, request in enumerate(self.requests)}
        self._check_scenarios(scenarios)

        self.C = [i for i, request in enumerate(self.requests) if not request.online]
        self.K = [k for k, vehicle in enumerate(self.vehicles) if vehicle.mode.kind != "crowd"]
        self.V = [k for k, vehicle in enumerate(self.vehicles) if vehicle.mode.kind == "crowd"]

        self.model = mip.Model("crowd")
        self._add_first_stage()
        self.second_stages = [
            self._add_second_stage(number, names) for number, names in enumerate(scenarios)
        ]
        # (1), (2). The cost of x + x⁺ − x⁻ is that of x plus that of the changes.
        probability = 1 / len(scenarios)
        self.model.minimise(stage.cost * probability for stage in self.second_stages)

    def _check_scenarios(self, scenarios: Sequence[Sequence[str]]) -> None:
        online = [request.id for request in self.requests if request.online]
        for scenario in scenarios:
            for name in scenario:
                if name not in online:
                    raise InputError(unknown("online request", name, online))
        if not scenarios:
            raise InputError("give at least one scenario; an empty one means that nothing comes")
        mip.require_buildable(2 * len(scenarios) * len(self.vehicles) * len(self.requests) ** 2)

    def _add_first_stage(self) -> None:
        model = self.model
        self.x = x = model.binaries("x", self._arcs(self.C, self.K))  # (26)
        self.gone = model.binaries("gone", self.C)
        model.require("eq3", (total(_arcs_into(x, j)) == 1 for j in self.C))
        self._add_routing_rules("", x, self.C)

    def _add_second_stage(self, number: int, names: Sequence[str]) -> SecondStage:
        model = self.model
        x = self.x
        new = [self.index_of[name] for name in dict.fromkeys(names)]
        customers = self.C + new

        x_plus = model.binaries(f"xplus{number}", self._arcs(customers, self.K))  # (27)
        x_minus = model.binaries(f"xminus{number}", x)
        y = model.binaries(f"y{number}", self._arcs(new, self.V))  # (28)
        p = model.binaries(f"p{number}", new)  # (29)
        z = {arc: 1.0 * added for arc, added in (x_plus | y).items()}
        z |= {arc: x_plus[arc] + x[arc] - x_minus[arc] for arc in x}

        # (7): each request is visited once, or rejected.
        for j in customers:
            rejected = [p[j]] if j in p else []
            model.require("eq7", [total([*_arcs_into(z, j), *rejected]) == 1])
        # (13): only a planned leg can be dropped, and only another one can be added.
        model.require("eq13", (x_minus[arc] <= x[arc] for arc in x))
        model.require("eq13", (x_plus[arc] + x[arc] <= 1 for arc in x))
        # (14): what has been driven can't be undone.
        model.require(
            "eq14", (x_minus[i, j, k] + self._has_left(i, k) <= 1 for i, j, k in x if i != j)
        )
        self._add_routing_rules(f"plus{number}_", z, customers)

        cost = total(self.legs.cost(self.vehicles[k], i, j) * z[i, j, k] for i, j, k in z)
        cost += total(self.instance.settings["rejection_cost"] * p[i] for i in new)
        return SecondStage(z, p, cost)

    def _add_routing_rules(
        self, suffix: str, x: dict[Arc, Expression], customers: list[int]
    ) -> None:
        """Add the rules that both stages share. The `suffix` ends the names of new variables."""
        for k in sorted({k for _, _, k in x}):
            own_legs = {arc: driven for arc, driven in x.items() if arc[2] == k}
            self._add_flow_rules(own_legs, customers)
            self._add_capacity_rules(own_legs, k)
        self._add_time_rules(suffix, x, customers)
        self._add_subtour_rules(suffix, x, customers)

    def _add_flow_rules(self, x: dict[Arc, Expression], customers: list[int]) -> None:
        """Make one vehicle leave the depot once, and leave each customer that it visits."""
        self.model.require("eq4_8", [total(_arcs_out_of(x, DEPOT)) == 1])
        self.model.require(
            "eq5_6_9_10", (total(_arcs_into(x, h)) == total(_arcs_out_of(x, h)) for h in customers)
        )

    def _add_capacity_rules(self, x: dict[Arc, Expression], k: int) -> None:
        mode = self.vehicles[k].mode
        visits = [(self.requests[j], driven) for (_, j, _), driven in x.items() if j != DEPOT]
        if math.isfinite(mode.capacity):
            load = total(request.weight * driven for request, driven in visits)
            self.model.require("eq11_12", [load <= mode.capacity])
        if math.isfinite(mode.max_parcels):
            parcels = total(1 * driven for _, driven in visits)
            self.model.require("eq11_12", [parcels <= mode.max_parcels])

    def _add_time_rules(self, suffix: str, x: dict[Arc, Expression], customers: list[int]) -> None:
        """Add (15)–(21). Each row has the smallest M, so that tolerances can't buy much time."""
        model = self.model
        s = model.variables(f"s{suffix}", customers)  # (30), (31)
        model.require("eq17_20", (s[i] >= self._earliest(i) for i in customers))
        model.require("eq17_20", (s[i] <= self._latest(i) for i in customers))

        for (i, j, k), driven in x.items():
            if i == j:
                continue
            vehicle = self.vehicles[k]
            s_i = vehicle.earliest if i == DEPOT else s[i]
            s_j = vehicle.latest if j == DEPOT else s[j]
            max_s_i = vehicle.earliest if i == DEPOT else self._latest(i)
            min_s_j = vehicle.latest if j == DEPOT else self._earliest(j)

            duration = self._duration(i, j, k)
            M = max_s_i + duration - min_s_j
            if M > 0:
                model.require("eq16_18_19_21", [M * (1 - driven) + s_j - s_i >= duration])

            # (15): a vehicle that has not left i by t waits there for the news.
            has_left = self._has_left(i, k)
            arrival = self.t + self.legs.minutes(vehicle, i, j)
            M = arrival - min_s_j
            if not self._can_drive(i, j, k, not_before=self.t):
                model.require("eq15", [driven - has_left <= 0])
            elif j != DEPOT and M > 0:
                model.require("eq15", [M * (1 - driven + has_left) + s_j >= arrival])

    def _add_subtour_rules(
        self, suffix: str, x: dict[Arc, Expression], customers: list[int]
    ) -> None:
        """Rule out subtours that take no time, by Miller, Tucker and Zemlin's ranks.

        The time rules exclude all other subtours.
        """
        negligible = NEGLIGIBLE_SHARE * self.horizon
        instant_arcs = [
            (i, j, k)
            for i, j, k in x
            if DEPOT not in (i, j) and self._duration(i, j, k) <= negligible
        ]
        n = len(customers)
        rank = self.model.variables(f"rank{suffix}", customers if instant_arcs else [], upper=n - 1)
        self.model.require(
            "loops", (rank[i] + n * x[i, j, k] <= rank[j] + n - 1 for i, j, k in instant_arcs)
        )

    def _arcs(self, customers: list[int], vehicles: list[int]) -> list[Arc]:
        """List the legs that can be driven.

        By (24) and (25), only the depot has a loop, which means that the vehicle stays there.
        """
        arcs = []
        for k in vehicles:
            nodes = [DEPOT, *(i for i in customers if self.legs.can_serve(self.vehicles[k], i))]
            for i, j in product(nodes, nodes):
                if i == j == DEPOT or (i != j and self._can_drive(i, j, k)):
                    arcs.append((i, j, k))
        return arcs

    def _earliest(self, i: int) -> float:
        return self.requests[i].earliest

    def _latest(self, i: int) -> float:
        return min(self.requests[i].latest, self.horizon)

    def _duration(self, i: int, j: int, k: int) -> float:
        """Return the paper's t_ijk, from the start of service at i to the arrival at j."""
        vehicle = self.vehicles[k]
        return self.legs.service_time(vehicle, i) + self.legs.minutes(vehicle, i, j)

    def _can_drive(self, i: int, j: int, k: int, not_before: float = 0.0) -> bool:
        vehicle = self.vehicles[k]
        ready = 0.0 if i == DEPOT else self._earliest(i) + self.legs.service_time(vehicle, i)
        arrival = max(ready, not_before, vehicle.earliest) + self.legs.minutes(vehicle, i, j)
        due = vehicle.latest if j == DEPOT else self._latest(j)
        in_time = arrival <= due + ROUNDING_SHARE * self.horizon
        return in_time and math.isfinite(self.legs.cost(vehicle, i, j))

    def _has_left(self, i: int, k: int) -> Expression:
        """Return an expression that is 1 if vehicle k has left node i by t."""
        if i != DEPOT:
            return self.gone.get(i, 0)
        # (22), (23): a vehicle with a first-stage route leaves when its shift begins.
        if k in self.K and self.vehicles[k].earliest < self.t:
            return 1 - self.x[DEPOT, DEPOT, k]
        return 0

    def fix_first_stage(self, routes: RequestOrders) -> None:
        """Make each van and bike drive its requests in `routes`, or stay home if it has none."""
        index_of_vehicle = {self.vehicles[k].id: k for k in self.K}
        for name in routes:
            if name not in index_of_vehicle:
                raise InputError(unknown("van or bike", name, list(index_of_vehicle)))

        for name, k in index_of_vehicle.items():
            nodes = [self.index_of.get(request, DEPOT) for request in routes.get(name, ())]
            allowed = {i for i in nodes if i in self.C and self.legs.can_serve(self.vehicles[k], i)}
            if len(allowed) < len(nodes):
                raise InputError(f"{name} can't drive this route in the first stage")

            arcs = [(i, j, k) for i, j in pairwise([DEPOT, *nodes, DEPOT])]
            num_driven = total(self.x[arc] for arc in arcs if arc in self.x)
            self.model.require("fixed", [num_driven == len(arcs)])

    def read_routes(self, legs: Mapping[Arc, Expression], values: Floats) -> dict[str, list[str]]:
        """Return the requests' ids along the `legs` that a solution's `values` drive.

        Every van and bike has an entry, and so has each crowd driver with a request.
        """
        return {
            self.vehicles[k].id: [self.requests[i].id for i in tour]
            for k, tour in self._read_tours(legs, values).items()
            if tour or k in self.K
        }

    def read_plan(self, stage: SecondStage, values: Floats) -> Plan:
        """Return the day that a solution's `values` give for the scenario of `stage`."""
        first_stage_tours = self._read_tours(self.x, values)
        gone = mip.chosen(self.gone, values)
        stops = {}
        for k, tour in self._read_tours(stage.z, values).items():
            if not tour:
                continue
            left_before_news = [bool(first_stage_tours.get(k)), *(i in gone for i in tour)]
            holds = [0.0 if has_left else self.t for has_left in left_before_news]
            stops[self.vehicles[k].id] = self.legs.stops(self.vehicles[k], tour, holds)

        rejected = {self.requests[i].id: self.t for i in mip.chosen(stage.p, values)}
        return Plan(self.instance, stops, rejected)

    def _read_tours(self, legs: Mapping[Arc, Expression], values: Floats) -> dict[int, list[int]]:
        is_driven = self.model.rows([1.0 * leg for leg in legs.values()]) @ values > 0.5
        successor = {(i, k): j for (i, j, k), driven in zip(legs, is_driven, strict=True) if driven}

        tours: dict[int, list[int]] = {k: [] for i, k in successor if i == DEPOT}
        for k, tour in tours.items():
            node = successor.pop((DEPOT, k))
            while node != DEPOT:
                tour.append(node)
                node = successor.pop((node, k), DEPOT)
        return tours


def _arcs_into(legs: Mapping[Arc, Expression], node: int) -> list[Expression]:
    return [driven for (_, j, _), driven in legs.items() if j == node]


def _arcs_out_of(legs: Mapping[Arc, Expression], node: int) -> list[Expression]:
    return [driven for (i, _, _), driven in legs.items() if i == node]


@uses_snapshot
def build_model(
    instance: Instance, scenarios: Sequence[Sequence[str]], moment: float
) -> mip.PaperModel:
    """Build the model that `two_stage` solves, to extend, solve or export.

    Parameters
    ----------
    instance
        A tiny day, without deliveries or dispatch by distance. The model is in its units.
    scenarios
        For each equally likely scenario, the ids of the online requests that appear.
    moment
        The minute at which they all appear.

    Returns
    -------
    PaperModel
        The model. The first stage has the variables ``x``, ``gone``, ``s`` and ``rank``. The
        second has ``xplus``, ``xminus``, ``y``, ``z``, ``p``, ``splus`` and ``rankplus``, whose
        first index is the scenario's number, from 0. A solution has a plan for each scenario.

    Raises
    ------
    InputError
        If an argument is wrong, or the instance has deliveries or dispatch by distance.
    SolverError
        If the model would be too large to build.

    Examples
    --------
    >>> from lastmile import crowd
    >>> instance = crowd.generate(3, dynamism=0, vans=1, bikes=0, drivers=0)
    >>> model = crowd.build_model(instance, [[]], moment=60)
    >>> "x" in model
    True
    """
    formulation = Formulation(instance, scenarios, _checked_moment(moment))
    scenario_ids = [list(scenario) for scenario in scenarios]

    def read_plans(values: Floats) -> list[Plan]:
        plans = []
        for scenario, stage in zip(scenario_ids, formulation.second_stages, strict=True):
            day = _scenario_instance(instance, scenario, formulation.t)
            plans.append(replace(formulation.read_plan(stage, values), instance=day))
        return plans

    units = units_of(instance)
    row_units = dict.fromkeys(["eq15", "eq16_18_19_21", "eq17_20"], units.time)
    row_units["eq11_12"] = math.nan  # Some of these rows weigh parcels, and others count them.
    families = _variable_families(formulation, units.time)
    to_decisions = partial(_second_stage_decisions, formulation)
    conversion = PlanConversion(Plan, read_plans, to_decisions, check, len(scenario_ids))
    return mip.PaperModel(formulation.model, families, conversion, units.money, row_units)


def _second_stage_decisions(formulation: Formulation, plans: Sequence[Plan]) -> Decisions:
    """List the legs and rejections in each scenario's plan. They leave the first stage open."""
    depot_id = _depot_id(formulation)
    legs = []
    rejections = []
    for number, plan in enumerate(plans):
        for vehicle, stops in plan.stops.items():
            served = [stop.about for stop in stops if stop.action == "serve"]
            legs += [(number, *leg, vehicle) for leg in pairwise([depot_id, *served, depot_id])]
        rejections += [(number, request) for request in plan.rejected]
    return {"z": legs, "p": rejections}


def _depot_id(formulation: Formulation) -> str:
    """Choose an id for the depot that no request has."""
    depot_id = "depot"
    while depot_id in formulation.index_of:
        depot_id += "_"
    return depot_id


def _variable_families(formulation: Formulation, time_unit: float) -> list[mip.Family]:
    """Index the variables by the instance's ids, as a user of `build_model` sees them."""
    request_ids = [request.id for request in formulation.requests]
    vehicle_ids = [vehicle.id for vehicle in formulation.vehicles]
    node_ids = [*request_ids, _depot_id(formulation)]  # DEPOT is the index of the last.

    arc_axes = {"origin": node_ids, "destination": node_ids, "vehicle": vehicle_ids}
    request_axes = {"request": request_ids}
    variables_named = formulation.model.named

    def ids_of(key: int | Arc) -> tuple[str, ...]:
        if isinstance(key, int):
            return (node_ids[key],)
        i, j, k = key
        return node_ids[i], node_ids[j], vehicle_ids[k]

    def first_stage(name: str, unit: float = 1.0) -> mip.Family:
        members = {node_ids[i]: variable for i, variable in variables_named(name).items()}
        return mip.Family(name, request_axes, members, unit)

    def second_stage(name: str, axes: mip.Axes, unit: float = 1.0) -> mip.Family:
        members = {}
        for number, stage in enumerate(formulation.second_stages):
            variables = variables_named(f"{name}{number}") | variables_named(f"{name}{number}_")
            for key, member in (stage.z if name == "z" else variables).items():
                members[number, *ids_of(key)] = member
        scenario_numbers = range(len(formulation.second_stages))
        return mip.Family(name, {"scenario": scenario_numbers, **axes}, members, unit)

    return [
        mip.Family("x", arc_axes, {ids_of(arc): driven for arc, driven in formulation.x.items()}),
        first_stage("gone"),
        first_stage("s", time_unit),
        first_stage("rank"),
        *(second_stage(name, arc_axes) for name in ("xplus", "xminus", "y", "z")),
        second_stage("p", request_axes),
        second_stage("splus", request_axes, time_unit),
        second_stage("rankplus", request_axes),
    ]


@uses_snapshot
def two_stage(
    instance: Instance,
    scenarios: Sequence[Sequence[str]],
    moment: float,
    routes: RequestOrders | None = None,
    *,
    seconds: float = 60.0,
    solver: str = "auto",
) -> TwoStage:
    """Solve the paper's two-stage model (1)–(31), which minimises the expected cost.

    Each vehicle makes one trip, and there are no hand-overs.

    Parameters
    ----------
    instance
        A tiny day, without deliveries or dispatch by distance.
    scenarios
        For each equally likely scenario, the ids of the online requests that appear. An empty list
        is a scenario in which none does.
    moment
        The minute at which they all appear.
    routes
        A first stage to keep fixed: for each van's or bike's id, its requests' ids in order. By
        default, the model chooses the first stage.
    seconds
        The time limit in seconds; the default is 60.
    solver
        ``"gurobi"``, ``"highs"``, or the default ``"auto"``, which takes Gurobi if its licence
        admits the model and HiGHS otherwise.

    Returns
    -------
    TwoStage
        Its ``expected_cost`` is the mean of the checker's costs, and ``optimal`` says whether that
        is proven. ``routes`` is the first stage. For each scenario, ``recourse`` has each vehicle's
        requests and those ``"rejected"``, and ``plans`` has a checked `Plan`.

    Raises
    ------
    InputError
        If an argument is wrong, or the instance has deliveries or dispatch by distance.
    SolverError
        If no routes serve all the known requests, the time runs out before there is a solution, or
        the model is too large.

    Examples
    --------
    >>> from lastmile import crowd
    >>> instance = crowd.generate(4, dynamism=0.5, vans=1, bikes=0, drivers=1, seed=1)
    >>> online = instance.requests.dropna(subset="revealed")["id"].tolist()
    >>> solution = crowd.two_stage(instance, [online, []], moment=60, solver="highs")
    >>> solution.optimal, len(solution.plans)
    (True, 2)
    """
    run = Run(positive_number("seconds", seconds), solver=one_of("solver", solver, mip.SOLVERS))
    moment = _checked_moment(moment)
    scaled_instance = scaled(instance)
    units = scale_of(scaled_instance)
    formulation = Formulation(scaled_instance, scenarios, units.express(moment, TIME))
    if routes is not None:
        formulation.fix_first_stage(routes)

    solution = mip.solve(formulation.model.matrix(), run, log=False)
    values = solution.values
    if values is None:
        cause = (
            "no routes serve all the known requests" if solution.infeasible else "the time ran out"
        )
        raise SolverError(f"the two-stage model has no plan: {cause}")

    plans = []
    costs = []
    recourse = []
    for scenario, stage in zip(scenarios, formulation.second_stages, strict=True):
        day = _scenario_instance(instance, scenario, moment)
        plan = convert_plan(formulation.read_plan(stage, values), day, units.inverse())
        plans.append(plan)
        costs.append(_checked_cost(day, plan))
        rejected = sorted(plan.rejected, key=lambda name: formulation.index_of[name])
        recourse.append(formulation.read_routes(stage.z, values) | {"rejected": rejected})

    # The proof is of the model's cost, so it only holds if that is the checker's.
    expected_cost = fmean(costs)
    scaled_cost = expected_cost / units.money
    costs_agree = math.isclose(scaled_cost, solution.objective, rel_tol=1e-6, abs_tol=1e-5)
    first_stage = formulation.read_routes(formulation.x, values)
    return TwoStage(expected_cost, solution.optimal and costs_agree, first_stage, recourse, plans)


def _checked_cost(day: Instance, plan: Plan) -> float:
    checked = check(day, plan)
    if checked.violations:
        violation = checked.violations[0]
        raise SolverError(f"the two-stage model made a plan that fails the check: {violation}")
    return checked.cost


def _checked_moment(moment: object) -> float:
    if not isinstance(moment, Real) or not 0 <= float(moment) < math.inf:
        raise InputError(f"moment must be a minute of the day, not {moment!r}")
    return float(moment)


def _scenario_instance(instance: Instance, scenario: Sequence[str], moment: float) -> Instance:
    """Return the instance whose only online requests are the scenario's, revealed at the moment."""
    requests = instance.requests
    appears = requests["id"].isin(list(scenario))
    requests = requests.assign(revealed=requests["revealed"].mask(appears, moment))
    is_known = requests["revealed"].isna()
    return Instance(instance.tables() | {"requests": requests[appears | is_known]})

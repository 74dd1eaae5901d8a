"""The paper's two-stage model (1)–(31) for tiny instances. Notebook 05 says how we interpret it.

Every vehicle makes one trip, which ends with unloading. The requests that are known in advance get
routes x, on vans and bikes. At one moment t, a scenario's requests appear, and the routes change by
x⁺ and x⁻, crowd drivers get routes y, or a request is rejected (p).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from statistics import fmean
from typing import Any, NamedTuple

from lastmile import mip
from lastmile.core.arguments import one_of, positive_number
from lastmile.core.arrays import Floats
from lastmile.core.errors import InputError, SolverError, unknown
from lastmile.core.run import Run
from lastmile.crowd.checker import check
from lastmile.crowd.instance import Instance
from lastmile.crowd.one_trip import DEPOT, Legs
from lastmile.crowd.plan import Plan
from lastmile.mip import Expression, total
from lastmile.tables import scale_of, scaled, units_of, uses_snapshot
from lastmile.tables.plan import converted
from lastmile.tables.units import TIME

# Shares of the day: a rounding error, and a time that the solvers may not tell from none.
SLACK, INSTANT = 1e-11, 1e-4

Routes = Mapping[str, Sequence[str]]
Arc = tuple[int, int, int]


@dataclass(frozen=True)
class TwoStage:
    """`recourse` has, for each scenario, the requests of each vehicle in order, and "rejected".

    `plans` has the same as checked plans, each with its scenario's day as its `instance`.
    `expected_cost` is the mean of the checker's costs.
    """

    expected_cost: float
    optimal: bool
    routes: Routes
    recourse: Sequence[Routes]
    plans: Sequence[Plan] = field(default=(), repr=False)


class _Stage(NamedTuple):
    z: dict[Arc, Expression]
    p: dict[int, Any]
    cost: Expression


class Formulation:
    def __init__(
        self, instance: Instance, scenarios: Sequence[Sequence[str]], moment: float
    ) -> None:
        self.instance, self.legs = instance, Legs(instance)
        self.requests, self.K = self.legs.requests, self.legs.city.vehicles
        self.number = {request.id: i for i, request in enumerate(self.requests)}
        online = [request.id for request in self.requests if request.online]
        for name in {name for scenario in scenarios for name in scenario} - set(online):
            raise InputError(unknown("online request", name, online))
        if not scenarios:
            raise InputError("give at least one scenario; an empty one means that nothing comes")
        mip.require_buildable(2 * len(scenarios) * len(self.K) * len(self.requests) ** 2)
        self.staff = [k for k, vehicle in enumerate(self.K) if vehicle.mode.kind != "crowd"]
        self.drivers = [k for k in range(len(self.K)) if k not in self.staff]
        self.t, self.horizon = moment, instance.settings["horizon"]
        self.model = mip.Model("crowd")
        self.C = [i for i, request in enumerate(self.requests) if not request.online]
        self._first_stage()
        self.stages = [self._second_stage(w, names) for w, names in enumerate(scenarios)]
        # (1), (2). The cost of x + x⁺ − x⁻ is that of x plus that of the changes.
        self.model.minimise(stage.cost * (1 / len(scenarios)) for stage in self.stages)

    def _window(self, i: int) -> tuple[float, float]:
        return self.requests[i].earliest, min(self.requests[i].latest, self.horizon)

    def _duration(self, i: int, j: int, k: int) -> float:
        """From the start of service at i to the arrival at j."""
        return self.legs.service(self.K[k], i) + self.legs.minutes(self.K[k], i, j)

    def _can_drive(self, i: int, j: int, k: int, leaves: float = 0.0) -> bool:
        vehicle = self.K[k]
        ready = 0.0 if i == DEPOT else self._window(i)[0] + self.legs.service(vehicle, i)
        arrival = max(ready, leaves, vehicle.earliest) + self.legs.minutes(vehicle, i, j)
        due = vehicle.latest if j == DEPOT else self._window(j)[1]
        return arrival <= due + SLACK * self.horizon and math.isfinite(
            self.legs.cost(vehicle, i, j)
        )

    def _arcs(self, customers: list[int], vehicles: list[int]) -> list[Arc]:
        """(24), (25): only the depot has a loop, which means that the vehicle stays there."""
        return [
            (i, j, k)
            for k in vehicles
            for N in [[DEPOT, *(i for i in customers if self.legs.takes(self.K[k], i))]]
            for i in N
            for j in N
            if (i == DEPOT if i == j else self._can_drive(i, j, k))
        ]

    def _has_left(self, i: int, k: int) -> Expression:
        """1 if k has left i by t. (22), (23): one with a route leaves when its shift begins."""
        if i != DEPOT:
            return self.gone.get(i, 0)
        return 1 - self.x[DEPOT, DEPOT, k] if k in self.staff and self.K[k].earliest < self.t else 0

    def _routing(self, stage: str, x: dict[Arc, Any], customers: list[int]) -> None:
        """The rules that both stages share."""
        model, vehicles = self.model, sorted({k for _, _, k in x})
        for k in vehicles:
            own, mode = [(i, j) for i, j, its in x if its == k], self.K[k].mode
            model.require("eq4_8", [total(x[i, j, k] for i, j in own if i == DEPOT) == 1])
            model.require(
                "eq5_6_9_10",
                (
                    total(x[i, j, k] for i, j in own if j == h)
                    == total(x[i, j, k] for i, j in own if i == h)
                    for h in customers
                ),
            )
            for limit, size in [(mode.capacity, "weight"), (mode.max_parcels, "")]:
                load = total(
                    getattr(self.requests[j], size, 1) * x[i, j, k] for i, j in own if j != DEPOT
                )
                model.require("eq11_12", [load <= limit] * math.isfinite(limit))
        self._timing(stage, x, customers)

        # Times rule out a loop of customers only if it takes time, so such arcs also raise a rank.
        n, instant = len(customers), INSTANT * self.horizon
        quick = [arc for arc in x if DEPOT not in arc[:2] and self._duration(*arc) <= instant]
        rank = model.variables(f"rank{stage}", customers if quick else [], upper=n - 1)
        model.require("loops", (rank[i] + n * x[i, j, k] <= rank[j] + n - 1 for i, j, k in quick))

    def _timing(self, stage: str, x: dict[Arc, Any], customers: list[int]) -> None:
        """Each row has the smallest M that frees it, so that tolerances can't buy much time."""
        model = self.model
        s = model.variables(f"s{stage}", customers)  # (30), (31)
        model.require("eq17_20", (s[i] >= self._window(i)[0] for i in customers))
        model.require("eq17_20", (s[i] <= self._window(i)[1] for i in customers))
        for (i, j, k), driven in x.items():
            if i == j:
                continue
            begins, ends = self.K[k].earliest, self.K[k].latest
            here, last = (begins, begins) if i == DEPOT else (s[i], self._window(i)[1])
            there, first = (ends, ends) if j == DEPOT else (s[j], self._window(j)[0])
            duration = self._duration(i, j, k)
            if (M := last + duration - first) > 0:
                model.require("eq16_18_19_21", [M * (1 - driven) + there - here >= duration])
            # (15): a vehicle that has not left by t waits there for the news.
            soonest, left = self.t + self.legs.minutes(self.K[k], i, j), self._has_left(i, k)
            if not self._can_drive(i, j, k, leaves=self.t):
                model.require("eq15", [driven - left <= 0])
            elif j != DEPOT and (M := soonest - first) > 0:
                model.require("eq15", [M * (1 - driven + left) + there >= soonest])

    def _first_stage(self) -> None:
        model, C = self.model, self.C
        x = self.x = model.binaries("x", self._arcs(C, self.staff))  # (26)
        self.gone = model.binaries("gone", C)
        model.require("eq3", (total(x[arc] for arc in x if arc[1] == j) == 1 for j in C))
        self._routing("", x, C)

    def _second_stage(self, w: int, names: Sequence[str]) -> _Stage:
        model, x = self.model, self.x
        new = [self.number[name] for name in dict.fromkeys(names)]
        customers = self.C + new
        plus = model.binaries(f"xplus{w}", self._arcs(customers, self.staff))  # (27)
        minus = model.binaries(f"xminus{w}", x)
        y = model.binaries(f"y{w}", self._arcs(new, self.drivers))  # (28)
        p = model.binaries(f"p{w}", new)  # (29)
        z = {arc: 1.0 * added for arc, added in (plus | y).items()}
        z |= {arc: plus[arc] + x[arc] - minus[arc] for arc in x}
        for j in customers:
            rejected = [p[j]] if j in p else []
            model.require("eq7", [total([*(z[arc] for arc in z if arc[1] == j), *rejected]) == 1])
        model.require("eq13", (minus[arc] <= x[arc] for arc in x))
        model.require("eq13", (plus[arc] + x[arc] <= 1 for arc in x))
        # (14): what has been driven can't be undone.
        model.require(
            "eq14", (minus[i, j, k] + self._has_left(i, k) <= 1 for i, j, k in x if i != j)
        )
        self._routing(f"plus{w}_", z, customers)
        cost = total(self.legs.cost(self.K[k], i, j) * z[i, j, k] for i, j, k in z)
        cost += total(self.instance.settings["rejection_cost"] * p[i] for i in new)
        return _Stage(z, p, cost)

    def fix(self, routes: Routes) -> None:
        staff = {self.K[k].id: k for k in self.staff}
        for name in set(routes) - set(staff):
            raise InputError(unknown("van or bike", name, list(staff)))
        for name, k in staff.items():
            nodes = [self.number.get(request, DEPOT) for request in routes.get(name, ())]
            taken = {i for i in nodes if i in self.C and self.legs.takes(self.K[k], i)}
            if len(taken) < len(nodes):
                raise InputError(f"{name} can't drive this route in the first stage")
            arcs = [(i, j, k) for i, j in zip([DEPOT, *nodes], [*nodes, DEPOT], strict=True)]
            driven = total(self.x[arc] for arc in arcs if arc in self.x)
            self.model.require("fixed", [driven == len(arcs)])

    def _tours(self, arcs: Mapping[Arc, Expression], values: Floats) -> dict[int, list[int]]:
        driven = self.model.rows([1.0 * each for each in arcs.values()]) @ values > 0.5
        after = {(i, k): j for (i, j, k), chosen in zip(arcs, driven, strict=True) if chosen}
        tours: dict[int, list[int]] = {k: [] for i, k in after if i == DEPOT}
        for k, tour in tours.items():
            while (node := after.pop((tour[-1] if tour else DEPOT, k), DEPOT)) != DEPOT:
                tour.append(node)
        return tours

    def routes(self, arcs: Mapping[Arc, Expression], values: Floats) -> dict[str, list[str]]:
        """Of all vans and bikes, and of the crowd drivers who have one."""
        return {
            self.K[k].id: [self.requests[i].id for i in tour]
            for k, tour in self._tours(arcs, values).items()
            if tour or k in self.staff
        }

    def plan(self, stage: _Stage, values: Floats) -> Plan:
        planned, gone, stops = self._tours(self.x, values), mip.chosen(self.gone, values), {}
        for k, tour in self._tours(stage.z, values).items():
            left = [bool(planned.get(k)), *(i in gone for i in tour)]
            holds = [0.0 if has_left else self.t for has_left in left]
            if tour:
                stops[self.K[k].id] = self.legs.stops(self.K[k], tour, holds)
        rejected = {self.requests[i].id: self.t for i in mip.chosen(stage.p, values)}
        return Plan(self.instance, stops, rejected)


def _minute(moment: Any) -> float:
    if not isinstance(moment, Real) or not 0 <= float(moment) < math.inf:
        raise InputError(f"moment must be a minute of the day, not {moment!r}")
    return float(moment)


def _day(instance: Instance, scenario: Sequence[str], moment: float) -> Instance:
    """The instance in which just this scenario's requests come."""
    requests = instance.requests
    comes = requests["id"].isin(list(scenario))
    requests = requests.assign(revealed=requests["revealed"].mask(comes, moment))
    return Instance(instance.tables() | {"requests": requests[comes | requests["revealed"].isna()]})


@uses_snapshot
def build_model(
    instance: Instance, scenarios: Sequence[Sequence[str]], moment: float
) -> mip.PaperModel:
    """The model of `two_stage`, to extend, solve or export. A solution has a plan a scenario."""
    printed, units = Formulation(instance, scenarios, _minute(moment)), units_of(instance)
    days = [list(scenario) for scenario in scenarios]

    def plans(values: Floats) -> list[Plan]:
        return [
            replace(printed.plan(stage, values), instance=_day(instance, scenario, printed.t))
            for scenario, stage in zip(days, printed.stages, strict=True)
        ]

    # (11) and (12) share a label, but one weighs and the other counts.
    rows = dict.fromkeys(["eq15", "eq16_18_19_21", "eq17_20"], units.time) | {"eq11_12": math.nan}
    families = _families(printed, units.time)
    return mip.PaperModel(printed.model, families, plans, check, units.money, rows)


def _families(printed: Formulation, minute: float) -> list[mip.Family]:
    """Those of the second stage take the scenario's number, from 0, as their first index."""
    requests, vehicles = [r.id for r in printed.requests], [vehicle.id for vehicle in printed.K]
    depot = "depot"
    while depot in requests:
        depot += "_"
    nodes, named = [*requests, depot], printed.model.named  # DEPOT is the last.
    arc = {"origin": nodes, "destination": nodes, "vehicle": vehicles}
    request = {"request": requests}

    def ids(key: int | Arc) -> tuple[str, ...]:
        if isinstance(key, int):
            return (nodes[key],)
        return nodes[key[0]], nodes[key[1]], vehicles[key[2]]

    def first(name: str, unit: float = 1.0) -> mip.Family:
        return mip.Family(name, request, {nodes[i]: v for i, v in named(name).items()}, unit)

    def second(name: str, axes: mip.Axes, unit: float = 1.0) -> mip.Family:
        members: dict[Any, Expression] = {}
        for w, stage in enumerate(printed.stages):
            own = stage.z if name == "z" else named(f"{name}{w}") | named(f"{name}{w}_")
            members |= {(w, *ids(key)): member for key, member in own.items()}
        return mip.Family(name, {"scenario": range(len(printed.stages)), **axes}, members, unit)

    return [
        mip.Family("x", arc, {ids(key): driven for key, driven in printed.x.items()}),
        first("gone"),
        first("s", minute),
        first("rank"),
        *(second(name, arc) for name in ("xplus", "xminus", "y", "z")),
        second("p", request),
        second("splus", request, minute),
        second("rankplus", request),
    ]


@uses_snapshot
def two_stage(
    instance: Instance,
    scenarios: Sequence[Sequence[str]],
    moment: float,
    routes: Routes | None = None,
    *,
    seconds: float = 60.0,
    solver: str = "auto",
) -> TwoStage:
    """Minimise the expected cost over equally likely scenarios, each a list of the ids of online
    requests that all appear at `moment`. `routes` fixes the first stage."""
    run = Run(positive_number("seconds", seconds), solver=one_of("solver", solver, mip.SOLVERS))
    moment, units = _minute(moment), scale_of(working := scaled(instance))
    formulation = Formulation(working, scenarios, units.express(moment, TIME))
    if routes is not None:
        formulation.fix(routes)
    solution = mip.solve(formulation.model.matrix(), run, log=False)
    if (values := solution.values) is None:
        why = (
            "no routes serve all the known requests" if solution.infeasible else "the time ran out"
        )
        raise SolverError(f"the two-stage model has no plan: {why}")

    plans, costs, recourse = [], [], []
    for scenario, stage in zip(scenarios, formulation.stages, strict=True):
        day = _day(instance, scenario, moment)
        plan = converted(formulation.plan(stage, values), day, units.inverse())
        if broken := (checked := check(day, plan)).violations:
            raise SolverError(f"the two-stage model made a plan that fails the check: {broken[0]}")
        plans.append(plan)
        costs.append(checked.cost)
        rejected = sorted(plan.rejected, key=formulation.number.__getitem__)
        recourse.append(formulation.routes(stage.z, values) | {"rejected": rejected})
    # The proof is of the model's cost, so it only holds if that is the checker's.
    agree = math.isclose(fmean(costs) / units.money, solution.objective, rel_tol=1e-6, abs_tol=1e-5)
    first = formulation.routes(formulation.x, values)
    return TwoStage(fmean(costs), solution.optimal and agree, first, recourse, plans)

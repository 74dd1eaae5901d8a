"""The paper's two-stage model (1)–(31), mended, for tiny instances. Notebook 05 lists the repairs.

Vans and bikes make one trip. The requests that are known in advance get routes x. At one moment t,
a scenario's requests appear, and the routes change by x⁺ and x⁻, a crowd driver takes a request (y)
or it is rejected (p).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lastmile import mip
from lastmile.core.arguments import one_of, positive_number
from lastmile.core.arrays import Floats
from lastmile.core.errors import InputError, SolverError, unknown
from lastmile.core.run import Run
from lastmile.crowd.city import City, Request, Vehicle
from lastmile.crowd.instance import Instance
from lastmile.mip import total

DEPOT = -1
Routes = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class TwoStage:
    """`recourse` has, for each scenario, the requests of each vehicle in order, and "rejected"."""

    expected_cost: float
    optimal: bool
    routes: Routes
    recourse: Sequence[Routes]


class Formulation:
    def __init__(
        self, instance: Instance, scenarios: Sequence[Sequence[str]], moment: float
    ) -> None:
        city = self.city = City(instance)
        self.requests = [
            Request(name, city.place_of[node], weight, earliest, latest, not math.isnan(revealed))
            for name, node, weight, earliest, latest, revealed in instance.requests.to_numpy()
        ]
        self.number = {request.id: i for i, request in enumerate(self.requests)}
        online = [request.id for request in self.requests if request.online]
        for name in {name for scenario in scenarios for name in scenario} - set(online):
            raise InputError(unknown("online request", name, online))
        if not scenarios:
            raise InputError("give at least one scenario; an empty one means that nothing comes")
        self.K = [vehicle for vehicle in city.vehicles if vehicle.mode.kind != "crowd"]
        self.V = [vehicle for vehicle in city.vehicles if vehicle.mode.kind == "crowd"]
        mip.require_buildable(2 * len(scenarios) * len(self.K) * len(self.requests) ** 2)
        self.t, self.M = (
            moment,
            3 * city.settings["horizon"]
            + 3 * max(m.max(initial=0) for m in [city.km, *city.minutes.values()]),
        )
        self.model = mip.Model("crowd")
        self.C = [i for i, request in enumerate(self.requests) if not request.online]
        self._first_stage()
        self.stages = [self._second_stage(w, names) for w, names in enumerate(scenarios)]
        # (1), (2). The cost of x + x⁺ − x⁻ is that of x plus that of the changes.
        self.model.minimise(stage["cost"] * (1 / len(scenarios)) for stage in self.stages)

    def _takes(self, vehicle: Vehicle, i: int) -> bool:
        service, request = np.array([self._service(vehicle, i)]), self.requests[i]
        return bool(self.city.takes(vehicle, request.place, service, np.array(request.online))[0])

    def _service(self, vehicle: Vehicle, i: int) -> float:
        return 0.0 if i == DEPOT else self.city.minutes_for(vehicle.mode, self.requests[i].weight)

    def _leg(self, vehicle: Vehicle, i: int, j: int) -> tuple[float, float]:
        """The minutes of driving, and the cost with the service at j."""
        a, b = (vehicle.home if n == DEPOT else self.requests[n].place for n in (i, j))
        mode, minutes = vehicle.mode, self.city.minutes[vehicle.mode.id][a, b]
        cost = (minutes + self._service(vehicle, j)) * mode.cost_per_hour / 60
        cost += self.city.km[a, b] * mode.cost_per_km + mode.cost_per_parcel * (j != DEPOT)
        return float(minutes), 0.0 if i == j else float(cost + vehicle.fixed_cost * (i == DEPOT))

    def _arcs(self, customers: list[int]) -> list[tuple[int, int, int]]:
        """(24), (25): only the depot has a loop, which means that the vehicle stays there."""
        nodes = [[DEPOT, *(i for i in customers if self._takes(v, i))] for v in self.K]
        return [
            (i, j, k) for k, N in enumerate(nodes) for i in N for j in N if i != j or i == DEPOT
        ]

    def _routing(self, stage: str, x: dict[Any, Any], customers: list[int], leaves: Any) -> Any:
        """The rules that both stages share. Returns when each service starts."""
        model, M = self.model, self.M
        s = model.variables(f"s{stage}", customers, upper=M)  # (30), (31)
        for k, vehicle in enumerate(self.K):
            own = [(i, j) for i, j, its in x if its == k]
            model.require("eq4_8", [total(x[i, j, k] for i, j in own if i == DEPOT) == 1])
            model.require(
                "eq5_6_9_10",
                (
                    total(x[i, j, k] for i, j in own if j == h)
                    == total(x[i, j, k] for i, j in own if i == h)
                    for h in customers
                ),
            )
            for limit, size in [(vehicle.mode.capacity, "weight"), (vehicle.mode.max_parcels, "")]:
                load = total(
                    getattr(self.requests[j], size, 1) * x[i, j, k] for i, j in own if j != DEPOT
                )
                model.require("eq11_12", [load <= limit] * math.isfinite(limit))
            for i, j in own:
                if i != j:  # (22): a vehicle leaves its depot when its shift begins.
                    gone = leaves[k] if i == DEPOT else s[i] + self._service(vehicle, i)
                    there = vehicle.latest if j == DEPOT else s[j]
                    late = gone + self._leg(vehicle, i, j)[0] - there
                    model.require("eq16_18_19_21", [late - M * (1 - x[i, j, k]) <= 0])
        model.require("eq17_20", (s[i] >= self.requests[i].earliest for i in customers))
        model.require("eq17_20", (s[i] <= self.requests[i].latest for i in customers))
        return s

    def _first_stage(self) -> None:
        model, C = self.model, self.C
        x = self.x = model.binaries("x", self._arcs(C))  # (26)
        model.require("eq3", (total(x[arc] for arc in x if arc[1] == j) == 1 for j in C))
        self.s = self._routing("", x, C, [vehicle.earliest for vehicle in self.K])
        # Whether a vehicle has left a customer by t. If not, it waits there for the news.
        self.gone = model.binaries("gone", C)
        for i in C:
            service = total(self._service(self.K[k], i) * x[h, j, k] for h, j, k in x if j == i)
            model.require("eq15", [self.s[i] + service >= self.t * (1 - self.gone[i])])

    def _second_stage(self, w: int, names: Sequence[str]) -> dict[str, Any]:
        model, x, t, M = self.model, self.x, self.t, self.M
        new = [self.number[name] for name in dict.fromkeys(names)]
        customers = self.C + new
        plus = model.binaries(f"xplus{w}", self._arcs(customers))  # (27)
        minus = model.binaries(f"xminus{w}", x)
        z = {arc: plus[arc] + x[arc] - minus[arc] if arc in x else 1.0 * plus[arc] for arc in plus}
        pairs = [(i, v) for i in new for v, driver in enumerate(self.V) if self._reaches(driver, i)]
        y, p = model.binaries(f"y{w}", pairs), model.binaries(f"p{w}", new)  # (28), (29)
        for j in customers:
            others = [y[pair] for pair in y if pair[0] == j] + [p[j]] if j in p else []
            model.require("eq7", [total([*(z[arc] for arc in z if arc[1] == j), *others]) == 1])
        for v, driver in enumerate(self.V):
            for limit, size in [(driver.mode.capacity, "weight"), (driver.mode.max_parcels, "")]:
                load = total(
                    getattr(self.requests[i], size, 1) * y[i, v] for i in new if (i, v) in y
                )
                model.require("crowd", [load <= limit] * math.isfinite(limit))
        model.require("eq13", (minus[arc] <= x[arc] for arc in x))
        model.require("eq13", (plus[arc] + x[arc] <= 1 for arc in x))
        s = self._routing(f"plus{w}_", z, customers, [vehicle.earliest for vehicle in self.K])
        for i, j, k in z:
            if i == j:
                continue
            vehicle = self.K[k]
            if i == DEPOT:  # (23): one that stayed at its depot leaves at t.
                left = 1 - x[DEPOT, DEPOT, k] if vehicle.earliest < t else 0
            else:
                left = self.gone.get(i, 0)
            if (i, j, k) in x:  # (14): what has been driven can't be undone.
                model.require("eq14", [minus[i, j, k] + left <= 1])
            there = vehicle.latest if j == DEPOT else s[j]
            soonest = t + self._leg(vehicle, i, j)[0]
            model.require("after_t", [M * (1 - z[i, j, k] + left) + there >= soonest])
        cost = total(self._leg(self.K[k], i, j)[1] * z[i, j, k] for i, j, k in z)
        cost += total(self.V[v].mode.cost_per_parcel * y[i, v] for i, v in y)
        cost += total(self.city.settings["rejection_cost"] * p[i] for i in new)
        return {"plus": plus, "minus": minus, "y": y, "p": p, "cost": cost}

    def _reaches(self, driver: Vehicle, i: int) -> bool:
        arrival = max(self.t, driver.earliest) + self._leg(driver, DEPOT, i)[0]
        return self._takes(driver, i) and arrival <= min(self.requests[i].latest, driver.latest)

    def fix(self, routes: Routes) -> None:
        for name in set(routes) - {vehicle.id for vehicle in self.K}:
            raise InputError(unknown("van or bike", name, [vehicle.id for vehicle in self.K]))
        for k, vehicle in enumerate(self.K):
            nodes = [self.number.get(name, len(self.number)) for name in routes.get(vehicle.id, ())]
            for i, j in zip([DEPOT, *nodes], [*nodes, DEPOT], strict=True):
                if (i, j, k) not in self.x:
                    raise InputError(f"{vehicle.id} can't drive this route in the first stage")
                self.model.require("fixed", [self.x[i, j, k] == 1])

    def routes(self, arcs: set[tuple[int, int, int]]) -> dict[str, list[str]]:
        after, routes = {(i, k): j for i, j, k in arcs}, {}
        for k, vehicle in enumerate(self.K):
            route, node = list[str](), after[DEPOT, k]
            while node != DEPOT:
                route, node = [*route, self.requests[node].id], after[node, k]
            routes[vehicle.id] = route
        return routes

    def recourse(self, stage: dict[str, Any], values: Floats) -> Routes:
        x, plus, minus, y, p = (
            set[Any](mip.chosen(each, values))
            for each in (self.x, *(stage[name] for name in ("plus", "minus", "y", "p")))
        )
        routes = self.routes((x | plus) - minus)
        for i, v in sorted(y):
            routes.setdefault(self.V[v].id, []).append(self.requests[i].id)
        return routes | {"rejected": [self.requests[i].id for i in sorted(p)]}


def build_model(instance: Instance, scenarios: Sequence[Sequence[str]], moment: float) -> mip.Model:
    """The model of `two_stage`. `.to_gurobi()` gives a `gurobipy.Model`."""
    return Formulation(instance, scenarios, moment).model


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
    formulation = Formulation(instance, scenarios, moment)
    if routes is not None:
        formulation.fix(routes)
    solution = mip.solve(formulation.model.matrix(), run, log=False)
    if solution.values is None:
        why = (
            "no routes serve all the known requests" if solution.infeasible else "the time ran out"
        )
        raise SolverError(f"the two-stage model has no plan: {why}")
    return TwoStage(
        solution.objective,
        solution.optimal,
        formulation.routes(set(mip.chosen(formulation.x, solution.values))),
        [formulation.recourse(stage, solution.values) for stage in formulation.stages],
    )

"""Replay a day from the instance's tables alone, sharing no code with the simulator or a policy."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile
from typing import Any

from lastmile.core.check import Check
from lastmile.crowd.checker_dispatch import dispatch_violations
from lastmile.crowd.checker_roads import Roads
from lastmile.crowd.instance import BENCHMARKS, Instance, in_full
from lastmile.crowd.plan import Plan, Stop
from lastmile.tables import units_of, uses_snapshot

TOLERANCE = 1e-6
COMPONENTS = {"van": "vans", "bike": "bikes", "crowd": "crowd"}


@uses_snapshot
def check(instance: Instance, plan: Plan) -> Check:
    """The cost of vans, bikes, crowd drivers and rejections, and each rule that is broken.

    Hours are those of driving, serving and unloading; waiting is free.
    """
    day = _Replay(instance, plan)
    violations = [*day.outcome_violations(), *dispatch_violations(day, TOLERANCE)]
    # Vans come last, because they carry what crowd drivers hand over.
    for name in sorted(plan.stops, key=lambda name: day.kind(name) == "van"):
        violations += [f"{name} {text}" for text in day.drive(name)]
    sums = day.sums
    costs = {title: math.fsum(sums["cost", kind]) for kind, title in COMPONENTS.items()}
    costs["rejections"] = instance.settings["rejection_cost"] * len(plan.rejected)

    def of_all(what: str) -> float:
        return math.fsum(value for kind in COMPONENTS for value in sums[what, kind])

    details = {
        "served": of_all("parcels"),
        "rejected": len(plan.rejected),
        "hours": of_all("hours"),
        "van parcels": math.fsum(sums["parcels", "van"]),
        "van hours": math.fsum(sums["hours", "van"]),
        "van km": math.fsum(sums["km", "van"]),
        "CO2 kg": of_all("co2"),
    }
    return Check(costs, tuple(violations), details)


class _Replay:
    def __init__(self, instance: Instance, plan: Plan) -> None:
        self.instance, self.plan, self.settings = instance, plan, instance.settings
        self.units = units_of(instance)
        self.instant = TOLERANCE * self.units.time
        self.form = ".1f" if self.units.time >= 1 else ".4g"
        self.requests, self.modes = (_by_id(in_full(instance, t)) for t in ("requests", "modes"))
        self.vehicles = _by_id(instance.vehicles)
        goals = [stop.node for stops in plan.stops.values() for stop in stops]
        goals += [*instance.requests["node"], *instance.vehicles["home"]]
        self.roads = Roads(instance, [*goals, self.settings["mobile_depot"]])
        self.sums: dict[tuple[str, str], list[float]] = defaultdict(list)
        self.handed: dict[tuple[str, int], list[float]] = defaultdict(list)

    def kind(self, name: str) -> str | None:
        return self.modes[self.vehicles[name].mode].kind if name in self.vehicles else None

    def outcome_violations(self) -> Iterator[str]:
        routes = self.plan.stops.values()
        outcomes = Counter(
            stop.about for stops in routes for stop in stops if stop.action == "serve"
        )
        outcomes.update(self.plan.rejected.keys())
        for name in outcomes.keys() - self.requests.keys():
            yield f"'{name}' is served or rejected but is no request"
        for name, request in self.requests.items():
            if outcomes[name] != 1:
                yield f"request {name} is served or rejected {outcomes[name]} times"
            asked = max(self.settings["opens"], request.revealed if request.revealed >= 0 else 0)
            if self.plan.rejected.get(name, 0) > asked + self.instant:
                yield f"request {name} was accepted at minute {asked:g} and dropped later"

    def drive(self, name: str) -> Iterator[str]:
        stops, kind = self.plan.stops[name], self.kind(name)
        if kind is None or kind not in BENCHMARKS[self.settings["benchmark"]]:
            yield "is no vehicle of this benchmark"
            return
        if lost := [stop.node for stop in stops if stop.node not in self.roads.nodes]:
            yield f"stops at '{lost[0]}', which is no node"
            return
        vehicle, aboard = self.vehicles[name], list[float]()
        mode = self.modes[vehicle.mode]
        ends = [(stop.node, stop.action == "start") for stop in stops[:1]] + [
            s.node for s in stops[-1:]
        ]
        if ends != [(vehicle.home, True), vehicle.home]:
            yield f"does not start and end at its home, {vehicle.home}"
            return
        yield from self._shift_violations(vehicle, stops)
        self.sums["cost", kind].append(vehicle.fixed_cost * (len(stops) > 1))
        loaded: dict[str, float] | None = None  # The trip's deliveries, once it has begun.
        trips = 0
        for position, (before, stop) in enumerate(pairwise(stops), start=1):
            minutes, serves = 0.0, stop.action == "serve" and stop.about in self.requests
            if loaded is None and (serves or stop.action == "wait"):
                loaded, trips = self._deliveries(stops[position:]), trips + 1
                yield from self._loading_violations(vehicle, mode, before, loaded)
            if stop.action == "wait":
                yield from self._radius_violations(vehicle, mode, stop, f"waits at {stop.node}")
            elif serves and loaded is not None:
                request = self.requests[stop.about]
                minutes = self.service(mode, request.weight)
                yield from self._serving_violations(vehicle, mode, request, before, stop)
                loaded.pop(request.id, None)
                aboard += [request.weight] * (not request.is_delivery) + self.handed[name, position]
                self.sums["parcels", kind].append(1)
                self.sums["cost", kind].append(mode.cost_per_parcel)
            elif stop.action in ("unload", "handover"):
                minutes = mode.unload
                yield from self._unloading_violations(vehicle, mode, before, stop, aboard)
                aboard, loaded = [], None
            yield from self._overloads(mode, stop, [*aboard, *(loaded or {}).values()])
            yield from self._leg(mode, before, stop, minutes if minutes >= 0 else 0.0)
        if aboard:
            yield f"ends the day with {len(aboard)} parcels on board"
        if trips > mode.max_trips:
            yield f"makes {trips} trips but may make {mode.max_trips:g}"

    def _deliveries(self, stops: Sequence[Stop]) -> dict[str, float]:
        """The weights of those that are made before the vehicle next unloads."""
        trip = takewhile(lambda stop: stop.action not in ("unload", "handover"), stops)
        served = (self.requests.get(stop.about) for stop in trip if stop.action == "serve")
        return {request.id: request.weight for request in served if request and request.is_delivery}

    def _depot(self, vehicle: Any, mode: Any) -> str:
        return (mode.kind != "van" and self.settings["mobile_depot"]) or vehicle.home

    def _loading_violations(
        self, vehicle: Any, mode: Any, stop: Stop, loaded: dict[str, float]
    ) -> Iterator[str]:
        """Deliveries come on board as their trip sets off from this stop."""
        for name in loaded:
            revealed = self.requests[name].revealed
            if not stop.node == vehicle.home == self._depot(vehicle, mode):
                yield f"delivers request {name} on a trip that does not begin at a home depot"
            elif stop.departure < revealed - self.instant and not self.plan.hindsight:
                yield f"loads request {name} before it is revealed at minute {revealed:g}"
        yield from self._overloads(mode, stop, list(loaded.values()))

    def _overloads(self, mode: Any, stop: Stop, weights: list[float]) -> Iterator[str]:
        if math.fsum(weights) > mode.capacity + TOLERANCE * self.units.weight:
            yield f"carries {math.fsum(weights):.10g} at {stop.node} but holds {mode.capacity:g}"
        if len(weights) > mode.max_parcels:
            yield f"carries {len(weights)} parcels but may take {mode.max_parcels:g}"

    def _shift_violations(self, vehicle: Any, stops: Sequence[Stop]) -> Iterator[str]:
        leaves, back = stops[0].departure + self.instant, stops[-1].arrival - self.instant
        if leaves < self.settings["opens"] or leaves < vehicle.earliest:
            yield f"leaves at minute {leaves:{self.form}}, before its shift"
        if back > self.settings["horizon"] or back > vehicle.latest:
            yield f"is home at minute {back:{self.form}}, after its shift"

    def service(self, mode: Any, weight: float) -> float:
        if weight <= self.settings["mailer_weight"]:
            return mode.service_mailer
        return mode.service_small if weight <= self.settings["small_weight"] else mode.service_large

    def _radius_violations(self, vehicle: Any, mode: Any, stop: Stop, deed: str) -> Iterator[str]:
        km = self.roads.km(vehicle.home, stop.node)
        if km > mode.radius + TOLERANCE * self.units.distance:
            yield f"{deed} {km:.3g} km from home, past its radius of {mode.radius:g}"

    def _serving_violations(
        self, vehicle: Any, mode: Any, request: Any, before: Stop, stop: Stop
    ) -> Iterator[str]:
        it = f"request {request.id}"
        if stop.node != request.node:
            yield f"serves {it} at {stop.node}, and it is at {request.node}"
        else:
            yield from self._radius_violations(vehicle, mode, stop, f"serves {it}")
        if math.isnan(self.service(mode, request.weight)) or request.weight > mode.max_weight:
            yield f"may not take the {request.weight:g} kg of {it}"
        if mode.online_only and math.isnan(request.revealed):
            yield f"takes only online requests, and {it} is none"
        if not request.earliest - self.instant <= stop.start <= request.latest + self.instant:
            window = f"{request.earliest:g} to {request.latest:g}"
            yield f"serves {it} at minute {stop.start:{self.form}}, outside its window of {window}"
        if (
            stop.start if self.plan.hindsight else before.departure
        ) < request.revealed - self.instant:
            yield f"goes to {it} before it is revealed at minute {request.revealed:g}"

    def _unloading_violations(
        self, vehicle: Any, mode: Any, before: Stop, stop: Stop, aboard: list[float]
    ) -> Iterator[str]:
        if stop.action == "unload":
            if stop.node != (hub := self._depot(vehicle, mode)):
                yield f"unloads at {stop.node}, and not at {hub}"
            return
        van = str(stop.about)
        route = self.plan.stops.get(van, ()) if self.kind(van) == "van" else ()
        met = [
            position
            for position, there in enumerate(route)
            if (mode.kind, there.action, there.node) == ("crowd", "serve", stop.node)
            and there.arrival <= stop.start + self.instant
            and stop.start + mode.unload <= there.departure + self.instant
        ]
        if not met:
            yield f"can't hand over to {van} at {stop.node} at minute {stop.start:{self.form}}"
            return
        # Of several stops in a row at that time and place, the van has most room after the last.
        self.handed[van, max(at for k, at in enumerate(met) if at == met[0] + k)] += aboard
        hosts = [self.requests.get(route[position].about) for position in met]
        unknown = all(host and before.departure < host.revealed - self.instant for host in hosts)
        if unknown and mode.handover == "planned" and not self.plan.hindsight:
            yield f"sets off to meet {van} at {stop.node} before the request there is revealed"

    def _leg(self, mode: Any, before: Stop, stop: Stop, working: float) -> Iterator[str]:
        km = self.roads.km(before.node, stop.node)
        driving = self.roads.minutes(mode, before.node, stop.node)
        if before.node == stop.node and stop.action != "serve":
            driving = 0.0
        if stop.arrival < before.departure + driving - self.instant:
            yield f"can't be at {stop.node} by minute {stop.arrival:{self.form}}"
        if min(stop.start - stop.arrival, stop.departure - stop.start - working) < -self.instant:
            yield f"does not stay long enough at {stop.node}"
        hours = (driving + working) / 60
        cost = hours * mode.cost_per_hour + km * mode.cost_per_km
        for what, value in {
            "km": km,
            "hours": hours,
            "cost": cost,
            "co2": km * mode.co2_per_km,
        }.items():
            self.sums[what, mode.kind].append(value)


def _by_id(table: Any) -> dict[Any, Any]:
    return {row.id: row for row in table.itertuples()}

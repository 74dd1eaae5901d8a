"""The search for a plain problem: rounds of annealing, whose routes are then recombined."""

import math
from contextlib import suppress
from functools import cache
from itertools import cycle

from lastmile import mip
from lastmile.core.run import Outcome, OutOfTime, Run
from lastmile.routing.annealing import cooling, typical_arc_cost
from lastmile.routing.instance import Instance, arrays
from lastmile.routing.network import Network, VehicleType, build_network
from lastmile.routing.plan import Plan
from lastmile.routing.recombine import RoutePool
from lastmile.routing.search import Search, compile_kernels, toy_network

# Temperatures, in typical arc costs. Rounds start hot and warm in turn.
PEAKS, COLD = (2.0, 1.0), 0.05
# A round has this many rebuilds for each pair of customers, or all the budget if that is less.
ROUND, SHORTEST_ROUND, BURST = 4, 2000, 200
# Up to this many customers, the routes of plans near the best are recombined every few rounds.
MOST_RECOMBINED, NEAR, EVERY = 300, 1.03, 4
RECOMBINING_SHARE = 0.08


def solve(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """`iterations` counts rebuilds."""
    if instance.customers.empty:
        return Outcome(Plan(instance, []), bound=0.0)
    if run.solver == "auto":
        run.solver = "highs"  # The size of the recombining model is not known in advance.
    with run.paused():
        _compile()
    network, ids = _network(instance), arrays(instance).ids
    types = instance.vehicles["type"].to_numpy()[network.type_of]
    visits = _rounds(network, run, _start_visits(start, ids, types.tolist()))
    if visits is None:
        return Outcome()
    return Outcome(
        Plan(
            instance,
            [(kind, [ids[n] for n in nodes]) for kind, nodes in zip(types, visits, strict=True)],
        )
    )


@cache
def _compile() -> None:
    compile_kernels()
    RoutePool(toy_network()).add(Search(toy_network(), Run()).best, 0.0)


def _network(instance: Instance) -> Network:
    data, rows = arrays(instance), instance.vehicles[["count", "capacity", "fixed_cost"]]
    fleet = [
        VehicleType(
            int(min(count, len(instance.customers))),
            ready=data.earliest[0],
            due=data.latest[0],
            capacity=(capacity,),
            fixed_cost=fixed_cost,
        )
        for count, capacity, fixed_cost in rows.astype(float).fillna(math.inf).to_numpy()
    ]
    duration = data.travel + data.service[:, None]
    return build_network(data.distance, duration, data.earliest, data.latest, fleet, data.demand)


def _start_visits(start: Plan | None, ids: list[str], types: list[str]) -> list[list[int]]:
    node_of = {name: node for node, name in enumerate(ids)}
    waiting = list(start.routes) if start else []
    visits: list[list[int]] = []
    for kind in types if waiting else ():
        at = next((k for k, (its, _) in enumerate(waiting) if its == kind), None)
        visits.append([] if at is None else [node_of[name] for name in waiting.pop(at)[1]])
    return visits


def _rounds(network: Network, run: Run, start: list[list[int]]) -> list[list[int]] | None:
    customers, scale = len(network.requests), typical_arc_cost(network)
    pool = RoutePool(network) if customers <= MOST_RECOMBINED else None
    search = Search(network, run, start)
    search.insert_waiting()
    timed, done = run.iterations is None, 0
    recombining = RECOMBINING_SHARE * run.seconds if timed else math.inf
    for number, peak in enumerate(cycle(PEAKS), start=1):
        if not run.allows(done):
            break
        length = max(SHORTEST_ROUND, ROUND * customers**2)
        length = length if run.iterations is None else min(length, run.iterations - done)
        reserve = recombining if pool and run.remaining > 2 * recombining else 0.0
        part, done = run.part(run.remaining - reserve, length), done + length
        for burst in cooling(part, scale * peak, scale * COLD, BURST, by_clock=timed):
            if (best := search.anneal(*burst)) < search.missing:
                run.found(best)
                if pool and (cost := search.current_cost()) < NEAR * best:
                    pool.add(search.current, cost)
        if pool and (number % EVERY == 0 or not part.remaining):
            _recombine(search, pool, run.part(recombining))
    return search.visits()


def _recombine(search: Search, pool: RoutePool, run: Run) -> None:
    if (best := search.anneal(0, 0.0)) < search.missing:
        pool.add(search.best, best)
        with suppress(OutOfTime, mip.NumericalError):
            if (better := pool.recombine(best, run)) is not None:
                search.restart(better)

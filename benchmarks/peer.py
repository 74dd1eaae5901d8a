"""Run PyVRP, with its default settings, on the same routing instances as our search."""

import re
from typing import Any

import numpy as np

from benchmarks.hard_days import straight_lines
from lastmile import routing
from lastmile.study import public_file

# PyVRP works in whole numbers.
SCALE = 1000
ENGINES = ["lastmile", "pyvrp"]
# For each set: our rounding, PyVRP's with its factor, and the file's costs over the reference's.
CONVENTIONS = {
    "solomon": ("dimacs", "dimacs", 10, 1),
    "gehring-homberger": ("dimacs", "dimacs", 10, 1),
    "cvrp-x": ("nearest", "round", 1, 1),
    "hfvrp": ("none", "exact", SCALE, 100),
}


def _solve(data: Any, seconds: float) -> Any:
    import pyvrp  # Only here, so that it adds nothing to our own peak memory.

    return pyvrp.solve(data, pyvrp.stop.MaxRuntime(seconds), seed=0, collect_stats=False)


def public_files(folder: str, pattern: str) -> list[str]:
    return [f"{folder}/{path.name}" for path in sorted(public_file(folder).glob(pattern))]


def on_public_file(name: str, engine: str, seconds: float) -> dict[str, Any]:
    path = public_file(name)
    ours, theirs, scale, unit = CONVENTIONS[path.parent.name]
    reference = unit * float(
        re.findall(r"Cost:? ([\d.]+)", path.with_suffix(".sol").read_text())[0]
    )
    if engine == "lastmile":
        instance = routing.read(path, rounding=ours)
        cost = routing.solve(instance, seconds=seconds, solver="highs").objective or np.inf
    else:
        import pyvrp

        cost = _solve(pyvrp.read(path, round_func=theirs), seconds).cost() / scale
    return {"objective": cost, "excess": 100 * (cost / reference - 1)}


def pyvrp_cost(instance: routing.Instance, seconds: float) -> float:
    """Our checker's cost of its plan, for an instance without time windows."""
    import pyvrp

    given = instance.frames.get("distances")
    km = straight_lines(instance.frames) if given is None else given.iloc[:, 1:].to_numpy(float)
    customers, fleet = instance.customers, list(instance.vehicles.itertuples())
    lengths = (SCALE * km).round().astype(np.int64)
    data = pyvrp.ProblemData(
        locations=[pyvrp.Location(0, 0) for _ in km],
        clients=[
            pyvrp.Client(place, delivery=[SCALE * int(demand)])
            for place, demand in enumerate(customers["demand"], start=1)
        ],
        depots=[pyvrp.Depot(0)],
        vehicle_types=[
            pyvrp.VehicleType(
                int(kind.count),
                [SCALE * int(kind.capacity)],
                fixed_cost=int(SCALE * kind.fixed_cost),
            )
            for kind in fleet
        ],
        distance_matrices=[lengths],
        duration_matrices=[0 * lengths],
    )
    routes = [
        (
            fleet[route.vehicle_type()].type,
            [customers["id"][stop.idx] for stop in route if stop.is_client()],
        )
        for route in _solve(data, seconds).best.routes()
    ]
    checked = routing.check(instance, routing.Plan(instance, routes))
    return checked.cost if checked.feasible else np.inf

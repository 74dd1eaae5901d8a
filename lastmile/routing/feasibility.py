"""Causes of infeasibility that show without a search."""

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from lastmile.core.errors import listing
from lastmile.routing.instance import Instance, arrays

SLACK = 1e-9


def diagnose(instance: Instance) -> str | None:
    if instance.customers.empty:
        return None
    data, ids = arrays(instance), instance.customers["id"]
    fleet = instance.vehicles[["count", "capacity"]].astype(float).fillna(np.inf).query("count > 0")
    if fleet.empty:
        return "there are no vehicles"
    if (heavy := data.demand[1:] > fleet["capacity"].max() + SLACK).any():
        return f"no vehicle holds the demand of customer {listing(ids[heavy])}"
    if data.demand.sum() > (room := (fleet["count"] * fleet["capacity"]).sum()) + SLACK:
        return f"the demand is {data.demand.sum():g}, and the whole fleet holds {room:g}"

    def too_late(there: np.ndarray, back: np.ndarray) -> np.ndarray:
        start = np.maximum(data.earliest[0] + there, data.earliest)
        return (start > np.minimum(data.latest, data.latest[0] - back) + SLACK)[1:]

    if too_late(data.travel[0], data.travel[:, 0] + data.service).any():
        # In a user's matrix, a detour can be quicker than the direct way.
        graph = csgraph_from_dense(data.travel + data.service[:, None], null_value=np.inf)
        if (late := too_late(*(dijkstra(way, indices=[0])[0] for way in (graph, graph.T)))).any():
            return f"no vehicle can serve customer {listing(ids[late])} in time and be back in time"
    return None

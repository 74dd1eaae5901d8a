"""Causes of infeasibility that show without a search."""

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from lastmile.core.errors import listing
from lastmile.routing.instance import Instance, arrays
from lastmile.routing.straight import Straight
from lastmile.tables.matrices import MOST_PLACES

LEEWAY = 1 + 1e-9


def diagnose(instance: Instance) -> str | None:
    if instance.customers.empty:
        return None
    data, ids = arrays(instance), instance.customers["id"]
    fleet = instance.vehicles[["count", "capacity"]].astype(float).fillna(np.inf).query("count > 0")
    if fleet.empty:
        return "there are no vehicles"
    if (heavy := data.demand[1:] > fleet["capacity"].max() * LEEWAY).any():
        return f"no vehicle holds the demand of customer {listing(ids[heavy])}"
    if data.demand.sum() > (room := (fleet["count"] * fleet["capacity"]).sum()) * LEEWAY:
        return f"the demand is {data.demand.sum():g}, and the whole fleet holds {room:g}"

    def too_late(there: np.ndarray, back: np.ndarray) -> np.ndarray:
        start = np.maximum(data.earliest[0] + there, data.earliest)
        return ((start > data.latest * LEEWAY) | (start + back > data.latest[0] * LEEWAY))[1:]

    travel, everyone = data.travel, np.arange(len(data.ids))
    late = too_late(travel[0, everyone], travel[everyone, 0] + data.service)
    # In a user's matrix, or with rounding, a detour can be quicker than the direct way.
    if late.any() and not (isinstance(travel, Straight) and travel.rounding == "none"):
        if len(everyone) > MOST_PLACES:
            return None
        minutes = travel[everyone[:, None], everyone] + data.service[:, None]
        graph = csgraph_from_dense(minutes, null_value=np.inf)
        late = too_late(*(dijkstra(way, indices=[0])[0] for way in (graph, graph.T)))
    if late.any():
        return f"no vehicle can serve customer {listing(ids[late])} in time and be back in time"
    return None

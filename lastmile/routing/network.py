"""A routing problem as the arrays that the kernels read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.core.compiled import kernel
from lastmile.core.errors import InputError

NEIGHBOURS, ROWS_AT_ONCE = 100, 256
# Waiting for a neighbour's window separates two requests less than driving does.
WAITING_WEIGHT = 0.2


@dataclass(frozen=True)
class VehicleType:
    """`count` vehicles that may leave node `start` at `ready`, and are due at node `end`.

    `profile` picks the cost and duration matrices. `capacity` has a limit for each column of the
    demands. A vehicle `under_way` drives to `end` even if it serves nobody: give it the node that
    it is heading for, the time it will be free there, and the capacity that it has left.
    """

    count: int
    start: int = 0
    end: int = 0
    ready: float = 0.0
    due: float = np.inf
    capacity: tuple[float, ...] = ()
    fixed_cost: float = 0.0
    profile: int = 0
    under_way: bool = False


class Network(NamedTuple):
    cost: Floats  # profile, from, to
    cost_into: Floats  # profile, to, from: the same, so that an insertion reads two rows only
    duration: Floats  # profile, from, to; includes the service at `from`
    earliest: Floats  # node; the window bounds the start of service
    latest: Floats
    demand: Floats  # node, kind of load
    penalty: Floats  # node; the cost of not serving it, infinite if it must be served
    allowed: Bools  # vehicle type, node
    requests: Ints
    most_stops: int  # no route has time for more
    neighbours: Ints  # by place or by place and time, node, rank; a request is its own first
    first_vehicle: Ints  # vehicle type, and one past the last
    type_of: Ints  # vehicle
    start: Ints  # vehicle type, like the rest
    end: Ints
    ready: Floats
    due: Floats
    capacity: Floats
    fixed_cost: Floats
    profile: Ints
    under_way: Bools


def build_network(
    cost: Floats,
    duration: Floats,
    earliest: Floats,
    latest: Floats,
    fleet: Sequence[VehicleType],
    demand: Floats | None = None,
    penalty: Floats | None = None,
    allowed: Bools | None = None,
    neighbours: bool = True,
) -> Network:
    """Every node where no vehicle starts or ends is a request. See `Network` for the shapes.

    Without `neighbours`, which are slow to sort, requests can be inserted but not searched over.
    """
    nodes = len(earliest)
    duration = np.ascontiguousarray(duration, float).reshape(-1, nodes, nodes)
    cost = np.ascontiguousarray(cost, float).reshape(-1, nodes, nodes)
    reverse = cost.transpose(0, 2, 1)
    ends = [node for kind in fleet for node in (kind.start, kind.end)]
    requests = np.setdiff1d(np.arange(nodes), ends)
    demand = np.zeros((nodes, 0)) if demand is None else np.array(demand, float).reshape(nodes, -1)
    counts = [kind.count for kind in fleet]
    no_limit = (np.inf,) * demand.shape[1]
    elsewhere = ~np.eye(nodes, dtype=bool)
    quickest = np.sort(duration.min(axis=(0, 2), where=elsewhere, initial=np.inf)[requests])
    longest_day = max(kind.due - kind.ready for kind in fleet)
    network = Network(
        cost=cost,
        cost_into=cost if np.array_equal(cost, reverse) else reverse.copy(),
        duration=duration,
        earliest=np.array(earliest, float),
        latest=np.array(latest, float),
        demand=demand,
        penalty=np.full(nodes, np.inf) if penalty is None else np.array(penalty, float),
        allowed=np.ones((len(fleet), nodes), bool) if allowed is None else np.array(allowed, bool),
        requests=requests,
        most_stops=int(np.searchsorted(np.cumsum(quickest), longest_day + 1.0, side="right")),
        neighbours=np.zeros((2, nodes, 0), np.int64),
        first_vehicle=np.cumsum([0, *counts]),
        type_of=np.repeat(np.arange(len(fleet)), counts),
        start=np.array([kind.start for kind in fleet]),
        end=np.array([kind.end for kind in fleet]),
        ready=np.array([kind.ready for kind in fleet], float),
        due=np.array([kind.due for kind in fleet], float),
        capacity=np.array([kind.capacity or no_limit for kind in fleet], float),
        fixed_cost=np.array([kind.fixed_cost for kind in fleet], float),
        profile=np.array([kind.profile for kind in fleet]),
        under_way=np.array([kind.under_way for kind in fleet]),
    )
    _require_consistent(network)
    return with_neighbours(network) if neighbours else network


def _require_consistent(network: Network) -> None:
    """The kernels trust their indices."""
    nodes, kinds = len(network.earliest), len(network.start)
    shapes = {
        "cost": network.duration.shape,
        "latest": (nodes,),
        "penalty": (nodes,),
        "allowed": (kinds, nodes),
        "capacity": (kinds, network.demand.shape[1]),
    }
    for name, shape in shapes.items():
        if getattr(network, name).shape != shape:
            raise InputError(f"{name} has the shape {getattr(network, name).shape}, not {shape}")
    for name, count in [("start", nodes), ("end", nodes), ("profile", len(network.cost))]:
        if not np.isin(getattr(network, name), range(count)).all():
            raise InputError(f"a vehicle type's {name} is not between 0 and {count - 1}")


def with_neighbours(network: Network) -> Network:
    duration, earliest, latest = network.duration[0], network.earliest, network.latest
    requests, width = network.requests, min(NEIGHBOURS, len(network.requests))
    neighbours = np.zeros((2, len(earliest), width), np.int64)
    for first in range(0, len(requests), ROWS_AT_ONCE):
        nodes = requests[first : first + ROWS_AT_ONCE, None]
        apart = np.minimum(duration[nodes, requests], duration[requests, nodes])
        apart[requests == nodes] = -1.0
        wait = np.maximum(earliest[requests] - latest[nodes], earliest[nodes] - latest[requests])
        for kind, score in enumerate([apart, apart + WAITING_WEIGHT * wait.clip(0)]):
            _fill_nearest(score, requests, neighbours[kind], nodes.ravel())
    return network._replace(neighbours=neighbours)


@kernel
def _fill_nearest(score: Floats, requests: Ints, nearest: Ints, nodes: Ints) -> None:
    """Each row's lowest scores in order, the earlier request first among equals."""
    for row, node in enumerate(nodes):
        kept, size = nearest[node], 0
        for column in range(len(requests)):
            if size == len(kept) and score[row, column] >= score[row, kept[-1]]:
                continue
            size = min(size + 1, len(kept))
            at = size - 1
            while at and score[row, kept[at - 1]] > score[row, column]:
                kept[at] = kept[at - 1]
                at -= 1
            kept[at] = column
        for at in range(size):
            kept[at] = requests[kept[at]]

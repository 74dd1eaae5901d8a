"""The paper's two models of the follower: M1, equations (6)–(13), and M2, equations (15)–(22).

Each class adds its variables and constraints to a model, and leaves the objective to its caller.
The same code thus serves the follower's own problem and the high-point problem. The symbols are the
paper's, with these indices: i is an order, c a group, j a dock, b a lane, p a vehicle type, and k
the number of a vehicle in its lane. `lastmile.tariffs.market` defines those words.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from lastmile import mip
from lastmile.core.arrays import Floats, Ints
from lastmile.mip import total
from lastmile.tariffs.market import Market, Response

# A flow below this share of its group's demand is a solver's rounding error.
NEGLIGIBLE_FLOW = 1e-11


class Flow(NamedTuple):
    """A variable volume that pays the tariff of one dock.

    Attributes
    ----------
    volume
        The volume, as an expression in one variable.
    dock
        The dock that it goes through.
    max_volume
        An upper bound on the volume, which serves as a big M.
    """

    volume: mip.Expression
    dock: int
    max_volume: float


class DetailedFormulation:
    """Model M1 of a `market`, added to a `model`: each order is in one vehicle or goes express.

    Attributes
    ----------
    x, y, X
        Binary variables: order i is in vehicle (b, k); that vehicle is used; order i goes express.
    flows
        A `Flow` for each x.
    volume
        The volume at each dock.
    delivery_cost
        The objective (6) without its first term, the tariffs.
    """

    def __init__(self, market: Market, model: mip.Model) -> None:
        self.market = market
        d = market.order_volume.tolist()
        delta = market.fixed_cost.tolist()
        dock_of_lane = market.dock_of_lane.tolist()
        orders = range(len(d))

        # No lane needs more vehicles than there are orders.
        num_vehicles = np.minimum(market.max_vehicles, len(orders))
        stop_cost = market.stop_cost[market.group_of_order]
        mip.require_buildable(int(np.isfinite(stop_cost).sum(axis=0) @ num_vehicles))
        phi = stop_cost.tolist()
        vehicles = [(b, k) for b, count in enumerate(num_vehicles.tolist()) for k in range(count)]

        allowed = ((i, b, k) for b, k in vehicles for i in orders if phi[i][b] < np.inf)
        self.x = x = model.binaries("x", allowed)  # (11)
        self.y = y = model.binaries("y", vehicles)  # (12)
        self.X = X = model.binaries("X", orders)  # (13)

        self.flows = [
            Flow(d[i] * x[i, b, k], dock_of_lane[b], d[i]) for i, b, k in model.in_time(x)
        ]
        self.volume = _volume_by_dock(market, self.flows)
        self.delivery_cost = (
            total(phi[i][b] * x[i, b, k] for i, b, k in model.in_time(x))
            + total(delta[b] * y[b, k] for b, k in y)
            + total(market.express_cost * X[i] for i in orders)
        )

        self._add_capacity_constraints(model)
        self._add_fleet_constraints(model, num_vehicles)
        self._add_assignment_constraints(model)

    def _add_capacity_constraints(self, model: mip.Model) -> None:
        """Add (7) for the docks, and (8) for the vehicles."""
        dock_capacity = self.market.dock_capacity
        model.require("eq7", (volume <= dock_capacity[j] for j, volume in enumerate(self.volume)))

        V = self.market.vehicle_capacity.tolist()
        y = self.y
        load = defaultdict(list)
        for (_, b, k), flow in zip(self.x, self.flows, strict=True):
            load[b, k].append(flow.volume)
        model.require("eq8", (total(load[b, k]) <= V[b] * y[b, k] for b, k in y))

    def _add_fleet_constraints(self, model: mip.Model, num_vehicles: Ints) -> None:
        """Add (9): vehicle k of a type is used at one satellite at most.

        If a lane has fewer vehicles than its type, as with the quotas (39), then number k is no
        longer the same vehicle at every satellite. For such a type, only the total is limited.
        """
        market = self.market
        has_fewer = num_vehicles != market.num_available[market.type_of_lane]
        types_with_total = set(market.type_of_lane[has_fewer].tolist())

        uses = defaultdict(list)
        for (b, k), is_used in self.y.items():
            p = market.type_of_lane[b]
            uses[p, None if p in types_with_total else k].append(is_used)

        for (p, number), terms in uses.items():
            limit = int(market.num_available[p]) if number is None else 1
            model.require("eq9", [total(terms) <= limit])

    def _add_assignment_constraints(self, model: mip.Model) -> None:
        """Add (10): each order is in one vehicle, or goes express."""
        assignments = defaultdict(list)
        for (i, _, _), is_assigned in self.x.items():
            assignments[i].append(is_assigned)
        model.require("eq10", (total(assignments[i]) + self.X[i] == 1 for i in self.X))

    def read_response(self, values: Floats) -> Response:
        """Return the response in a solution's `values`, with vehicles numbered from 1."""
        loads = {i: (b, k + 1) for i, b, k in mip.chosen(self.x, values)}
        return self.market.response_from_loads(loads)


class AggregatedFormulation:
    """Model M2 of a `market`, added to a `model`, for some `groups` or by default for all.

    Attributes
    ----------
    groups, docks
        The groups that are modelled, and the docks that they can use.
    q, Q, Y
        Variables: the volume of group c in lane b; its express volume; the vehicles in lane b.
    flows
        A `Flow` for each q.
    volume
        The volume at each of the market's docks.
    vehicles_of_type
        The number of vehicles of each type that are used.
    delivery_cost
        The objective (15) without its first term, the tariffs.
    """

    def __init__(self, market: Market, model: mip.Model, groups: Ints | None = None) -> None:
        self.market = market
        self.groups = np.arange(len(market.groups)) if groups is None else groups
        C = self.groups.tolist()
        f = market.stop_cost.tolist()
        alpha = market.mean_volume.tolist()
        beta = market.demand.tolist()
        dock_of_lane = market.dock_of_lane.tolist()
        type_of_lane = market.type_of_lane.tolist()

        is_usable = np.isfinite(market.stop_cost[C]).any(axis=0) & (market.max_vehicles > 0)
        lanes = np.flatnonzero(is_usable).tolist()
        vehicle_types = sorted({type_of_lane[b] for b in lanes})
        self.docks = sorted({dock_of_lane[b] for b in lanes})
        V, max_vehicles, max_load = _tighten_lane_limits(market, market.demand[C].sum())

        allowed = [(c, b) for c in C for b in lanes if f[c][b] < np.inf]
        self.q = q = model.variables("q", allowed)  # (20)
        self.Q = Q = model.variables("Q", C)  # (21)
        Y: dict[int, mip.Expression] = {}
        for b in lanes:
            Y |= model.variables("Y", [b], upper=max_vehicles[b], integer=True)  # (22), (39)
        self.Y = Y

        self.flows = [Flow(1.0 * q[c, b], dock_of_lane[b], min(beta[c], max_load[b])) for c, b in q]
        self.volume = _volume_by_dock(market, self.flows)
        self.vehicles_of_type = {
            p: total(Y[b] for b in lanes if type_of_lane[b] == p) for p in vehicle_types
        }
        self.delivery_cost = (
            total(f[c][b] / alpha[c] * q[c, b] for c, b in q)
            + total(market.fixed_cost[b] * Y[b] for b in lanes)
            + total(market.express_cost / alpha[c] * Q[c] for c in C)
        )

        model.require("eq16", (self.volume[j] <= market.dock_capacity[j] for j in self.docks))
        model.require("eq17", (total(q[c, b] for c in C if (c, b) in q) <= V[b] * Y[b] for b in Y))
        model.require(
            "eq18",
            (self.vehicles_of_type[p] <= int(market.num_available[p]) for p in vehicle_types),
        )
        model.require(
            "eq19", (total(q[c, b] for b in lanes if (c, b) in q) + Q[c] == beta[c] for c in C)
        )

    def read_fleet(self, values: Floats) -> Ints:
        """Return the number of vehicles in each of the market's lanes, in a solution's `values`."""
        columns = [variable.index for variable in self.Y.values()]
        fleet = np.zeros(len(self.market.lanes), np.int64)
        fleet[list(self.Y)] = values[columns].round()
        return fleet

    def read_response(self, values: Floats) -> Response:
        """Return the response in a solution's `values`, without the solver's rounding errors."""
        flow = np.zeros(self.market.stop_cost.shape)
        for (c, b), variable in self.q.items():
            rounded = float(f"{values[variable.index]:.15g}")  # To 15 significant digits.
            flow[c, b] = max(0.0, rounded)

        fleet = self.read_fleet(values)
        is_real = (fleet > 0) & (flow > NEGLIGIBLE_FLOW * self.market.demand[:, None])
        return self.market.response_from_flows(fleet, flow * is_real, self.groups)


Formulation = DetailedFormulation | AggregatedFormulation


def _tighten_lane_limits(market: Market, demand: float) -> tuple[Floats, Floats, list[float]]:
    """Return each lane's useful vehicle capacity, its most vehicles, and its greatest load.

    No vehicle needs more capacity than its dock can fill, and no lane more vehicles than that.
    """
    max_dock_volume = np.minimum(market.dock_capacity[market.dock_of_lane], demand)
    capacity = np.minimum(market.vehicle_capacity, max_dock_volume)
    # The small numbers guard against a capacity of 0, and against rounding a whole number up.
    vehicles_needed = np.ceil(max_dock_volume / capacity.clip(1e-12) - 1e-9)
    max_vehicles = np.minimum(market.max_vehicles, vehicles_needed)
    max_load = np.minimum(max_dock_volume, capacity * max_vehicles)
    return capacity, max_vehicles, max_load.tolist()


def _volume_by_dock(market: Market, flows: list[Flow]) -> list[mip.Expression]:
    volumes = defaultdict(list)
    for flow in flows:
        volumes[flow.dock].append(flow.volume)
    return [total(volumes[dock]) for dock in range(len(market.docks))]

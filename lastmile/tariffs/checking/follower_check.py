"""The checker's own model of the follower's problem, which SciPy's solver solves.

It is written differently from the solvers' models, so that an error in one is unlikely to be in the
other. A variable is the share of a shipment that takes a vehicle. The objective is the cost beyond
that of sending everything express.
"""

import math
import time
from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from lastmile.tariffs.checking.shipment import Shipment
from lastmile.tariffs.instance import Instance
from lastmile.tariffs.plan import Lane, Plan

# If M1 would have more variables than this, its orders may split, which gives only a lower bound.
MAX_M1_VARIABLES = 5000
# The solver gets at least this many seconds for each block, even after the deadline.
MIN_SECONDS = 0.01


class _Block(NamedTuple):
    """Shipments that share no slot with any other shipment, and so are a problem of their own."""

    slots: set[str]
    shipments: list[Shipment]


class _Column(NamedTuple):
    """A non-negative variable, with its coefficients by the names of their rows."""

    cost: float
    upper: float
    is_integer: bool
    coefficients: dict[Hashable, float]


def bound_cheapest_response(instance: Instance, plan: Plan, seconds: float) -> tuple[float, float]:
    """Solve the follower's problem at a plan's tariffs.

    Parameters
    ----------
    instance
        The instance, in units that suit a solver.
    plan
        Its tariffs are used. If it has loads, the model is M1, and otherwise M2.
    seconds
        The time limit in seconds.

    Returns
    -------
    best_cost : float
        The cost of the best response that was found, or infinity if M1 had to be relaxed.
    lower_bound : float
        A lower bound on the cost of any response.
    """
    deadline = time.perf_counter() + seconds
    is_m1 = plan.loads is not None
    num_vehicles = instance.vehicles["count"].sum()
    num_m1_variables = len(instance.orders) * num_vehicles * instance.satellites["id"].nunique()
    whole_orders = is_m1 and num_m1_variables <= MAX_M1_VARIABLES

    best_cost = 0.0
    lower_bound = 0.0
    for block in _split_into_blocks(instance, _make_shipments(instance, is_m1, whole_orders)):
        block_cost, block_bound = _BlockModel(instance, plan, block, whole_orders).solve(deadline)
        best_cost += block_cost
        lower_bound += block_bound

    if is_m1 and not whole_orders:  # A response with split orders is no response under M1.
        return math.inf, lower_bound
    return best_cost, lower_bound


def _make_shipments(instance: Instance, is_m1: bool, whole_orders: bool) -> list[Shipment]:
    """Pool the orders that the model need not tell apart."""
    pools = defaultdict(list)
    for order_id, volume, cluster, slots in instance.orders.to_numpy():
        if whole_orders:
            distinction = order_id
        elif is_m1:  # A stop costs the same for any volume, so only equal orders may be pooled.
            distinction = volume
        else:
            distinction = None
        pools[cluster, tuple(sorted(set(slots))), distinction].append(volume)

    return [
        Shipment(cluster, slots, math.fsum(volumes), num_orders=len(volumes))
        for (cluster, slots, _), volumes in pools.items()
    ]


def _split_into_blocks(instance: Instance, shipments: list[Shipment]) -> list[_Block]:
    blocks: list[_Block] = []
    for shipment in shipments:
        merged = _Block(set(shipment.slots or instance.satellites["slot"]), [shipment])
        overlapping = [block for block in blocks if block.slots & merged.slots]
        for block in overlapping:
            blocks.remove(block)
            merged = _Block(merged.slots | block.slots, block.shipments + merged.shipments)
        blocks.append(merged)
    return blocks


class _BlockModel:
    """The follower's problem for one block, built column by column with named rows.

    Besides the rules, it has integer variables for sums of vehicles and a rounding cut for each
    dock, without which the solver could not finish in time. For those, capacities are counted in
    *units* of their greatest common divisor.
    """

    def __init__(self, instance: Instance, plan: Plan, block: _Block, whole_orders: bool) -> None:
        self.instance = instance
        self.tariffs = plan.tariffs
        self.shipments = block.shipments
        self.whole_orders = whole_orders
        self.express_cost = instance.settings["express_cost"]
        self.demand = math.fsum(shipment.volume for shipment in block.shipments)
        self.stop_cost = {
            (cluster, satellite, slot, vehicle_type): cost
            for cluster, satellite, vehicle_type, slot, cost in instance.stop_costs.to_numpy()
        }

        satellites = instance.satellites[instance.satellites["slot"].isin(block.slots)]
        self.docks = satellites[["id", "slot", "capacity"]].to_numpy()
        self.vehicles = instance.vehicles[instance.vehicles["slot"].isin(block.slots)]
        self.unit = _common_unit(self.vehicles["capacity"].tolist())

        self.row_limits: dict[Hashable, tuple[float, float]] = {}
        self.columns: list[_Column] = []
        for number in range(len(self.shipments)):
            self.row_limits["shipment", number] = (0, 1)  # The share that does not go express.
        self._add_sum("all vehicles")
        self._add_sum("all units")
        self._add_docks()
        self._add_vehicle_types()

    def _add_sum(
        self, row: Hashable, upper: float = np.inf, counts_in: dict[Hashable, float] | None = None
    ) -> None:
        """Add an integer variable that equals the other terms of a new row, and is in more rows."""
        self.row_limits[row] = (0, 0)
        self.columns.append(_Column(0, upper, True, {row: -1, **(counts_in or {})}))

    def _add_docks(self) -> None:
        """Add each dock's capacity, its sum of units, and its rounding cut.

        The cut says that what is left of the dock's capacity after its last full unit needs one
        more unit. Where there is no such remainder, the cut gets a limit that never binds.
        """
        for satellite, slot, capacity in self.docks:
            full_units, remainder = divmod(min(capacity, self.demand), self.unit or math.inf)
            has_cut = self.unit and remainder > 1e-6
            cut_limit = full_units * (self.unit - remainder) if has_cut else 2 * self.demand

            cut_row = ("rounding", satellite, slot)
            self.row_limits["dock", satellite, slot] = (-np.inf, capacity)
            self._add_sum(
                ("units", satellite, slot), counts_in={"all units": 1, cut_row: -remainder}
            )
            self.row_limits[cut_row] = (-np.inf, cut_limit)

    def _add_vehicle_types(self) -> None:
        """Add each type's total, and its vehicles at each satellite with what they carry."""
        quotas = self.instance.quotas
        for vehicle_type, slot, count, capacity, fixed_cost in self.vehicles.to_numpy():
            type_row = ("type", vehicle_type, slot)
            self._add_sum(type_row, upper=count, counts_in={"all vehicles": 1})
            num_units = capacity // self.unit if self.unit else 0

            for satellite, _, dock_capacity in self.docks[self.docks[:, 1] == slot]:
                lane = (satellite, slot, vehicle_type)
                max_vehicles = min(count, quotas.get(lane, count))
                # Whole orders need a variable for each vehicle. Otherwise, one counts them all.
                upper_bounds = [1] * max_vehicles if self.whole_orders else [max_vehicles]
                for number, upper in enumerate(upper_bounds):
                    load_row = ("load", lane, number)
                    self.row_limits[load_row] = (-np.inf, 0)
                    coefficients: dict[Hashable, float] = {
                        load_row: -min(capacity, dock_capacity, self.demand),
                        type_row: 1,
                        ("units", satellite, slot): num_units,
                    }
                    self.columns.append(_Column(fixed_cost, upper, True, coefficients))
                    self._add_shares(lane, load_row)

    def _add_shares(self, lane: Lane, load_row: Hashable) -> None:
        """Add a variable for the share of each shipment that takes a vehicle of the lane."""
        satellite, slot, _ = lane
        for number, (cluster, allowed_slots, volume, num_orders) in enumerate(self.shipments):
            stop_cost = self.stop_cost.get((cluster, *lane))
            if stop_cost is None or (allowed_slots and slot not in allowed_slots):
                continue

            tariff_paid = self.tariffs[satellite, slot] * volume
            extra_cost = tariff_paid + (stop_cost - self.express_cost) * num_orders
            coefficients = {
                load_row: volume,
                ("dock", satellite, slot): volume,
                ("rounding", satellite, slot): volume,
                ("shipment", number): 1,
            }
            self.columns.append(_Column(extra_cost, 1, self.whole_orders, coefficients))

    def _constraints(self) -> LinearConstraint:
        row_by_name = {name: row for row, name in enumerate(self.row_limits)}
        entries = [
            (value, row_by_name[name], number)
            for number, column in enumerate(self.columns)
            for name, value in column.coefficients.items()
        ]
        values, rows, columns = zip(*entries, strict=True)
        lower, upper = np.array(list(self.row_limits.values()), float).T
        return LinearConstraint(coo_array((values, (rows, columns))).tocsr(), lower, upper)

    def solve(self, deadline: float) -> tuple[float, float]:
        """Return the cost of the best response that is found in time, and a lower bound."""
        result = milp(
            [column.cost for column in self.columns],
            integrality=np.array([column.is_integer for column in self.columns]),
            bounds=Bounds(0, [column.upper for column in self.columns]),
            constraints=self._constraints(),
            options={
                "mip_rel_gap": 1e-10,
                "presolve": bool(self.whole_orders),  # Presolve would remove the sums.
                "time_limit": max(MIN_SECONDS, deadline - time.perf_counter()),
            },
        )
        all_express = self.express_cost * sum(shipment.num_orders for shipment in self.shipments)
        extra_cost = 0.0 if result.fun is None else result.fun
        extra_bound = -math.inf if result.mip_dual_bound is None else result.mip_dual_bound
        return all_express + extra_cost, max(0.0, all_express + extra_bound)


def _common_unit(capacities: list[float]) -> int:
    """The greatest common divisor of the capacities, or 0 if they are not all whole numbers."""
    if all(capacity == int(capacity) for capacity in capacities):
        return math.gcd(*map(int, capacities))
    return 0

"""Our additions to M2, which leave its solutions as they are and make it quicker to solve.

Branching on the vehicles of one lane only moves a fractional vehicle to the next satellite.
Branching on a sum of vehicles does not, so we give such sums integer variables of their own.

If all the vehicles' capacities are multiples of a unit u, each dock also gets a mixed-integer
rounding cut. Let the dock take a volume v of at most n u + r, with n whole and r < u, and let its
vehicles hold N units. Then v - r N <= n (u - r): the last, partial load needs a whole unit.
"""

import numpy as np

from lastmile import mip
from lastmile.core.arrays import Floats
from lastmile.mip import total
from lastmile.tariffs.follower.formulations import AggregatedFormulation

# A common unit of the capacities is used only if the largest vehicle holds at most this many.
MAX_UNITS_PER_VEHICLE = 40
# A remainder below this share of a unit is a rounding error.
NEGLIGIBLE_REMAINDER = 1e-6


def strengthen(model: mip.Model, formulation: AggregatedFormulation) -> None:
    """Add the sums to branch on and the rounding cuts of a `formulation` to its `model`."""
    sums = list(formulation.vehicles_of_type.values())
    unit = _common_unit(formulation.market.vehicle_capacity[list(formulation.Y)])
    if unit is None:
        sums.append(total(sums))
    else:
        units_at_docks = [_units_at_dock(formulation, dock, unit) for dock in formulation.docks]
        for dock, num_units in zip(formulation.docks, units_at_docks, strict=True):
            _add_rounding_cut(model, formulation, dock, unit, num_units)
        sums += [*units_at_docks, total(units_at_docks)]

    N = model.variables("N", range(len(sums)), integer=True)
    model.require("total", (N[number] == sums[number] for number in N))


def _common_unit(capacities: Floats) -> float | None:
    """The greatest common divisor of the capacities, or None if they have no useful one."""
    millionths = (capacities * 1e6).round().astype(np.int64)
    if not np.allclose(millionths / 1e6, capacities, rtol=1e-12, atol=0):
        return None
    unit = np.gcd.reduce(millionths) / 1e6
    if 0 < millionths.max(initial=0) <= 1e6 * unit * MAX_UNITS_PER_VEHICLE:
        return unit
    return None


def _units_at_dock(formulation: AggregatedFormulation, dock: int, unit: float) -> mip.Expression:
    """The capacity of the vehicles that are used at a dock, in units."""
    market = formulation.market
    return total(
        round(market.vehicle_capacity[lane] / unit) * num_vehicles
        for lane, num_vehicles in formulation.Y.items()
        if market.dock_of_lane[lane] == dock
    )


def _add_rounding_cut(
    model: mip.Model,
    formulation: AggregatedFormulation,
    dock: int,
    unit: float,
    num_units: mip.Expression,
) -> None:
    market = formulation.market
    max_volume = min(market.dock_capacity[dock], market.demand[formulation.groups].sum())
    full_units, remainder = divmod(max_volume, unit)
    if remainder > NEGLIGIBLE_REMAINDER * unit:
        cut = formulation.volume[dock] - remainder * num_units <= full_units * (unit - remainder)
        model.require("rounding", [cut])

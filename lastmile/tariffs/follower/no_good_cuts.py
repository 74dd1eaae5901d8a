"""The no-good cuts (34)–(38), with which the paper's Algorithm 2 excludes one solution at a time.

A cut says that the sum of |x - x*| over all variables is at least 1, so it needs variables that are
whole and bounded. M2's volumes are continuous. We therefore count them in the largest unit that
divides every order and every capacity.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, hstack

from lastmile import mip
from lastmile.core.arrays import Floats
from lastmile.tariffs.market import Market

# Volumes are rounded to this many decimals if they have more.
MAX_DECIMALS = 6


def discretise(matrix: mip.Matrix, market: Market) -> tuple[mip.Matrix, Floats]:
    """Rewrite the follower's problem in whole, bounded variables.

    Parameters
    ----------
    matrix
        The follower's problem, whose continuous variables are volumes.
    market
        Its instance.

    Returns
    -------
    matrix : Matrix
        The same problem with only integer variables.
    units : numpy.ndarray
        For each variable, how much of the original variable one unit stands for.
    """
    units = np.where(matrix.integer, 1.0, _volume_unit(market))
    upper = np.where(matrix.integer, matrix.upper, market.demand.max(initial=0))
    integer_matrix = replace(
        matrix,
        cost=matrix.cost * units,
        upper=(upper / units).round(),
        integer=np.ones_like(matrix.integer),
        rows=csr_array(matrix.rows @ diags_array(units)),
    )
    return integer_matrix, units


def _volume_unit(market: Market) -> float:
    """The greatest common divisor of all volumes and capacities, which may have decimals."""
    volumes = np.r_[market.order_volume, market.vehicle_capacity, market.dock_capacity]
    for decimals in range(MAX_DECIMALS + 1):
        scale = 10.0**decimals
        scaled = volumes * scale
        if np.allclose(scaled, scaled.round(), rtol=0, atol=1e-6):
            break
    return max(1, np.gcd.reduce(scaled.round().astype(np.int64))) / scale


def add_no_good_cut(matrix: mip.Matrix, point: Floats) -> mip.Matrix:
    """Exclude one solution, by adding the variables z and δ and the constraints (34)–(38).

    The paper sets M to a variable's range. We take twice the range, because with the printed value
    no vector of binary variables satisfies the constraints.

    Parameters
    ----------
    matrix
        A problem from `discretise`, perhaps with earlier cuts.
    point
        The solution x* to exclude, without the variables of earlier cuts.

    Returns
    -------
    Matrix
        A copy with the cut, whose new variables come last.
    """
    size = len(point)
    num_old_columns = len(matrix.cost)
    ranges = matrix.upper[:size]
    big_m = 2 * ranges
    matrix = matrix.with_integers(np.r_[ranges, np.ones(size)])  # z (38), and then δ (37)

    # The blocks of columns are x, the variables of earlier cuts, z and δ.
    identity = eye_array(size)
    earlier = csr_array((size, num_old_columns - size))
    M = diags_array(big_m)
    rows_34 = csr_array(hstack([-identity, earlier, identity, -M]))
    rows_35 = csr_array(hstack([identity, earlier, identity, M]))
    row_36 = np.r_[np.zeros(num_old_columns), np.ones(size), np.zeros(size)]

    matrix = matrix.with_rows(rows_34, -np.inf, -point)  # z <= x - x* + M δ
    matrix = matrix.with_rows(rows_35, -np.inf, point + big_m)  # z <= x* - x + M (1 - δ)
    return matrix.with_rows(csr_array(row_36[None]), 1, np.inf)  # The z add up to 1 or more.

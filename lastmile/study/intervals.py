"""The 95% confidence interval of a mean."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

# A two-sided 95% interval leaves 2.5% above its upper end.
UPPER_QUANTILE = 0.975


def half_width(samples: ArrayLike) -> float:
    """Compute half the width of the 95% confidence interval for a mean.

    For ``n`` samples with the standard deviation ``s``, this is ``t * s / sqrt(n)``, where ``t`` is
    the 97.5% quantile of Student's distribution with ``n - 1`` degrees of freedom.

    Parameters
    ----------
    samples
        Independent measurements.

    Returns
    -------
    float
        The half-width, in the unit of the samples. It is NaN if there are fewer than two.

    Examples
    --------
    >>> from lastmile.study import half_width
    >>> round(half_width([9, 10, 11]), 2)
    2.48
    """
    values = np.asarray(samples, float)
    if len(values) < 2:
        return math.nan
    quantile = stats.t.ppf(UPPER_QUANTILE, len(values) - 1)
    return float(quantile * values.std(ddof=1) / math.sqrt(len(values)))

"""Tools for a notebook of experiments: saved runs, tables, figures and verdicts on claims.

A notebook makes one `Study`. It runs each experiment over a `grid` of parameters with
`Study.sweep`, which saves every run and reuses it the next time. It shapes the runs with `beside`,
`with_mean` and `with_interval`, and shows them with `Study.table` and `Study.figure`. A replication
compares our measurements with the paper's in `Claims`, and sums them up with `Study.finding`.

To compare your own method with others, call `compare`, in a notebook or in any script.
"""

from lastmile.study import claims
from lastmile.study.comparing.comparison import Comparison
from lastmile.study.comparing.running import compare
from lastmile.study.intervals import half_width
from lastmile.study.public_data import public_file
from lastmile.study.reporting.figures import legend_above, panels, plot_means
from lastmile.study.reporting.summaries import beside, percent_above, with_interval, with_mean
from lastmile.study.runs.fingerprint import digest_of, seed_for
from lastmile.study.runs.sweep import grid, grid_with, measure
from lastmile.study.session import Study
from lastmile.study.verdicts import Claims

__all__ = [
    "Claims",
    "Comparison",
    "Study",
    "beside",
    "claims",
    "compare",
    "digest_of",
    "grid",
    "grid_with",
    "half_width",
    "legend_above",
    "measure",
    "panels",
    "percent_above",
    "plot_means",
    "public_file",
    "seed_for",
    "with_interval",
    "with_mean",
]

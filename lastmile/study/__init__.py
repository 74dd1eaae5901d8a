"""What the notebooks share: sweeps and their record, exhibits, and verdicts on claims."""

from lastmile.study import claims
from lastmile.study.claims import half_width
from lastmile.study.public_data import public_file
from lastmile.study.reporting.pictures import panels, plot_means
from lastmile.study.reporting.summaries import beside, percent_above, with_interval, with_mean
from lastmile.study.runs.fingerprint import digest_of, seed_for
from lastmile.study.runs.sweep import grid, measure
from lastmile.study.session import Study
from lastmile.study.verdicts import Claims

__all__ = [
    "Claims",
    "Study",
    "beside",
    "claims",
    "digest_of",
    "grid",
    "half_width",
    "measure",
    "panels",
    "percent_above",
    "plot_means",
    "public_file",
    "seed_for",
    "with_interval",
    "with_mean",
]

"""What the notebooks share: sweeps and their record, exhibits, and verdicts on claims."""

from lastmile.study import claims
from lastmile.study.data import public_file
from lastmile.study.session import Study
from lastmile.study.sweep import grid, measure

__all__ = ["Study", "claims", "grid", "measure", "public_file"]

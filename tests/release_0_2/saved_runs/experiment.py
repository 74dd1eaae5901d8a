"""A user's script. The saved runs beside it were written by running it under that release."""

import numpy as np

from lastmile import carriers
from lastmile.study import Study, grid, measure

PROFITS = "classic"


def run(parcels, method="bfd", **options):
    instance = carriers.generate(parcels, profits=PROFITS, **options)
    heaviest = np.max(instance.parcels["weight"])
    return measure(carriers.solve(instance, method)) | {"heaviest": heaviest, "code": "007"}


study = Study("01_mine", jobs=1)
runs = study.sweep("runs", run, grid(parcels=[10, 20], method=["bfd", "bp"], seed=1))

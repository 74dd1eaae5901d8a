from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from lastmile.study import public_file

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def root():
    return Path(__file__).parent.parent


@pytest.fixture
def public():
    def find(name):
        if not (path := public_file(name)).exists():
            pytest.skip(f"{name} is absent: run `make data` or set LASTMILE_DATA")
        return path

    return find

from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, settings

from lastmile.study import public_file

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],  # A seed has nothing to shrink.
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


@pytest.fixture
def example(root):
    """An instance's folder among the shared examples, and its known optimum."""

    def find(name):
        folder = root.parent / "shared" / "examples"
        if not folder.is_dir():
            pytest.skip("the shared examples are not beside this checkout")
        return folder / name, pd.read_csv(folder / "optima.csv", index_col=0).at[name, "optimum"]

    return find

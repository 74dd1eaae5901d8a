import warnings
from importlib import import_module

import pandas as pd
import pytest

from lastmile import routing
from lastmile.output import folder

AWKWARD = [
    "=1+1",
    "`${window.ran = 1}`",
    "{{ 7 * 7 }} {% raw %} {# #}",
    "</script><script>window.ran = 1</script>",
    "<img src=x onerror='window.ran = 1'> <!--",
    'Zoë & "Łódź" \\n 東京',
]


@pytest.fixture
def awkward():
    return AWKWARD


@pytest.fixture
def quietly():
    """Call a function without the warnings about ignored columns."""

    def call(function, *arguments, **keywords):
        with warnings.catch_warnings(action="ignore"):
            return function(*arguments, **keywords)

    return call


@pytest.fixture
def sample(root):
    def read(problem):
        paper = import_module(f"lastmile.{problem}")
        return paper, paper.read(root / "instances" / problem)

    return read


@pytest.fixture
def no_picture(monkeypatch):
    """Drawing takes most of a save's time."""
    monkeypatch.setattr(folder, "_draw_picture", lambda plan: repr(plan).encode())


@pytest.fixture
def awkward_plan(quietly):
    """Awkward text in ids, a vehicle's type, and the header and cells of an extra column."""
    customers = pd.DataFrame({"id": AWKWARD, "demand": range(1, 7), "earliest": "09:00"})
    customers["lat"] = [45.06, 45.07, 45.08, 45.04, 45.03, 45.02]
    customers["lon"] = [7.61, 7.63, 7.62, 7.69, 7.67, 7.68]
    customers[AWKWARD[3]] = AWKWARD[::-1]
    tables = {
        "depot": pd.DataFrame({"id": ["hub"], "lat": 45.05, "lon": 7.65}),
        "customers": customers,
        "vehicles": pd.DataFrame({"type": [AWKWARD[4], AWKWARD[1]], "capacity": 20}),
    }
    routes = [(AWKWARD[4], AWKWARD[:3]), (AWKWARD[1], AWKWARD[3:])]
    return routing.Plan(quietly(routing.read, tables), routes)

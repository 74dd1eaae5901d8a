"""Notebook 01 on a folder of instances, for a reader who has the authors' own."""

import json
from pathlib import Path

import pytest

from lastmile import InputError

NOTEBOOK = Path(__file__).parents[2] / "notebooks" / "01_carriers.ipynb"
SET_UP = ("import numpy", "def relaxed_bound", "SHAPES =", "def load", "def construct", "bonus =")


def set_up(**parameters):
    """The notebook's names, just before its first sweep."""
    cells = [c for c in json.loads(NOTEBOOK.read_bytes())["cells"] if c["cell_type"] == "code"]
    first, *rest = ("".join(cell["source"]) for cell in cells)
    exec(first, names := {})
    names |= {"scale": "quick"} | parameters
    for code in rest:
        if any(mark in code for mark in SET_UP):
            exec(code, names)
    return names


def test_a_folder_gives_the_runs_of_the_instances_in_it(tmp_path, monkeypatch):
    monkeypatch.chdir(NOTEBOOK.parent)
    monkeypatch.setattr("lastmile.style.use", lambda: None)
    generated = set_up(seed=7)
    for run in generated["first"]:
        generated["load"](**run).write(
            tmp_path / "{kind}-{parcels}-{shape}-{replicate}".format(**run)
        )

    own = set_up(instances=str(tmp_path))
    assert own["output"] == "build/own_instances"
    pairs = list(zip(own["bonus"] + own["classic"], generated["first"], strict=True))
    assert pairs
    for run, same in pairs[::3]:
        assert own["construct"](**run) == pytest.approx(generated["construct"](**same))

    (tmp_path / "gumbel-25-I2-B-1").rename(tmp_path / "misnamed")
    assert set_up(instances=str(tmp_path))["bonus"][0] != own["bonus"][0]
    with pytest.raises(InputError, match="gumbel-25-I2-B-1"):
        own["load"](**own["bonus"][0])

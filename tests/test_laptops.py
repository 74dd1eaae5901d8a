"""What Windows and macOS do differently, as far as any system can show it."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from lastmile.workbook import lab

ROOT = Path(__file__).parent.parent
SCRIPT = """
import multiprocessing, os, sys
from pathlib import Path

from lastmile import carriers
from lastmile.cli import main
from lastmile.mip import watchdog
from lastmile.study import grid, measure
from lastmile.study.runs.sweep import sweep


def run(parcels):
    return measure(carriers.solve(carriers.generate(parcels, seed=1), "bfd"))


if __name__ == "__main__":
    multiprocessing.set_start_method("spawn")
    assert sweep(Path("my runs.csv"), run, grid(parcels=[5, 9]), 2, False).num_computed == 2
    vars(os).pop("fork", None)
    watchdog.sys = type("Windows", (), {"platform": "win32"})
    watchdog.LARGE_NONZEROS = 0
    for problem in ["carriers", "routing"]:
        folder = f"mes données/{problem}"
        method = ["--method", "mip"] if problem == "carriers" else []
        flags = ["--iterations", "20", "--solver", "highs", "--out", f"{folder} plan", *method]
        assert main(["solve", problem, folder, *flags]) == 0
        assert main(["check", problem, folder, f"{folder} plan"]) == 0
        assert main(["inspect", problem, folder]) == 0
"""


def test_without_fork_in_cp1252_and_with_spaces_in_paths(tmp_path):
    home = tmp_path / "My Documents"
    for problem in ["carriers", "routing"]:
        shutil.copytree(
            ROOT / "tests/release_0_1" / problem / "instance", home / "mes données" / problem
        )
    (home / "my script.py").write_text(SCRIPT, encoding="utf-8")
    # A file that is opened without an encoding would be cp1252 on Windows.
    strict = ["-X", "warn_default_encoding", "-W", "always::EncodingWarning"]
    done = subprocess.run(
        [sys.executable, *strict, "my script.py"],
        cwd=home,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        encoding="cp1252",
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert not re.findall(r"lastmile.\S*\.py:\d+: EncodingWarning", done.stderr)
    assert (home / "mes données/routing plan/stops.csv").exists()


def test_no_output_that_nbval_compares_has_a_path():
    texts = [
        output.get("text") or output.get("data", {}).get("text/plain", "")
        for path in ROOT.glob("notebooks/**/[0-9]*.ipynb")
        for cell in nbformat.read(path, 4).cells
        for output in cell.get("outputs", [])
    ]
    assert len(texts) > 100
    assert re.findall(r"\S*\w[/\\][\w-]+\.(?:csv|xlsx|html|json|png)", "\n".join(texts)) == []


def test_lab_lays_out_a_workbook_only_where_there_is_none(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = lab.prepare_workbook(None)
    assert made == tmp_path.resolve() / lab.DEFAULT_FOLDER
    (made / lab.FIRST_PAGE).write_text("mine")
    monkeypatch.chdir(made / "notebooks")
    assert lab.prepare_workbook(None) == made
    assert (made / lab.FIRST_PAGE).read_text() == "mine"
    monkeypatch.chdir(ROOT)
    assert lab.prepare_workbook(None) == ROOT.resolve()
    assert not (ROOT / ".lastmile.json").exists()


@pytest.mark.skipif(os.name == "nt" or not shutil.which("make"), reason="it needs make and sh")
def test_make_replaces_an_environment_of_an_old_python(tmp_path):
    def python(path, script):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)

    def make(name):
        command = ["make", "install", f"PYTHON={tmp_path / name}", "VENV=env"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    for name in ["Makefile", "pyproject.toml", "constraints.txt"]:
        shutil.copy(ROOT / name, tmp_path)
    python(tmp_path / "old", "exit 1")
    python(tmp_path / "env/bin/python", "exit 1")
    (tmp_path / "env/pyvenv.cfg").touch()
    python(tmp_path / "new", 'if [ "$3" = --clear ]; then cp "$0" "$4/bin/python"; fi')
    assert "needs Python 3.11" in make("old").stdout
    assert make("new").returncode == 0
    assert (tmp_path / "env/bin/python").read_text() == (tmp_path / "new").read_text()


def test_without_a_cache_folder_nothing_is_left_behind(tmp_path):
    (tmp_path / "a file").touch()
    (scratch := tmp_path / "scratch").mkdir()
    places = {"NUMBA_CACHE_DIR": str(tmp_path / "a file"), "TMPDIR": str(scratch)}
    code = "import os, lastmile.packing; print(len(os.listdir(os.environ['TMPDIR'])))"
    assert int(subprocess.check_output([sys.executable, "-c", code], env=os.environ | places)) == 1
    assert list(scratch.iterdir()) == []

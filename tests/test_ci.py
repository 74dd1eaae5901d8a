"""What continuous integration runs, and its check that `make` changed no result."""

import os
import re
import shutil

import pytest

from tests.shell import ROOT, Shell

pytestmark = pytest.mark.skipif(
    os.name == "nt" or not shutil.which("git"), reason="it needs git and bash"
)

RESULTS = ["figures/01/table_1.csv", "figures/01/table_1.tex", "results/01/runs.csv"]
PICTURES = ["figures/01/figure_1.png", "figures/01/figure_1.pdf", "notebooks/01.ipynb"]


@pytest.fixture
def shell(tmp_path):
    shell = Shell(tmp_path)
    # A git hook's variables would point these commands at the real repository.
    shell.variables = {
        name: value for name, value in shell.variables.items() if not name.startswith("GIT_")
    }
    shell.variables |= {
        "GIT_CONFIG_GLOBAL": os.devnull,
        "GIT_CEILING_DIRECTORIES": str(tmp_path.parent),
    }
    shutil.copytree(ROOT / ".ci", tmp_path / ".ci")
    shutil.copy(ROOT / ".gitignore", tmp_path)
    for name in RESULTS + PICTURES:
        shell.write(name, "1\n")
    shell.run("git init")
    shell.run("git add .")
    shell.run("git -c user.name=Test -c user.email=test@example.org commit -m Start")
    return shell


def test_pictures_notebooks_and_lock_files_may_differ(shell):
    for name in [*PICTURES, "figures/02/figure_1.png", "results/01/runs.lock"]:
        shell.write(name, "2\n")
    assert "as it was committed" in shell.run(".ci/check-results").stdout


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.parametrize("change", ["changed", "added", "deleted"])
def test_a_table_or_saved_run_that_differs_fails_and_is_named(shell, name, change):
    if change == "added":
        name = name.replace("01", "02")
    if change == "deleted":
        (shell.folder / name).unlink()
    else:
        shell.write(name, "2\n")
    assert name in shell.run(".ci/check-results", exit_code=1).stdout


def test_without_a_repository_to_compare_with_the_check_fails(shell):
    shutil.rmtree(shell.folder / ".git")
    assert "as it was committed" not in shell.run(".ci/check-results", exit_code=128).stdout


@pytest.mark.parametrize("script", [".ci/run", ".github/workflows/test.yml"])
def test_the_readmes_commands_run_with_the_tests_first_and_the_check_last(script):
    text = (ROOT / script).read_text(encoding="utf-8")
    steps = re.findall(r"^(?: +- run: )?(make|make test|\.ci/check-results)$", text, re.MULTILINE)
    assert steps == ["make test", "make", ".ci/check-results"]

import ast
import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from lastmile.workbook import notebooks

CELLS = [
    'scale = "standard"\nsolver = "highs"\njobs = 1\nseed = 0\nfresh = False',
    "from pathlib import Path\nimport pandas as pd\nfrom matplotlib import pyplot\n"
    "from lastmile.study import Study\nstudy = Study('01_test', scale, solver, jobs, seed, fresh)\n"
    "value = float(Path('../value.txt').read_text())",
    "study.table('table_1', pd.DataFrame({'a_b & c (%)': [value]}), 'Costs')",
    "figure, ax = pyplot.subplots()\nax.plot([0, value])\nstudy.figure('figure_1', figure)",
    "assert value > 0",
]


def write_notebook(path, sources):
    cells = [new_code_cell(source) for source in sources]
    cells[0].metadata.tags = ["parameters"]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)


@pytest.fixture
def executed(workbook):
    write_notebook(workbook / "notebooks" / "01_test.ipynb", CELLS)
    (workbook / "value.txt").write_text("1.5")
    assert notebooks.main([]) == 0
    return workbook


def outputs(workbook):
    files = [*workbook.glob("notebooks/*"), *workbook.glob("figures/*/*")]
    return {file.name: file.read_bytes() for file in files}


def test_a_second_run_changes_no_byte_and_a_failed_one_neither(executed):
    first = outputs(executed)
    assert {name.split(".")[1] for name in first} == {"ipynb", "png", "pdf", "csv", "tex"}
    assert rb"a\_b \& c (\%)" in first["table_1.tex"]
    assert notebooks.main([]) == 0
    assert outputs(executed) == first
    (executed / "value.txt").write_text("-1")
    assert notebooks.main([]) == 1
    assert outputs(executed) == first


def test_side_by_side_the_notebook_that_gathers_claims_comes_last(executed, capfd):
    gather = nbformat.read(executed / "notebooks/01_test.ipynb", 4)
    gather.cells = [gather.cells[0], new_code_cell('"figures/*/claims.csv"')]
    nbformat.write(gather, executed / "notebooks/00_gather.ipynb")
    first = outputs(executed)
    capfd.readouterr()
    assert notebooks.main(["--together", "2"]) == 0
    printed, warned = capfd.readouterr()
    assert printed.index("01_test") < printed.index("00_gather")
    assert "TCP" not in warned
    assert outputs(executed) | {"00_gather.ipynb": 0} == first | {"00_gather.ipynb": 0}


def test_no_module_that_runs_as_a_program_uses_its_own_definitions(root):
    """What `__main__` defines reaches joblib's workers as a copy, which breaks some classes. So a
    module that is run with `python -m` calls only what it imports, be that from itself."""
    checked, offenders = set(), {}
    for path in [*root.glob("lastmile/**/*.py"), *root.glob("benchmarks/*.py")]:
        body = ast.parse(path.read_text(encoding="utf-8")).body
        definitions = [node for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
        if path.name == "__main__.py":
            program = [node for node in body if node not in definitions]
        else:
            program = [node for node in body if ast.unparse(node).startswith("if __name__ ==")]
        nodes = [node for statement in program for node in ast.walk(statement)]
        used = {node.id for node in nodes if isinstance(node, ast.Name)}
        name = path.relative_to(root).as_posix()
        if program:
            checked.add(name)
        if own := used & {definition.name for definition in definitions}:
            offenders[name] = own
    assert {"lastmile/workbook/lab.py", "benchmarks/__main__.py"} <= checked
    assert offenders == {}


@pytest.mark.parametrize("flag", ["--together", "--jobs"])
def test_no_workers_are_refused_by_name(flag, capsys):
    with pytest.raises(SystemExit, match="2"):
        notebooks.main([flag, "0"])
    assert f"{flag} must be at least 1" in capsys.readouterr().err


def test_a_changed_result_fails_nbval(executed):
    def nbval():
        command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "notebooks"]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    assert nbval().returncode == 0
    (executed / "value.txt").write_text("1.51")
    assert "1 failed, 4 passed" in nbval().stdout


def test_committed_notebooks_give_nbval_every_cell_to_compare(root):
    paths = [*root.glob("notebooks/*.ipynb"), *root.glob("notebooks/lessons/solutions/*.ipynb")]
    assert paths
    for path in paths:
        cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
        assert cells, path
        assert all(cell.execution_count for cell in cells), path
        assert not [c for c in cells if "nbval" in f"{c.source}{c.metadata}".lower()], path
        assert str(root) + "/" not in path.read_text(encoding="utf-8"), path


def test_no_committed_notebook_shows_a_warning_with_its_kernels_path(root):
    paths = [*root.glob("notebooks/*.ipynb"), *root.glob("notebooks/lessons/**/*.ipynb")]
    assert paths
    assert not [path.name for path in paths if "ipykernel_" in path.read_text(encoding="utf-8")]

"""Get the experiments out of a notebook, without computing a run or drawing a figure.

When the variable `AUDIT_VARIABLE` names a folder, `Study.sweep` pickles each experiment there.
"""

import os
import pickle
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode
from traitlets.config import Config

from lastmile.core.errors import InputError
from lastmile.study.locations import AUDIT_VARIABLE, MISSING_RUNS_NOTICE, STAGE_VARIABLE
from lastmile.study.runs.saved_experiment import SavedExperiment
from lastmile.workbook.jupyter_kernel import DelayedShutdownManager, kernel_settings
from lastmile.workbook.notebook_format import NOTEBOOK_VERSION


@dataclass(frozen=True)
class CollectedNotebook:
    """What the audit got from one notebook.

    Attributes
    ----------
    name
        The notebook's name without its ending.
    experiment_files
        A file for each experiment, which `load_experiment` reads.
    error
        The first error among the notebook's cells, or an empty text.
    is_broken
        Whether that error came before any sweep that lacked saved runs. After such a sweep, an
        error is to be expected.
    """

    name: str
    experiment_files: list[Path]
    error: str = ""
    is_broken: bool = False


def find_notebooks(root: Path, only: str) -> list[Path]:
    """Return the notebooks under `root` that have experiments, and whose names start with `only`.

    Raises
    ------
    InputError
        If there are none, or a notebook can't be read.
    """
    paths = [
        path
        for path in sorted(root.glob("notebooks/*.ipynb"))
        if path.name.startswith(only) and _read_up_to_last_sweep(path).cells
    ]
    if not paths:
        raise InputError(f"no notebook with saved runs matches notebooks/{only}*.ipynb")
    return paths


def _read_up_to_last_sweep(path: Path) -> NotebookNode:
    """Read a notebook, and keep only its code cells as far as the last one with a sweep."""
    try:
        notebook = nbformat.read(path, NOTEBOOK_VERSION)
    except ValueError as error:
        raise InputError(f"{path.name} is not a notebook that can be read: {error}") from None

    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    # `compare` sweeps through the study that it gets as `saved_in`.
    while cells and not any(sign in cells[-1].source for sign in (".sweep(", "saved_in=")):
        cells.pop()
    notebook.cells = cells
    return notebook


def collect_experiments(path: Path, scratch: Path) -> CollectedNotebook:
    """Run the notebook at `path`, so that it writes its experiments to `scratch` and no more."""
    experiments_folder = scratch / "experiments"
    experiments_folder.mkdir(parents=True)
    variables = {AUDIT_VARIABLE: str(experiments_folder), STAGE_VARIABLE: str(scratch / "figures")}

    client = NotebookClient(
        _read_up_to_last_sweep(path),
        allow_errors=True,
        config=Config(KernelManager=kernel_settings()),
        kernel_manager_class=DelayedShutdownManager,
    )
    executed = client.execute(cwd=path.parent, env=os.environ | variables)
    files = sorted(experiments_folder.iterdir())

    lacks_runs = False
    for cell in executed.cells:
        for output in cell.outputs:
            lacks_runs |= MISSING_RUNS_NOTICE in output.get("text", "")
            if output.output_type == "error":
                error = f"{output.ename}: {output.evalue}"
                return CollectedNotebook(path.stem, files, error, is_broken=not lacks_runs)
    return CollectedNotebook(path.stem, files)


@cache
def load_experiment(file: Path) -> SavedExperiment:
    """Load the experiment that a notebook left in `file`.

    The working folder must be the notebook's, since the user's modules may lie beside it.
    """
    if str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))
    return pickle.loads(file.read_bytes())

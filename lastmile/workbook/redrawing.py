"""`lastmile figure`: draw a notebook's figures again from its saved runs, in another style.

The code of a figure lives in its notebook. So the notebook is run as far as the last figure that is
wanted, in a mode in which `Study` computes no run and saves only figures, into a scratch folder.
"""

import json
import os
import tempfile
from collections.abc import Collection, Sequence
from dataclasses import asdict
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from traitlets.config import Config

from lastmile.core.arguments import positive_number
from lastmile.core.errors import InputError, listing
from lastmile.core.files import save_files
from lastmile.core.locations import find_root
from lastmile.study.locations import RESTYLING_VARIABLE, STAGE_VARIABLE
from lastmile.study.reporting.output import FIGURE_SUFFIXES, REFUSAL_SUFFIX
from lastmile.study.reporting.restyling import Restyling
from lastmile.workbook.jupyter_kernel import DelayedShutdownManager, kernel_settings
from lastmile.workbook.notebook_format import NOTEBOOK_VERSION

# Beyond these sizes, in centimetres and in points, the number is probably in another unit.
MAX_WIDTH = 100
MAX_FONT_SIZE = 72


def redraw(number: str, names: Sequence[str], out: Path, restyling: Restyling) -> list[str]:
    """Draw figures again, and write each as PDF, PNG and CSV.

    Parameters
    ----------
    number
        The start of the notebook's name, such as "04".
    names
        The figures, such as ``"figure_4"``. None means all that can be drawn.
    out
        The folder to write to. A file in the way that we did not write gets a backup name.
    restyling
        The width, the size of the text, and whether to use greys.

    Returns
    -------
    list
        The lines to print.

    Raises
    ------
    InputError
        If an argument is wrong, a run is not saved, or a figure that was named can't be drawn.
    """
    _check_size("--width", restyling.width, MAX_WIDTH, "centimetres")
    _check_size("--font-size", restyling.font_size, MAX_FONT_SIZE, "points")
    root = find_root()
    notebook = _find_notebook(root, number)
    _check_folder(out, root)

    with tempfile.TemporaryDirectory() as scratch:
        stage = Path(scratch)
        _run_until_drawn(notebook, names, stage, restyling)
        drawn = {path.stem for path in stage.glob("*.pdf")}
        refusals = {
            path.stem: f"{path.stem} was not drawn, because {path.read_text(encoding='utf-8')}"
            for path in sorted(stage.glob(f"*{REFUSAL_SUFFIX}"))
        }
        for name in names:
            if name not in drawn:
                known = ", ".join(sorted({*drawn, *refusals})) or "none"
                unknown = f"{notebook.name} has no figure '{name}'. Its figures are: {known}"
                raise InputError(refusals.get(name, unknown))
        if not drawn:
            raise InputError("; ".join(refusals.values()) or f"{notebook.name} has no figure")

        lines = [] if names else list(refusals.values())
        for name in sorted(names or drawn):
            paths = [stage / f"{name}{suffix}" for suffix in FIGURE_SUFFIXES]
            files = {path.name: path.read_bytes() for path in paths if path.exists()}
            lines += save_files(out, f"figure {name}", files)
            lines.append(f"Wrote {listing(sorted(files))} to {out}")
    return lines


def _check_size(flag: str, size: float | None, most: float, unit: str) -> None:
    if size is not None and positive_number(flag, size) > most:
        raise InputError(f"{flag} is in {unit}, and must be at most {most}; found {size:g}")


def _find_notebook(root: Path, number: str) -> Path:
    paths = sorted(root.glob("notebooks/*.ipynb"))
    matches = [path for path in paths if path.name.startswith(number.zfill(2))]
    # A reader's copy, such as 04_lockers-Copy1, does not hide the notebook itself.
    originals = [path for path in matches if (root / "figures" / path.stem).is_dir()]
    if len(chosen := originals or matches) != 1:
        known = ", ".join(path.stem for path in matches or paths)
        raise InputError(f"'{number}' must be the start of one notebook's name: {known}")
    return chosen[0]


def _check_folder(out: Path, root: Path) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"--out must name a folder, and {out} is a file")
    for committed in ("figures", "results"):
        if out.resolve().is_relative_to((root / committed).resolve()):
            raise InputError(
                f"only `make` writes to the workbook's {committed}/; choose another --out, such as "
                "build/my_figures"
            )


def _run_until_drawn(path: Path, names: Collection[str], stage: Path, restyling: Restyling) -> None:
    """Run the cells of a notebook until the figures `names` are in `stage`, or else to its end."""
    try:
        notebook = nbformat.read(path, NOTEBOOK_VERSION)
    except ValueError as error:
        raise InputError(f"{path.name} is not a notebook that can be read: {error}") from None

    client = NotebookClient(
        notebook,
        config=Config(KernelManager=kernel_settings()),
        kernel_manager_class=DelayedShutdownManager,
    )
    variables = {RESTYLING_VARIABLE: json.dumps(asdict(restyling)), STAGE_VARIABLE: str(stage)}
    client.reset_execution_trackers()
    with client.setup_kernel(cwd=path.parent, env=os.environ | variables):
        for index, cell in enumerate(notebook.cells):
            try:
                client.execute_cell(cell, index)
            except CellExecutionError as error:
                raise InputError(f"{path.name} failed with {error.ename}: {error.evalue}") from None
            if names and {*names} <= {file.stem for file in stage.iterdir()}:
                return

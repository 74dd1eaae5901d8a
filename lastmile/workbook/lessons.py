"""Make a lesson's student version from the solved one.

A solved lesson marks its answers in three ways: a block between ``# BEGIN SOLUTION`` and
``# END SOLUTION``, an assignment that ends in ``# SOLUTION``, and a cell with the tag ``solution``.
"""

import re
from copy import deepcopy
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from lastmile.core.files import digest
from lastmile.workbook.notebook_format import NOTEBOOK_VERSION, set_execution_count

SOLUTIONS_FOLDER = Path("notebooks", "lessons", "solutions")
SOLUTION_BLOCK = re.compile(
    r"^( *)# BEGIN SOLUTION\n.*?^ *# END SOLUTION$", re.DOTALL | re.MULTILINE
)
SOLUTION_LINE = re.compile(r"^( *[\w, ]+ = ).*  # SOLUTION$", re.MULTILINE)


def make_student_version(solved: NotebookNode) -> NotebookNode:
    """Return a copy of the `solved` lesson without its answers.

    The exercises and their checks lose their outputs, and the other cells keep theirs.
    """
    notebook = deepcopy(solved)
    notebook.cells = [
        cell for cell in notebook.cells if "solution" not in cell.metadata.get("tags", [])
    ]

    num_executed = 0
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            # The student's copy is one folder up, so its relative links climb one folder less.
            cell.source = cell.source.replace("](../", "](")
            continue

        starter_code = _remove_answers(cell.source)
        if starter_code != cell.source or "course.check(" in starter_code:
            cell.source = starter_code
            cell.outputs = []
            cell.execution_count = None
        elif cell.execution_count:
            num_executed += 1
            set_execution_count(cell, num_executed)

    notebook.metadata["lastmile"] = {"generated": _source_digest(notebook)}
    return notebook


def _remove_answers(code: str) -> str:
    code = SOLUTION_BLOCK.sub(r"\1raise NotImplementedError  # Put your code here.", code)
    return SOLUTION_LINE.sub(r"\1...  # Put your answer here.", code)


def has_student_edits(path: Path) -> bool:
    """Return whether somebody has typed in the student version at `path`.

    Running its cells does not count. A file that can't be read counts as edited.
    """
    if not path.exists():
        return False
    try:
        notebook = nbformat.read(path, NOTEBOOK_VERSION)
    except ValueError:
        return True
    return notebook.metadata.get("lastmile", {}).get("generated") != _source_digest(notebook)


def _source_digest(notebook: NotebookNode) -> str:
    text = "\0".join(cell.source for cell in notebook.cells if cell.source)
    return digest(text.encode())[:16]

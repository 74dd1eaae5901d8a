"""Make a lesson's student version from the solved one."""

import re
from copy import deepcopy
from pathlib import Path
from typing import Any

import nbformat

from lastmile.core.files import digest

SOLUTIONS = Path("notebooks", "lessons", "solutions")
BLOCK = re.compile(r"^( *)# BEGIN SOLUTION\n.*?^ *# END SOLUTION$", re.DOTALL | re.MULTILINE)
LINE = re.compile(r"^( *[\w, ]+ = ).*  # SOLUTION$", re.MULTILINE)
# The student's copy is one folder up.
LINK = re.compile(r"(\]\()\.\./")


def student_version(solved: Any) -> Any:
    """Answers become starters, and cells tagged `solution` go. The other outputs stay."""
    notebook = deepcopy(solved)
    notebook.cells = [c for c in notebook.cells if "solution" not in c.metadata.get("tags", [])]
    count = 0
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = LINK.sub(r"\1", cell.source)
            continue
        starter = BLOCK.sub(r"\1raise NotImplementedError  # Put your code here.", cell.source)
        starter = LINE.sub(r"\1...  # Put your answer here.", starter)
        if starter != cell.source or "course.check(" in starter:
            cell.source, cell.outputs, cell.execution_count = starter, [], None
        elif cell.execution_count:
            cell.execution_count = count = count + 1
            for output in cell.outputs:
                if "execution_count" in output:
                    output.execution_count = count
    notebook.metadata["lastmile"] = {"generated": _digest(notebook)}
    return notebook


def is_worked_on(path: Path) -> bool:
    """Whether somebody has typed in a student version. Running its cells doesn't count."""
    if not path.exists():
        return False
    try:
        notebook = nbformat.read(path, 4)
    except ValueError:
        return True
    return notebook.metadata.get("lastmile", {}).get("generated") != _digest(notebook)


def _digest(notebook: Any) -> str:
    text = "\0".join(cell.source for cell in notebook.cells if cell.source)
    return digest(text.encode())[:16]

"""Type commands into a shell, in a small workbook that has the real Makefile."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

ROOT = Path(__file__).parent.parent
# `make test` passes its flags and variables down, and a user's shell would not have them.
INHERITED = {"MAKEFLAGS", "MFLAGS", "MAKELEVEL", "PYTHON", "VENV", "LASTMILE_DATA", "MIRROR"}
INHERITED |= {"NB", "SCALE", "SOLVER", "JOBS", "SCHEDULER", "MINUTES", "SEED"}
PARAMETERS = """scale = "standard"
solver = "highs"
jobs = 1
seed = 0
fresh = False
scheduler = ''"""


class Shell:
    """A shell in `folder`, which becomes an empty workbook with the project's Makefile.

    The workbook's `.venv` counts as installed. It passes `python` and `lastmile` on to the
    environment that runs the tests, but only notes a call of pip, so nothing is ever installed.
    The workbook has no copy of the package, because numba would compile a copy's kernels again.
    """

    def __init__(self, folder):
        self.folder = folder
        self.variables = {
            name: value for name, value in os.environ.items() if name not in INHERITED
        }
        self.variables["PATH"] = f"{folder / '.venv/bin'}{os.pathsep}{os.environ['PATH']}"
        self.variables["no_proxy"] = "127.0.0.1"
        for name in ("notebooks", "results/published"):
            (folder / name).mkdir(parents=True, exist_ok=True)
        for name in ("Makefile", "pyproject.toml", "constraints.txt", "constraints-colab.txt"):
            shutil.copy2(ROOT / name, folder)
        self.program(".venv/bin/python", only_noted="-m pip *")
        (folder / ".venv/bin/lastmile").symlink_to(Path(sysconfig.get_path("scripts"), "lastmile"))
        self.write(".venv/.lastmile-installed", "")

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    def read(self, name):
        return (self.folder / name).read_text(encoding="utf-8")

    def program(self, name, only_noted="*"):
        """Write a stand-in for a program. It notes in `calls.txt` each call whose arguments match
        the shell pattern `only_noted`, and passes any other call on to Python."""
        pattern = only_noted.replace(" ", r"\ ")
        calls = shlex.quote(str(self.folder / "calls.txt"))
        script = (
            "#!/bin/sh\n"
            f'case "$*" in {pattern}) echo "{name} $*" >> {calls}; exit;; esac\n'
            f'exec {shlex.quote(sys.executable)} "$@"\n'
        )
        self.write(name, script).chmod(0o755)

    def notebook(self, name, *sources):
        """Write `notebooks/<name>.ipynb`, with a title, a `parameters` cell and these cells."""
        cells = [new_markdown_cell(f"# {name}"), *map(new_code_cell, [PARAMETERS, *sources])]
        cells[1].metadata.tags = ["parameters"]
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel})
        self.write(f"notebooks/{name}.ipynb", nbformat.writes(notebook))

    def printed_by(self, name):
        """What the last cell of a notebook printed."""
        cell = nbformat.reads(self.read(name), 4).cells[-1]
        return "".join(output.get("text", "") for output in cell.outputs).strip()

    def start(self, command):
        """Start a command in a process group of its own, with its output in `output.txt`."""
        with (self.folder / "output.txt").open("w") as output:
            return subprocess.Popen(
                shlex.split(command),
                cwd=self.folder,
                env=self.variables,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def run(self, command, exit_code=0):
        """Run a command, check its exit code, and return the finished process."""
        done = subprocess.run(
            shlex.split(command),
            cwd=self.folder,
            env=self.variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == exit_code, done.stdout + done.stderr
        return done

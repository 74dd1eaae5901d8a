"""Open the workbook in JupyterLab, and compile the kernels before a notebook needs them.

`python -m lastmile.workbook.lab` only compiles. `make install` runs it.
"""

import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from subprocess import DEVNULL

from joblib import Parallel, delayed

from lastmile import style
from lastmile.core.errors import InputError
from lastmile.study.locations import find_root
from lastmile.workbook import layout
from lastmile.workbook.notebooks import kernel_settings

NEW_FOLDER, FIRST_PAGE = "lastmile-workbook", "notebooks/00_start_here.ipynb"
# The two groups share no kernel. Each is in the order in which notebook 00 needs it.
METHODS = (
    {"carriers": (None, "bfd", "gasp", "mbm"), "satellite": (None, "bfd+ls"), "tariffs": (None,)},
    {"lockers": (None, "exact"), "crowd": (None, "lns")},
)


def open_lab(folder: Path | None, jupyter_flags: list[str]) -> int:
    root = workbook_in(folder)
    print(f"The workbook is in {root}. Press Ctrl-C twice here to close it.", flush=True)
    flags = [f"--ServerApp.root_dir={root}", f"--LabApp.default_url=/lab/tree/{FIRST_PAGE}"]
    flags += [f"--MappingKernelManager.{key}={value}" for key, value in kernel_settings().items()]
    compiler = [sys.executable, "-m", __name__, "1"]  # One process, to leave the student a core.
    with subprocess.Popen(compiler, stdout=DEVNULL, stderr=DEVNULL) as compiling:
        try:
            server = subprocess.Popen([sys.executable, "-m", "jupyterlab", *flags, *jupyter_flags])
            while server.returncode is None:
                with suppress(KeyboardInterrupt):  # Jupyter gets it too, and asks what to do.
                    server.wait()
            return server.returncode
        finally:
            compiling.terminate()


def workbook_in(folder: Path | None) -> Path:
    """The folder that is named, or the workbook that we are in, or a new one. A checkout is
    left as it is, and any other is laid out or brought up to date.
    """
    if folder is None:
        try:
            folder = find_root()
        except InputError:
            folder = Path(NEW_FOLDER)
    if not (folder / "lastmile" / "cli.py").exists():
        with layout.laid_out(folder):
            pass
    return folder.resolve()


def _use(methods: dict[str, tuple[str | None, ...]]) -> None:
    for name, wanted in methods.items():
        paper = import_module(f"lastmile.{name}")
        for method in wanted:
            paper.solve(paper.generate(25, seed=1), method, iterations=20, solver="highs")


def compile_ahead(jobs: int) -> None:
    style.use()  # matplotlib lists the fonts on its first use.
    Parallel(jobs)(delayed(_use)(methods) for methods in METHODS)


if __name__ == "__main__":
    # Under its real name, this module is one that other processes can import.
    from lastmile.workbook import lab

    print("Compiling the search methods. The first time, this takes a minute or two.", flush=True)
    lab.compile_ahead(int(sys.argv[1]) if sys.argv[1:] else len(METHODS))

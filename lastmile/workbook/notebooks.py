"""Run notebooks with papermill: `python -m lastmile.workbook.notebooks`, which `make` calls.

A notebook and its exhibits are written to a scratch folder and take the place of the old ones only
if every cell ran.
"""

import argparse
import asyncio
import multiprocessing
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import nbformat
import papermill
import zmq
from joblib import Parallel, delayed
from jupyter_client.manager import AsyncKernelManager
from traitlets.config import Config

from lastmile.core.arguments import workers
from lastmile.core.errors import InputError
from lastmile.core.files import replacing, write_text
from lastmile.study.locations import STAGE_VARIABLE, find_root, output_folder
from lastmile.workbook import lessons
from lastmile.workbook.flags import add_notebook_arguments

PARAMETERS = ("scale", "solver", "jobs", "seed", "fresh")
WIDGET = "application/vnd.jupyter.widget-view+json"


class PatientKernelManager(AsyncKernelManager):
    """A kernel manager that lets a kernel finish its last reply before shutting it down."""

    async def shutdown_kernel(self, now: bool = False, restart: bool = False) -> None:  # type: ignore[override]
        # A shutdown interrupts the kernel, which prints an error if it is still ending its reply.
        await asyncio.sleep(0.2)
        await super().shutdown_kernel(now, restart)


def run(
    path: Path,
    root: Path,
    parameters: dict[str, Any],
    protected: Collection[Path] = (),
    wrote: Callable[[Path], None] = lambda path: None,
) -> Path:
    """Execute one notebook, and return where its executed copy is."""
    folder = root / output_folder(parameters["scale"], parameters["solver"], parameters["seed"])
    before, name = path.read_bytes(), path.relative_to(root)
    is_lesson = name.parent == lessons.SOLUTIONS
    with tempfile.TemporaryDirectory() as scratch:
        stage = Path(scratch, "figures")
        os.environ[STAGE_VARIABLE] = str(stage)
        try:
            notebook = papermill.execute_notebook(
                path,
                None,
                None if is_lesson else parameters,
                cwd=path.parent,
                progress_bar=sys.stderr.isatty() and multiprocessing.parent_process() is None,
                config=Config(KernelManager=kernel_settings()),
                kernel_manager_class=PatientKernelManager,
            )
        finally:
            del os.environ[STAGE_VARIABLE]
        for file in _install(stage, folder / "figures" / path.stem, protected):
            wrote(file)

    def save(made: Any, name: Path, is_edited: bool) -> Path:
        target = folder / name
        if is_edited or target in protected:
            target = root / "build" / name
        write_text(target, nbformat.writes(made) + "\n")
        wrote(target)
        return target

    notebook = _normalised(notebook, keep_injected=folder != root)
    if is_lesson:
        sheet = name.parent.parent / name.name
        save(lessons.student_version(notebook), sheet, lessons.is_worked_on(folder / sheet))
    return save(notebook, name, folder == root and path.read_bytes() != before)


def kernel_settings() -> dict[str, str]:
    """Encrypt what goes to a kernel and back, where Jupyter can. It warns of plain TCP."""
    can = hasattr(AsyncKernelManager, "transport_encryption") and zmq.has("curve")
    return {"transport_encryption": "auto"} if can else {}


def _install(stage: Path, figures: Path, protected: Collection[Path]) -> list[Path]:
    made = {file.name for file in stage.glob("*")}
    targets = [figures / name for name in made if figures / name not in protected]
    for target in targets:
        with replacing(target) as scratch:
            shutil.copyfile(stage / target.name, scratch)
    for file in figures.glob("*"):
        if (
            file.name not in made
            and file.suffix in (".png", ".pdf", ".csv", ".tex", ".gif")
            and file not in protected
        ):
            file.unlink()
    return targets


def _normalised(notebook: Any, keep_injected: bool) -> Any:
    """Drop whatever differs between two runs that give the same results."""
    notebook.metadata = {
        "kernelspec": notebook.metadata.kernelspec,
        "language_info": {"name": "python"},
    }
    if not keep_injected:
        notebook.cells = [c for c in notebook.cells if "injected-parameters" not in c.metadata.tags]
    count = 0
    for cell in notebook.cells:
        dropped = ("papermill", "execution", *(() if cell.metadata.tags else ("tags",)))
        cell.metadata = {key: value for key, value in cell.metadata.items() if key not in dropped}
        if cell.cell_type == "code":
            cell.execution_count = count = count + 1
            cell.outputs = _merged([o for o in cell.outputs if WIDGET not in o.get("data", {})])
            for output in cell.outputs:
                if "execution_count" in output:
                    output.execution_count = count
    return nbformat.from_dict(notebook)


def _merged(outputs: list[Any]) -> list[Any]:
    """Join printed text, which the kernel sends in pieces that depend on timing."""
    merged: list[Any] = []
    for output in outputs:
        if merged and output.output_type == "stream" and merged[-1].get("name") == output.name:
            merged[-1].text += output.text
        else:
            merged.append(output)
    return merged


def run_all(
    root: Path,
    options: argparse.Namespace,
    protected: Collection[Path] = (),
    wrote: Callable[[Path], None] = lambda path: None,
) -> int:
    """Run the notebooks that the options pick. The `protected` files are not written over."""
    parameters = {name: getattr(options, name) for name in PARAMETERS}
    parameters |= {"scheduler": options.scheduler} if options.scheduler else {}
    rounds = _rounds(root, options.only, with_lessons=options.scale != "quick")
    workers("--jobs", options.jobs)
    together = workers("--together", getattr(options, "together", 1))
    with Parallel(together, return_as="generator_unordered") as parallel:
        for paths in rounds:
            failed = False
            for written, message in parallel(
                delayed(_attempt)(path, root, parameters, protected) for path in paths
            ):
                for file in written or ():
                    wrote(file)
                print(message, file=sys.stderr if written is None else sys.stdout, flush=True)
                failed |= written is None
            if failed:
                return 1
    return 0


def _rounds(root: Path, only: str, with_lessons: bool) -> list[list[Path]]:
    """Notebooks in one round may run side by side. Those that gather the others' claims go last."""
    paths = sorted(root.glob(pattern := f"notebooks/{only}*.ipynb")) if "/" not in only else []
    if with_lessons or only:
        course = sorted((root / lessons.SOLUTIONS).glob("*.ipynb"))
        paths += [path for path in course if f"lessons/{path.name}".startswith(only)]
    if not paths:
        raise InputError(f"no notebook matches {pattern}")
    last = [path for path in paths if "*/claims.csv" in path.read_text(encoding="utf-8")]
    return [[path for path in paths if path not in last], last]


def _attempt(
    path: Path, root: Path, parameters: dict[str, Any], protected: Collection[Path]
) -> tuple[list[Path] | None, str]:
    """The files that a notebook's run wrote, or None if it failed, and a line to print."""
    began, written = time.perf_counter(), list[Path]()
    try:
        target = run(path, root, parameters, protected, written.append)
    except papermill.PapermillExecutionError as error:
        cause = f"{error.evalue}. " if error.ename == "MissingDataError" else f"{error}\n"
        return None, f"{cause}{path.name} failed; it and its figures are unchanged"
    return written, f"{target.relative_to(root).as_posix()}: {time.perf_counter() - began:.0f} s"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Run the workbook's notebooks.")
    add_notebook_arguments(parser)
    options = parser.parse_args(arguments)
    try:
        return run_all(find_root(), options)
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    # What `__main__` defines reaches joblib's workers as a copy, which breaks a traitlets class.
    # Under its real name, this module is one that the workers import for themselves.
    from lastmile.workbook import notebooks

    raise SystemExit(notebooks.main())

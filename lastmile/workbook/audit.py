"""`lastmile audit`: test whether today's code still gives the saved results.

An experiment's code lives in its notebook. So the audit first runs each notebook as far as its last
experiment, without computing or drawing anything, and the notebook leaves its experiments in a
scratch folder. The audit then repeats saved runs until its time is used.
"""

import os
import pickle
import random
import sys
import tempfile
import time
import traceback
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import chdir, contextmanager
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import nbformat
from joblib import effective_n_jobs
from joblib.externals.loky import ProcessPoolExecutor
from nbclient import NotebookClient
from traitlets.config import Config

from lastmile import __version__
from lastmile.core.arguments import positive_number, whole_number, workers
from lastmile.core.errors import InputError, listing
from lastmile.core.run import clock
from lastmile.study.locations import AUDIT_VARIABLE, RUNS_ARE_MISSING, STAGE_VARIABLE, find_root
from lastmile.study.public_data import missing_data
from lastmile.study.runs import record
from lastmile.study.runs.staleness import Swept
from lastmile.workbook.audit_report import Tally, report
from lastmile.workbook.notebooks import PatientKernelManager, kernel_settings

# The runs behind the headline numbers may use this share of the time. The rest is for the sample.
HEADLINE_SHARE = 0.75
# A run that is still going this long after the end is stopped. Compiling can take over a minute.
GRACE_SECONDS = 120


class Job(NamedTuple):
    """A saved run to repeat. `file` holds its experiment, and `seconds` is how long it took."""

    file: Path
    row: int
    seconds: float


class Outcome(NamedTuple):
    """`difference` is empty if the run gave its saved result."""

    difference: str
    needs_data: bool
    compiling_seconds: float


@dataclass
class Notebook:
    """The files of a notebook's experiments, and the first error among its cells."""

    name: str
    files: list[Path] = field(default_factory=list)
    error: str = ""
    is_broken: bool = False  # An error that follows from runs that are not saved doesn't count.


def audit(only: str = "", minutes: float = 10, seed: int = 0, jobs: int = 2) -> int:
    """Print the audit's report, and return its exit code.

    Parameters
    ----------
    only
        The start of a notebook's name, such as "04". Empty means every notebook.
    minutes
        The time for repeating runs. Reading the notebooks and compiling kernels come on top.
    seed
        Chooses the random sample.
    jobs
        How many runs are repeated at a time.

    Returns
    -------
    int
        1 if a repeated run differs, and otherwise 0.

    Raises
    ------
    InputError
        If no notebook with experiments matches, or if an error in a notebook hid its experiments.
    """
    seconds = 60 * positive_number("--minutes", minutes)
    draw = random.Random(whole_number("--seed", seed))
    jobs = effective_n_jobs(workers("--jobs", jobs))
    root = find_root()
    paths = [path for path in sorted(root.glob("notebooks/*.ipynb")) if path.name.startswith(only)]
    if not (paths := [path for path in paths if _cells_up_to_last_sweep(path).cells]):
        raise InputError(f"no notebook with saved runs matches notebooks/{only}*.ipynb")
    print(
        f"Auditing with lastmile {__version__}, whose source has the digest "
        f"{record.SOURCE_DIGEST}. Reading the notebooks, then repeating runs for {minutes:g} min.",
        flush=True,
    )
    with tempfile.TemporaryDirectory() as scratch, _processes(jobs, root / "notebooks") as pool:
        notebooks = list(pool.map(_read, paths, [Path(scratch, path.stem) for path in paths]))
        with chdir(root / "notebooks"):
            tallies = {
                file: Tally(notebook.name, _load(file))
                for notebook in notebooks
                for file in notebook.files
            }
        _repeat_runs(tallies, pool, jobs, seconds, draw)

    print(report(list(tallies.values()), _unclaimed_files(root, notebooks, tallies.values())))
    for notebook in notebooks:
        if notebook.error:
            print(f"A cell of {notebook.name} failed with {notebook.error}")
    if any(tally.differences for tally in tallies.values()):
        return 1
    if broken := [notebook.name for notebook in notebooks if notebook.is_broken]:
        raise InputError(
            f"{listing(broken)} failed, so the audit may have missed some experiments. Run the "
            "notebook to see the cause"
        )
    return 0


@contextmanager
def _processes(count: int, folder: Path) -> Iterator[Executor]:
    """Worker processes in a working folder. An interrupt ends them without waiting for a run."""
    pool = ProcessPoolExecutor(count, initializer=os.chdir, initargs=(folder,))
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _cells_up_to_last_sweep(path: Path) -> nbformat.NotebookNode:
    try:
        notebook = nbformat.read(path, 4)
    except ValueError as error:
        raise InputError(f"{path.name} is not a notebook that can be read: {error}") from None
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    end = max((at + 1 for at, cell in enumerate(code) if ".sweep(" in cell.source), default=0)
    notebook.cells = code[:end]
    return notebook


def _read(path: Path, scratch: Path) -> Notebook:
    """Run a notebook so that it leaves its experiments in `scratch`, and writes nothing else."""
    experiments = scratch / "experiments"
    experiments.mkdir(parents=True)
    variables = {AUDIT_VARIABLE: str(experiments), STAGE_VARIABLE: str(scratch / "figures")}
    executed = NotebookClient(
        _cells_up_to_last_sweep(path),
        allow_errors=True,
        config=Config(KernelManager=kernel_settings()),
        kernel_manager_class=PatientKernelManager,
    ).execute(cwd=path.parent, env=os.environ | variables)
    outputs = [output for cell in executed.cells for output in cell.outputs]
    notebook, lacks_runs = Notebook(path.stem, sorted(experiments.iterdir())), False
    for output in outputs:
        lacks_runs |= RUNS_ARE_MISSING in output.get("text", "")
        if output.output_type == "error":
            notebook.error = f"{output.ename}: {output.evalue}"
            notebook.is_broken = not lacks_runs
            break
    return notebook


@cache
def _load(file: Path) -> Swept:
    """The working folder must be the notebook's, since the user's modules may lie beside it."""
    if str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))
    return pickle.loads(file.read_bytes())


def _unclaimed_files(root: Path, notebooks: list[Notebook], tallies: Iterable[Tally]) -> list[str]:
    """The files of saved runs that belong to no experiment that a notebook reached."""
    claimed = {f"{tally.notebook}/{tally.swept.name}" for tally in tallies}
    return [
        name
        for notebook in notebooks
        for path in sorted((root / "results" / notebook.name).glob("*.csv"))
        if (name := f"{notebook.name}/{path.stem}") not in claimed and ".fresh" not in name
    ]


def _repeat_runs(
    tallies: dict[Path, Tally], pool: Executor, jobs: int, seconds: float, draw: random.Random
) -> None:
    """Repeat the headline runs and then the others, and enter each outcome in its tally."""
    headline, others = _queues(tallies, draw)
    end = time.monotonic() + seconds

    def in_time() -> Iterator[Job]:
        postponed = []
        for job in _taking_turns(headline):
            if time.monotonic() + job.seconds < end - (1 - HEADLINE_SHARE) * seconds:
                yield job
            else:
                postponed.append(job)
        for job in _taking_turns([postponed, *others]):
            if time.monotonic() + job.seconds < end:
                yield job

    # A job is chosen only when a process is free, since the choice depends on the time left.
    waiting = in_time()
    running: dict[Future[Outcome], Job] = {}
    while True:
        running |= {pool.submit(_repeat, job): job for job in islice(waiting, jobs - len(running))}
        finished, _ = wait(running, end + GRACE_SECONDS - time.monotonic(), FIRST_COMPLETED)
        if not finished:
            break
        for future in finished:
            job, outcome = running.pop(future), future.result()
            tallies[job.file].enter(job.row, outcome.difference, outcome.needs_data)
            end += outcome.compiling_seconds / jobs
    for job in running.values():
        tallies[job.file].unfinished += 1


def _queues(
    tallies: dict[Path, Tally], draw: random.Random
) -> tuple[list[list[Job]], list[list[Job]]]:
    """For each experiment, its headline runs by importance, and its other runs at random."""
    headline, others = [], []
    for file, tally in tallies.items():
        rows, seconds = tally.swept.repeatable_rows(), tally.swept.seconds()
        draw.shuffle(rows)
        first = sorted(filter(tally.headline.__contains__, rows), key=tally.headline.__getitem__)
        headline.append([Job(file, row, seconds[row]) for row in first])
        others.append([Job(file, row, seconds[row]) for row in rows if row not in tally.headline])
    return headline, others


def _taking_turns(queues: list[list[Job]]) -> list[Job]:
    """The jobs of several queues in an order that gives each queue an equal share of the time."""
    starts = []
    for queue in queues:
        start = 0.0
        for job in queue:
            starts.append((start, job))
            start += job.seconds
    return [job for _, job in sorted(starts, key=lambda pair: (pair[0], pair[1].seconds))]


def _repeat(job: Job) -> Outcome:
    # The package's clock stands still while kernels are compiled.
    compiling_before = time.perf_counter() - clock()
    needs_data = False
    try:
        texts = [
            f"{column} was saved as {record.cell(saved) or 'empty'}, and is now "
            f"{record.cell(today) or 'empty'}"
            for column, saved, today in _load(job.file).repeat(job.row)
        ]
    except Exception as error:
        needs_data = missing_data(error) is not None
        failure = traceback.format_exception_only(error)[-1].strip()
        texts = [] if needs_data else [f"it now fails with {failure}"]
    compiling = time.perf_counter() - clock() - compiling_before
    return Outcome("; ".join(texts), needs_data, compiling)

"""Repeat as many saved runs as the audit has time for.

The runs behind the notebooks' main results come first, and then a random sample of the others. In
both phases, every experiment gets an equal share of the time.
"""

import random
import time
import traceback
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from lastmile.core.run import clock
from lastmile.study.public_data import as_missing_data_error
from lastmile.study.runs.saved_experiment import Difference
from lastmile.study.runs.storage import format_cell
from lastmile.workbook.auditing.collect import load_experiment
from lastmile.workbook.auditing.tally import Tally

# The runs behind the main results may use this share of the time. The rest is for the sample.
HEADLINE_SHARE = 0.75
# A run that is still going this long after the end is stopped. Compiling can take over a minute.
GRACE_SECONDS = 120


class Job(NamedTuple):
    """A saved run to repeat.

    Attributes
    ----------
    tally
        The tally of its experiment.
    row
        Its row in that experiment.
    seconds
        How long it took when it was saved.
    """

    tally: Tally
    row: int
    seconds: float


class Outcome(NamedTuple):
    """What came of repeating a run.

    Attributes
    ----------
    difference
        How the run differs from the saved one, or an empty text if it does not.
    needs_data
        Whether the run failed because public data is absent.
    compile_seconds
        The time that the run spent on compiling kernels.
    """

    difference: str
    needs_data: bool
    compile_seconds: float


def repeat_runs(
    tallies: Sequence[Tally], pool: Executor, jobs: int, seconds: float, rng: random.Random
) -> None:
    """Repeat saved runs until the time is used, and add each outcome to its tally.

    Parameters
    ----------
    tallies
        A tally for each experiment.
    pool
        The worker processes.
    jobs
        How many runs are repeated at a time.
    seconds
        The time limit. Time spent on compiling kernels does not count.
    rng
        The generator that draws the sample.
    """
    headline_queues, sample_queues = _make_queues(tallies, rng)
    sample_seconds = (1 - HEADLINE_SHARE) * seconds
    deadline = time.monotonic() + seconds

    # This generator is asked for a job only when a process is free, and it reads the deadline anew
    # each time. So it skips the jobs that would not end in the time that is left at that moment.
    def jobs_that_fit() -> Iterator[Job]:
        postponed = []
        for job in _interleave(headline_queues):
            if time.monotonic() + job.seconds < deadline - sample_seconds:
                yield job
            else:
                postponed.append(job)
        for job in _interleave([postponed, *sample_queues]):
            if time.monotonic() + job.seconds < deadline:
                yield job

    waiting = jobs_that_fit()
    running: dict[Future[Outcome], Job] = {}
    while True:
        for job in islice(waiting, jobs - len(running)):
            running[pool.submit(_repeat_run, job.tally.file, job.row)] = job

        timeout = deadline + GRACE_SECONDS - time.monotonic()
        finished, _ = wait(running, timeout, FIRST_COMPLETED)
        if not finished:  # Either no job is left, or the time is over.
            break

        for future in finished:
            job = running.pop(future)
            outcome = future.result()
            job.tally.add(job.row, outcome.difference, outcome.needs_data)
            deadline += outcome.compile_seconds / jobs

    for job in running.values():
        job.tally.num_stopped += 1


def _make_queues(
    tallies: Iterable[Tally], rng: random.Random
) -> tuple[list[list[Job]], list[list[Job]]]:
    """Queue each experiment's headline runs by importance, and its other runs in random order."""
    headline_queues = []
    sample_queues = []
    for tally in tallies:
        rows = tally.experiment.repeatable_rows()
        rng.shuffle(rows)
        ranks = tally.headline_ranks
        headline_rows = sorted((row for row in rows if row in ranks), key=ranks.__getitem__)
        other_rows = [row for row in rows if row not in ranks]

        seconds = tally.experiment.run_seconds()
        headline_queues.append([Job(tally, row, seconds[row]) for row in headline_rows])
        sample_queues.append([Job(tally, row, seconds[row]) for row in other_rows])
    return headline_queues, sample_queues


def _interleave(queues: Iterable[Sequence[Job]]) -> list[Job]:
    """Merge queues so that each gets an equal share of the time.

    The jobs are sorted by when each would start if its queue had a process to itself. Of two that
    would start together, the shorter one goes first.
    """
    schedule = []
    for queue in queues:
        start = 0.0
        for job in queue:
            schedule.append(((start, job.seconds), job))
            start += job.seconds
    schedule.sort(key=lambda entry: entry[0])
    return [job for _, job in schedule]


def _repeat_run(file: Path, row: int) -> Outcome:
    """Repeat one run of the experiment in a file. This is called in a worker process."""
    compile_seconds_before = _total_compile_seconds()
    difference = ""
    needs_data = False
    try:
        differences = load_experiment(file).repeat(row)
        difference = "; ".join(map(_format_difference, differences))
    except Exception as error:
        needs_data = as_missing_data_error(error) is not None
        if not needs_data:
            last_line = traceback.format_exception_only(error)[-1].strip()
            difference = f"it now fails with {last_line}"
    return Outcome(difference, needs_data, _total_compile_seconds() - compile_seconds_before)


def _total_compile_seconds() -> float:
    """Return how far the package's clock is behind. It stands still while kernels are compiled."""
    return time.perf_counter() - clock()


def _format_difference(difference: Difference) -> str:
    saved = format_cell(difference.saved) or "empty"
    repeated = format_cell(difference.repeated) or "empty"
    return f"{difference.column} was saved as {saved}, and is now {repeated}"

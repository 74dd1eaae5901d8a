"""Count what became of each saved run in the audit."""

from pathlib import Path

from lastmile.study.runs.saved_experiment import SavedExperiment


class Tally:
    """What became of one experiment's saved runs. Each run is known by its row.

    Parameters
    ----------
    notebook
        The name of the experiment's notebook.
    file
        The file from which a worker process loads the experiment.
    experiment
        The experiment.

    Attributes
    ----------
    name
        The names of the notebook and the experiment, as in ``04_lockers/optima``.
    saved_rows
        The runs that are saved.
    headline_ranks
        The rank of each run behind a main result, where 0 is the most important.
    repeated_rows
        The runs that have been repeated.
    rows_needing_data
        The runs that could not be repeated because public data is absent.
    differences
        For each repeated run that differs, a text that says how.
    num_stopped
        The number of runs that were stopped because they took too long.
    """

    def __init__(self, notebook: str, file: Path, experiment: SavedExperiment) -> None:
        self.name = f"{notebook}/{experiment.name}"
        self.file = file
        self.experiment = experiment
        self.saved_rows = experiment.reused_rows

        ranks = {row: experiment.headline_rank(row) for row in self.saved_rows}
        self.headline_ranks = {row: rank for row, rank in ranks.items() if rank is not None}

        self.repeated_rows: set[int] = set()
        self.rows_needing_data: set[int] = set()
        self.differences: dict[int, str] = {}
        self.num_stopped = 0

    def add(self, row: int, difference: str, needs_data: bool) -> None:
        """Count the run in `row`, with its `difference` if any, and whether it `needs_data`."""
        if needs_data:
            self.rows_needing_data.add(row)
        else:
            self.repeated_rows.add(row)
        if difference:
            self.differences[row] = difference

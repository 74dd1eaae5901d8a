"""Where a notebook's output goes, and the environment variables that redirect it."""

from pathlib import Path

# The notebook runner sets this to a scratch folder. Tables and figures are held back there until
# the whole notebook has run.
STAGE_VARIABLE = "LASTMILE_STAGE"
# The audit sets this to a folder, in which a notebook then leaves its experiments.
AUDIT_VARIABLE = "LASTMILE_AUDIT"
# `lastmile figure` sets this to the fields of a `Restyling`, as JSON.
RESTYLING_VARIABLE = "LASTMILE_RESTYLING"
# A notebook under audit prints this to say that its later cells may fail for lack of runs.
MISSING_RUNS_NOTICE = "Some runs of this experiment are not saved."


def output_folder(scale: str, solver: str, seed: int) -> Path:
    """Return the folder for the output at a `scale`, `solver` and `seed`, within the workbook.

    Only the standard scale on HiGHS with seed 0 goes to the workbook's own folder, and is
    committed. Gurobi's running times may not be published.
    """
    if (scale, solver, seed) == ("standard", "highs", 0):
        return Path()
    seed_suffix = f"-seed{seed}" if seed else ""
    return Path("build", f"{scale}-{solver}{seed_suffix}")

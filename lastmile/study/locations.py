"""Where things are in a workbook."""

from pathlib import Path

from lastmile.core.errors import InputError

# The runner sets this to hold a notebook's exhibits back until the whole notebook has run.
STAGE_VARIABLE = "LASTMILE_STAGE"
# The audit sets this to a folder, in which a notebook then leaves its experiments.
AUDIT_VARIABLE = "LASTMILE_AUDIT"
# A notebook then prints this to tell the audit that its later cells may fail for that reason.
RUNS_ARE_MISSING = "Some runs of this experiment are not saved."


def find_root() -> Path:
    """The nearest folder, from the current one up, with `notebooks` and `results/published`."""
    for folder in (Path.cwd(), *Path.cwd().parents):
        if (folder / "notebooks").is_dir() and (folder / "results" / "published").is_dir():
            return folder
    raise InputError("not inside a workbook: no folder above has notebooks/ and results/published/")


def output_folder(scale: str, solver: str, seed: int) -> Path:
    """Only the standard scale on HiGHS is committed: Gurobi's times may not be published."""
    if (scale, solver, seed) == ("standard", "highs", 0):
        return Path()
    return Path("build", f"{scale}-{solver}" + (f"-seed{seed}" if seed else ""))

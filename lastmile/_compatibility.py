"""Names from earlier releases, so that programs written against them keep working.

New code needs nothing from this file. When a name that a release exported or documented has to
change, add it to one of the two tables here.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType

MOVED_MODULES = {
    # Release 0.1
    "lastmile.arguments": "lastmile.core.arguments",
    "lastmile.arrays": "lastmile.core.arrays",
    "lastmile.compiled": "lastmile.core.compiled",
    "lastmile.errors": "lastmile.core.errors",
    "lastmile.files": "lastmile.core.files",
    "lastmile.flags": "lastmile.workbook.flags",
    "lastmile.problem": "lastmile.solving.problem",
    "lastmile.progress": "lastmile.core.progress",
    "lastmile.result": "lastmile.solving.result",
    "lastmile.run": "lastmile.core.run",
    # Release 0.2
    "lastmile.core.flags": "lastmile.workbook.flags",
    "lastmile.core.problem": "lastmile.solving.problem",
    "lastmile.core.result": "lastmile.solving.result",
    "lastmile.lab": "lastmile.workbook.lab",
    "lastmile.study.data": "lastmile.workbook.downloads",
    "lastmile.study.notebooks": "lastmile.workbook.notebooks",
    "lastmile.study.site": "lastmile.workbook.site",
}
# For each module, the names that it has lost, and where each is today.
RENAMED = {
    "lastmile.solving.result": {"Check": "lastmile.core.check.Check"},
    "lastmile.tables": {
        "Mistakes": "lastmile.tables.InputErrors",
        "announced": "lastmile.tables.warn_about_notes",
        "heeds_edits": "lastmile.tables.uses_snapshot",
    },
}


class MovedModules(MetaPathFinder, Loader):
    """Answers `import` and `python -m` for a module's old name."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Claim the old names, and leave all others to Python."""
        return ModuleSpec(name, self) if name in MOVED_MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        """Make the old name and the new one the same module."""
        sys.modules[module.__name__] = import_module(MOVED_MODULES[module.__name__])

    def get_code(self, name: str) -> CodeType:
        """Return the program that `python -m` runs, which runs the module in its new place."""
        run = f"runpy.run_module({MOVED_MODULES[name]!r}, run_name='__main__', alter_sys=True)"
        return compile(f"import runpy; {run}", name, "exec")


def install() -> None:
    """Make the old names work."""
    sys.meta_path.append(MovedModules())
    for module_name, new_names in RENAMED.items():
        module = import_module(module_name)
        for old, new in new_names.items():
            home, _, name = new.rpartition(".")
            setattr(module, old, getattr(import_module(home), name))
    # Since release 0.1, these two have been attributes of the package without an import.
    import_module("lastmile.errors")
    import_module("lastmile.result")

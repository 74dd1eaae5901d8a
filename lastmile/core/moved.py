"""The modules of `core` also import from the top of the package, where release 0.1 had them."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MODULES = "arguments arrays compiled errors files flags problem progress result run"


class OldNames(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        return (
            ModuleSpec(name, self) if package == "lastmile" and module in MODULES.split() else None
        )

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(module.__name__.replace(".", ".core."))

"""The key of a run: a digest of its parameters and of all that its experiment depends on.

The key covers the user's own code, wherever it is, the values that this code reads, and the names
of the libraries that it uses. It leaves out the code of this package, which the audit tests, and
the files that a run opens, which `files_read` follows.
"""

import copyreg
import dataclasses
import inspect
import logging
import os
import random
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import cached_property, partial
from importlib import import_module
from importlib.machinery import SourceFileLoader
from importlib.util import find_spec
from pathlib import PurePath
from types import FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from lastmile.core.files import digest
from lastmile.study.runs import own_code
from lastmile.study.runs.files_read import portable_name
from lastmile.study.runs.fingerprint import globals_read, has_tables
from lastmile.study.runs.own_code import is_own, library_name
from lastmile.study.runs.record import cell

# Code that uses one of these reaches values that can't be found by reading it.
INDIRECT_ACCESS = frozenset(
    [
        "environ",
        "getenv",
        "globals",
        "import_module",
        "__import__",
        "eval",
        "exec",
        "__subclasses__",
    ]
)
SHARED_GENERATOR = random.seed.__self__  # type: ignore[attr-defined]
READS_A_FILE = re.compile(r"open|read(_\w+)?|load(txt)?|genfromtxt|fromfile")
# Release 0.2 left imports out of a key. In its own notebooks, these names meant these things.
IMPORTS_OF_RELEASE_0_2 = {
    **{name: name for name in ("math", "os", "time")},
    **{
        name: f"lastmile.{name}"
        for name in ("carriers", "satellite", "tariffs", "lockers", "crowd", "on_demand", "mip")
    },
    **{
        name: f"lastmile.study.{name}"
        for name in ("measure", "percent_above", "public_file", "seed_for")
    },
    "np": "numpy",
    "pd": "pandas",
    "linear_sum_assignment": "scipy.optimize.linear_sum_assignment",
    "replace": "dataclasses.replace",
    "System": "lastmile.on_demand.System",
}


def warn(message: str) -> None:
    """Warn each time. Python would show a warning only once for a cell that is run again."""
    warnings.warn_explicit(message, UserWarning, "lastmile.study", 0)


class Keys:
    """Makes the keys of one experiment's runs, and notes what they can't cover.

    Attributes
    ----------
    uncovered
        The names of values and functions that the keys can't describe.
    new_in_keys
        The names of those that the keys describe, but those of release 0.2 did not.
    edited_files
        The user's modules whose files were edited after Python loaded them.
    own_modules
        The names of the user's modules that the runs use.
    replaced
        The names of a library's functions that the user has replaced with their own.
    remembering
        The user's cached or compiled functions, each after those that it calls.
    argument_names
        The names of the arguments that the user's code takes from a run's parameters.
    """

    def __init__(self, experiment: Any) -> None:
        self.uncovered: set[str] = set()
        self.new_in_keys: set[str] = set()
        self.edited_files: set[str] = set()
        self.own_modules: set[str] = set()
        self.replaced: set[str] = set()
        self.remembering: list[Any] = []
        self.argument_names: set[str] = set()
        # Each object is described once. Holding on to it keeps its id from being used again.
        self._seen: dict[int, tuple[int, Any]] = {}
        self._experiment = self._describe_alone(experiment, "the experiment")

    def of(self, parameters: Mapping[str, Any]) -> str:
        """The key of the run with these parameters, in whatever order they are given."""
        texts = [(name, self._describe_alone(value, name)) for name, value in parameters.items()]
        return digest(str([self._experiment, *sorted(texts)]).encode())[:16]

    def _describe_alone(self, value: Any, name: str) -> str:
        self._seen = {}
        return self._describe_or_give_up(value, name)

    def _describe_or_give_up(self, value: Any, name: str) -> str:
        try:
            return self._describe(value, name)
        except Exception:  # Any library's error, or a structure that is nested too deeply.
            self.uncovered.add(name)
            return ""

    def _describe(self, value: Any, name: str) -> str:
        """A text that changes when the value does. `name` is what the user's code calls it."""
        if isinstance(value, Enum):
            return self._describe([type(value), value.name, value.value], name)
        if isinstance(value, str):
            return repr(str(value))
        if value is None or isinstance(value, int | float | np.generic):
            return cell(value) or str(value)
        if isinstance(value, PurePath):
            return f"path {portable_name(value)}"
        if isinstance(value, range | bytes | complex):
            return repr(value)
        if isinstance(value, pd.DataFrame | pd.Series):
            text = value.to_csv(float_format="%.12g", lineterminator="\n")
            numeric = [dtype.kind in "biuf" for dtype in pd.DataFrame(value).dtypes]
            return self._describe([digest(text.encode()), numeric, [*value.attrs.items()]], name)
        if isinstance(value, np.ndarray | pd.Index):
            return self._describe(value.tolist(), name)
        if type(value) in (list, tuple):
            return f"[{','.join(self._describe(part, name) for part in value)}]"
        if type(value) in (set, frozenset):
            # The order in which a set gives its members must not reach `_seen`.
            return self._describe(sorted(value, key=repr), name)
        if id(value) in self._seen:
            return f"@{self._seen[id(value)][0]}"
        self._seen[id(value)] = len(self._seen), value
        return digest(self._describe_object(value, name).encode())

    def _describe_named(self, members: Iterable[tuple[str, Any]], prefix: str = "") -> str:
        texts = [(name, self._describe_or_give_up(value, prefix + name)) for name, value in members]
        return str(texts)

    def _describe_object(self, value: Any, name: str) -> str:
        if isinstance(value, ModuleType):
            return self._describe_module(value, name)
        if inspect.isclass(value):
            return self._describe_class(value, name)
        if isinstance(value, FunctionType):
            return self._describe_function(value, name)
        if inspect.isbuiltin(value) and inspect.ismodule(value.__self__):
            return library_name(value.__module__, value.__name__)
        if value is os.environ:
            self.uncovered.add("os.environ")
            return ""
        # These start anew in each process. Every SciPy distribution refers to the first.
        if value is np.random.mtrand._rand or value is SHARED_GENERATOR:
            return "a shared generator"
        if isinstance(value, logging.Logger | logging.Handler):
            return "a log"
        if isinstance(wrapped := getattr(value, "__wrapped__", None), FunctionType):
            text = self._describe([type(value), wrapped], name)
            self._note_memory(value, wrapped)
            return text
        return self._describe(self._parts(value, name), name)

    def _parts(self, value: Any, name: str) -> Any:
        """What an object consists of."""
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if isinstance(value, partial):
            return value.func, value.args, value.keywords
        if inspect.ismethod(value):
            return value.__func__, value.__self__
        if isinstance(value, staticmethod | classmethod):
            return value.__func__
        if isinstance(value, cached_property):
            return value.func
        if isinstance(value, property):
            return value.fget, value.fset
        if hasattr(type(value), "_parts_in_a_key"):
            return value._parts_in_a_key()
        if has_tables(value):
            return type(value), value.tables(), getattr(value, "instance", None)
        if dataclasses.is_dataclass(value):
            fields = {part.name: getattr(value, part.name) for part in dataclasses.fields(value)}
            is_users = is_own(type(value).__module__)
            return type(value), fields | (getattr(value, "__dict__", {}) if is_users else {})
        return self._as_pickled(value, name)

    def _as_pickled(self, value: Any, name: str) -> Any:
        """The parts from which `pickle` would build the object again."""
        if type(value).__module__ != "__main__" and " at 0x" in repr(value):
            self.new_in_keys.add(name)
        try:
            reduce = copyreg.dispatch_table.get(type(value))
            parts = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:  # Any library's error: a solver's session or a lock can't be pickled.
            self.uncovered.add(name)
            return type(value)
        if isinstance(parts, str):
            return library_name(getattr(value, "__module__", None) or "builtins", parts)
        return [list(part) if isinstance(part, Iterator) else part for part in parts]

    def _describe_module(self, module: ModuleType, name: str) -> str:
        if not is_own(module.__name__, getattr(module, "__file__", None)):
            return self._note_import(name, library_name(module.__name__))
        members = sorted(pair for pair in vars(module).items() if not pair[0].startswith("__"))
        return self._own_file(vars(module)) + self._describe_named(members, f"{name}.")

    def _describe_class(self, kind: type, name: str) -> str:
        if not is_own(kind.__module__):
            return library_name(kind.__module__, kind.__qualname__)
        members = [pair for pair in vars(kind).items() if _is_written_by_the_user(*pair)]
        if dataclasses.is_dataclass(kind):
            members += [
                (part.name, [part.default, part.default_factory])
                for part in dataclasses.fields(kind)
            ]
        module = sys.modules.get(kind.__module__)
        file = self._own_file(vars(module)) if module else ""
        bases = self._describe(kind.__bases__, name)
        return file + bases + self._describe_named(members, f"{kind.__name__}.")

    def _describe_function(self, function: FunctionType, name: str) -> str:
        namespace = function.__globals__
        if not is_own(namespace.get("__name__"), namespace.get("__file__")):
            text = library_name(function.__module__ or "", function.__qualname__)
            wrapped = getattr(function, "__wrapped__", None)
            if isinstance(wrapped, FunctionType) and is_own(wrapped.__module__):
                # `singledispatch` keeps the functions for other types in a registry.
                return text + self._describe([wrapped, getattr(function, "registry", None)], name)
            # One that a library made for the user, such as an interpolation, holds their values.
            is_made = "<locals>" in function.__qualname__
            return text + (self._describe(_enclosed(function), name) if is_made else "")
        code = self._code_text(function)
        self._note_arguments(function, is_experiment=name == "the experiment")
        mentioned = {
            word for inner in own_code.nested_code(function.__code__) for word in inner.co_names
        }
        # pandas reads a variable that a query names with "@".
        names = {*globals_read(function.__code__), *re.findall(r"@(\w+)", code)}
        read = [(word, namespace[word]) for word in sorted(names & namespace.keys())]
        for word, value in read:
            if callable(value) and not is_own(origin := getattr(value, "__module__", None) or "?"):
                self._note_import(word, library_name(origin, getattr(value, "__name__", word)))
        # `eval` is also a method of a DataFrame, where it reaches only what "@" names.
        for word in mentioned & INDIRECT_ACCESS - ({"eval"} - names):
            self.uncovered.add(f"what {function.__name__} gets from `{word}`")
        replaced = list(_replaced_in_libraries(read, mentioned))
        self.replaced.update(word for word, _ in replaced)
        defaults = [function.__defaults__, function.__kwdefaults__, vars(function)]
        return str(
            [
                code,
                self._own_file(namespace),
                self._describe_named(read),
                self._describe_named(replaced),
                self._describe_named(_imported_inside(function)),
                self._describe_named(_enclosed(function)),
                self._describe(defaults, f"a default of {function.__name__}"),
            ]
        )

    def _code_text(self, function: FunctionType) -> str:
        if code := own_code.as_on_disk(function.__code__):
            return own_code.source_text(code)
        # Other loaders, such as pytest's, change the code that they load.
        if isinstance(function.__globals__.get("__loader__"), SourceFileLoader):
            self.edited_files.add(PurePath(function.__code__.co_filename).name)
        return own_code.bytecode_text(function.__code__)

    def _own_file(self, namespace: Mapping[str, Any]) -> str:
        """All the code of the user's module, since a worker process imports it from its file."""
        if (name := namespace.get("__name__")) in (None, "__main__", "__mp_main__"):
            return ""
        self.new_in_keys.add(f"the module {name}")
        self.own_modules.add(str(name))
        return own_code.file_text(namespace.get("__file__"))

    def _note_import(self, name: str, meaning: str) -> str:
        if IMPORTS_OF_RELEASE_0_2.get(name) != meaning:
            self.new_in_keys.add(name)
        return meaning

    def _note_arguments(self, function: FunctionType, is_experiment: bool) -> None:
        """A helper that takes `**keywords` is probably handed the experiment's own."""
        code = function.__code__
        if is_experiment or code.co_flags & inspect.CO_VARKEYWORDS:
            self.argument_names.update(
                code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
            )

    def _note_memory(self, wrapper: Any, function: FunctionType) -> None:
        is_cached = hasattr(wrapper, "cache_clear")
        if not is_own(function.__module__) or not (is_cached or hasattr(wrapper, "recompile")):
            return
        if wrapper not in self.remembering:
            self.remembering.append(wrapper)
        # Only the first run would be seen to open a file that a cached function reads.
        if is_cached and any(map(READS_A_FILE.fullmatch, function.__code__.co_names)):
            self.uncovered.add(f"the files that the cached function {function.__name__} reads")


def _is_written_by_the_user(name: str, member: Any) -> bool:
    """Unlike what Python, `dataclass` or `abc` add to a class."""
    if name.startswith("__annotate"):
        return False
    if name.startswith("__"):
        return isinstance(member, FunctionType) and member.__code__.co_filename != "<string>"
    is_slot = inspect.ismemberdescriptor(member) or type(member).__name__ == "_tuplegetter"
    return name != "_abc_impl" and not is_slot


def _enclosed(function: FunctionType) -> list[tuple[str, Any]]:
    """The variables of the functions around it."""
    enclosed = []
    for name, variable in zip(
        function.__code__.co_freevars, function.__closure__ or (), strict=True
    ):
        with suppress(ValueError):  # It has no value yet.
            enclosed.append((name, variable.cell_contents))
    return enclosed


def _replaced_in_libraries(
    read: Iterable[tuple[str, Any]], mentioned: set[str]
) -> Iterator[tuple[str, Any]]:
    """The user's functions that were put into a library's module, as by `lockers.solve = mine`."""
    for name, module in read:
        if isinstance(module, ModuleType) and not is_own(module.__name__):
            for attribute in sorted(mentioned & vars(module).keys()):
                member = vars(module)[attribute]
                if isinstance(member, FunctionType) and is_own(member.__globals__.get("__name__")):
                    yield f"{name}.{attribute}", member


def _imported_inside(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """The modules that a function imports when it runs. A library is only named, not loaded."""
    for name in own_code.modules_imported_inside(function.__code__, function.__globals__):
        package = name.partition(".")[0]
        with suppress(ImportError, ValueError):
            found = find_spec(package) if package not in sys.modules else None
            is_library = not is_own(package, found.origin if found else None)
            yield name, library_name(name) if is_library else import_module(name)

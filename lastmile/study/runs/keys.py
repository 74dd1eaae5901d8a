"""The key of a run: a digest of its parameters and of all that its experiment depends on.

The key covers the user's own code, wherever it is, the values that this code reads, and the names
of the libraries that it uses. It leaves out the code of this package, which the audit tests, and
the files that a run opens, which `files_read.py` follows.

`KeyBuilder` walks from the experiment to everything that it refers to, and describes each object as
a text. The key is a hash of that text, so any change to the text, or to the order of the walk,
orphans the runs that users have saved. `tests/study/test_keys.py` pins it.
"""

import copyreg
import dataclasses
import inspect
import logging
import os
import random
import re
import sys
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
from lastmile.study.runs import code_text
from lastmile.study.runs.files_read import portable_name
from lastmile.study.runs.fingerprint import has_tables, is_written_method
from lastmile.study.runs.storage import format_cell
from lastmile.study.runs.user_code import MAIN_MODULES, is_user_module, library_name

NamedValue = tuple[str, object]

KEY_LENGTH = 16
PICKLE_PROTOCOL = 4
# What a warning calls the experiment itself.
EXPERIMENT_NAME = "the experiment"
# Code that uses one of these names reaches values that can't be found by reading the code.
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
# The generator behind the functions of the module `random`.
PYTHON_GLOBAL_RNG = random.seed.__self__  # type: ignore[attr-defined]
FILE_READING_FUNCTION = re.compile(r"open|read(_\w+)?|load(txt)?|genfromtxt|fromfile")
# The fingerprint of release 0.2 left imports out. In that release's notebooks, these names had
# these meanings, so an experiment that uses them in the same way needs no warning.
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


class KeyBuilder:
    """Makes the keys of one experiment's runs, and notes what those keys can't cover.

    The private methods take a value and its `name`, which is what the user's code calls the value.
    That name is only for the notes in the attributes below.

    Parameters
    ----------
    experiment
        The function that makes one run, or any other object that the runs depend on.

    Attributes
    ----------
    untracked
        The names of the values and functions that the keys can't describe.
    missed_by_fingerprint
        The names of those that the keys describe, but the fingerprint of release 0.2 did not.
    edited_files
        The user's modules whose files were edited after Python loaded them.
    user_modules
        The names of the user's modules that the runs use.
    patched_functions
        The names of a library's functions that the user has replaced with their own.
    caching_functions
        The user's functions with a cache or compiled by numba, each after those that it calls.
    argument_names
        The names of the arguments that the user's code takes from a run's parameters.
    """

    def __init__(self, experiment: object) -> None:
        self.untracked: set[str] = set()
        self.missed_by_fingerprint: set[str] = set()
        self.edited_files: set[str] = set()
        self.user_modules: set[str] = set()
        self.patched_functions: set[str] = set()
        self.caching_functions: list[Any] = []
        self.argument_names: set[str] = set()

        # Each object is described once, and after that it is referred to by its serial number.
        # Holding on to the object keeps Python from giving its id to another one.
        self._visited: dict[int, tuple[int, object]] = {}
        self._experiment_text = self._describe_afresh(experiment, EXPERIMENT_NAME)

    def key_for(self, parameters: Mapping[str, object]) -> str:
        """Return the key of the run with these `parameters`, in whatever order they are given."""
        texts = [(name, self._describe_afresh(value, name)) for name, value in parameters.items()]
        return digest(str([self._experiment_text, *sorted(texts)]).encode())[:KEY_LENGTH]

    def _describe_afresh(self, value: object, name: str) -> str:
        """Describe a value without referring to the objects that were described before."""
        self._visited = {}
        return self._try_to_describe(value, name)

    def _try_to_describe(self, value: object, name: str) -> str:
        try:
            return self._describe(value, name)
        except Exception:  # A library may raise anything, and a structure may be nested too deeply.
            self.untracked.add(name)
            return ""

    def _describe_each(self, members: Iterable[NamedValue], prefix: str = "") -> str:
        """Describe named values. In a warning, their names follow `prefix`."""
        texts = [(name, self._try_to_describe(value, prefix + name)) for name, value in members]
        return str(texts)

    def _describe(self, value: Any, name: str) -> str:
        """Return a text that changes when the value does."""
        if isinstance(value, Enum):
            return self._describe([type(value), value.name, value.value], name)
        if isinstance(value, str):
            return repr(str(value))
        if value is None or isinstance(value, int | float | np.generic):
            return format_cell(value) or str(value)
        if isinstance(value, PurePath):
            return f"path {portable_name(value)}"
        if isinstance(value, range | bytes | complex):
            return repr(value)

        if isinstance(value, pd.DataFrame | pd.Series):
            return self._describe(_table_parts(value), name)
        if isinstance(value, np.ndarray | pd.Index):
            return self._describe(value.tolist(), name)
        if type(value) in (list, tuple):
            return f"[{','.join(self._describe(item, name) for item in value)}]"
        if type(value) in (set, frozenset):
            # The members are sorted first, so that they get the same serial numbers every time.
            return self._describe(sorted(value, key=repr), name)

        if id(value) in self._visited:
            serial_number, _ = self._visited[id(value)]
            return f"@{serial_number}"
        self._visited[id(value)] = (len(self._visited), value)
        return digest(self._describe_object(value, name).encode())

    def _describe_object(self, value: object, name: str) -> str:
        if isinstance(value, ModuleType):
            return self._describe_module(value, name)
        if inspect.isclass(value):
            return self._describe_class(value, name)
        if isinstance(value, FunctionType):
            if _is_defined_by_user(value):
                return self._describe_user_function(value, name)
            return self._describe_library_function(value, name)
        if inspect.isbuiltin(value) and inspect.ismodule(value.__self__):
            return library_name(value.__module__, value.__name__)

        if value is os.environ:
            self.untracked.add("os.environ")
            return ""
        # These have another state in each process. Every SciPy distribution refers to the first.
        if value is np.random.mtrand._rand or value is PYTHON_GLOBAL_RNG:
            return "a shared generator"
        if isinstance(value, logging.Logger | logging.Handler):
            return "a log"

        # A decorator such as `functools.cache` or `numba.njit` wraps a function in an object.
        wrapped = getattr(value, "__wrapped__", None)
        if isinstance(wrapped, FunctionType):
            text = self._describe([type(value), wrapped], name)
            self._note_caching(value, wrapped)
            return text
        return self._describe(self._parts(value, name), name)

    def _parts(self, value: Any, name: str) -> object:
        """Return what an object consists of."""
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
        if hasattr(type(value), "_parts_in_a_key"):  # A `Study` says itself what matters of it.
            return value._parts_in_a_key()
        if has_tables(value):
            return type(value), value.tables(), getattr(value, "instance", None)
        if dataclasses.is_dataclass(value):
            fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
            if is_user_module(type(value).__module__):
                fields |= getattr(value, "__dict__", {})
            return type(value), fields
        return self._pickled_parts(value, name)

    def _pickled_parts(self, value: object, name: str) -> object:
        """Return the parts from which `pickle` would build the object again."""
        # The fingerprint described a library's object by its `repr`, unless that was an address.
        if type(value).__module__ != "__main__" and " at 0x" in repr(value):
            self.missed_by_fingerprint.add(name)

        try:
            reduce = copyreg.dispatch_table.get(type(value))
            parts = reduce(value) if reduce else value.__reduce_ex__(PICKLE_PROTOCOL)
        except Exception:  # A solver's session or a lock can't be pickled, and may raise anything.
            self.untracked.add(name)
            return type(value)

        if isinstance(parts, str):  # The object is pickled by its global name.
            return library_name(getattr(value, "__module__", None) or "builtins", parts)
        return [list(part) if isinstance(part, Iterator) else part for part in parts]

    def _describe_module(self, module: ModuleType, name: str) -> str:
        if not is_user_module(module.__name__, getattr(module, "__file__", None)):
            text = library_name(module.__name__)
            self._note_import(name, text)
            return text

        namespace = vars(module)
        members = [(key, namespace[key]) for key in sorted(namespace) if not key.startswith("__")]
        return self._describe_user_file(namespace) + self._describe_each(members, f"{name}.")

    def _describe_class(self, cls: type, name: str) -> str:
        if not is_user_module(cls.__module__):
            return library_name(cls.__module__, cls.__qualname__)

        members = [(key, member) for key, member in vars(cls).items() if _is_written(key, member)]
        if dataclasses.is_dataclass(cls):
            for field in dataclasses.fields(cls):
                members.append((field.name, [field.default, field.default_factory]))

        module = sys.modules.get(cls.__module__)
        file_text = self._describe_user_file(vars(module)) if module else ""
        bases_text = self._describe(cls.__bases__, name)
        return file_text + bases_text + self._describe_each(members, f"{cls.__name__}.")

    def _describe_library_function(self, function: FunctionType, name: str) -> str:
        """Describe a library's function by its name, and by whatever it holds of the user's."""
        text = library_name(function.__module__ or "", function.__qualname__)

        wrapped = getattr(function, "__wrapped__", None)
        if isinstance(wrapped, FunctionType) and is_user_module(wrapped.__module__):
            # `singledispatch` keeps the functions for other types in a registry.
            return text + self._describe([wrapped, getattr(function, "registry", None)], name)
        if "<locals>" in function.__qualname__:
            # A function that a library made for the user, such as an interpolation, holds values.
            return text + self._describe(_enclosed_values(function), name)
        return text

    def _describe_user_function(self, function: FunctionType, name: str) -> str:
        """Describe the user's function by its code, and by everything that this code refers to."""
        namespace = function.__globals__
        text = self._describe_code(function)
        names_used = code_text.names_used(function.__code__)
        global_names = code_text.global_names_read(function.__code__, text)
        global_values = [(key, namespace[key]) for key in sorted(global_names & namespace.keys())]
        patches = list(_patches_to_libraries(global_values, names_used))
        defaults = [function.__defaults__, function.__kwdefaults__, vars(function)]

        self._note_arguments(function, is_experiment=name == EXPERIMENT_NAME)
        self._note_imported_callables(global_values)
        self._note_indirect_access(function, names_used, global_names)
        self.patched_functions.update(patched_name for patched_name, _ in patches)

        return str(
            [
                text,
                self._describe_user_file(namespace),
                self._describe_each(global_values),
                self._describe_each(patches),
                self._describe_each(_modules_imported_inside(function)),
                self._describe_each(_enclosed_values(function)),
                self._describe(defaults, f"a default of {function.__name__}"),
            ]
        )

    def _describe_code(self, function: FunctionType) -> str:
        """Describe a function by its source, or by its bytecode if the source has been edited."""
        if code := code_text.find_on_disk(function.__code__):
            return code_text.source_text(code)

        # Other loaders, such as pytest's, change the code that they load, and that is no edit.
        if isinstance(function.__globals__.get("__loader__"), SourceFileLoader):
            self.edited_files.add(PurePath(function.__code__.co_filename).name)
        return code_text.bytecode_text(function.__code__)

    def _describe_user_file(self, namespace: Mapping[str, Any]) -> str:
        """Describe all the code of the user's module, since a worker imports it from its file."""
        module_name = namespace.get("__name__")
        if module_name is None or module_name in MAIN_MODULES:
            return ""

        self.missed_by_fingerprint.add(f"the module {module_name}")
        self.user_modules.add(str(module_name))
        return code_text.module_digest(namespace.get("__file__"))

    def _note_import(self, name: str, full_name: str) -> None:
        if IMPORTS_OF_RELEASE_0_2.get(name) != full_name:
            self.missed_by_fingerprint.add(name)

    def _note_imported_callables(self, global_values: Iterable[NamedValue]) -> None:
        for name, value in global_values:
            if not callable(value):
                continue
            module_name = getattr(value, "__module__", None) or "?"
            if not is_user_module(module_name):
                self._note_import(name, library_name(module_name, getattr(value, "__name__", name)))

    def _note_indirect_access(
        self, function: FunctionType, names_used: set[str], global_names: set[str]
    ) -> None:
        indirect_names = names_used & INDIRECT_ACCESS
        if "eval" not in global_names:
            # This is the method of a DataFrame, which reaches only the variables after an "@".
            indirect_names.discard("eval")
        for name in indirect_names:
            self.untracked.add(f"what {function.__name__} gets from `{name}`")

    def _note_arguments(self, function: FunctionType, is_experiment: bool) -> None:
        code = function.__code__
        # A function that takes `**keywords` is probably handed the experiment's own parameters.
        takes_any_keyword = code.co_flags & inspect.CO_VARKEYWORDS
        if is_experiment or takes_any_keyword:
            num_arguments = code.co_argcount + code.co_kwonlyargcount
            self.argument_names.update(code.co_varnames[:num_arguments])

    def _note_caching(self, wrapper: object, function: FunctionType) -> None:
        is_cached = hasattr(wrapper, "cache_clear")
        is_compiled = hasattr(wrapper, "recompile")
        if not is_user_module(function.__module__) or not (is_cached or is_compiled):
            return

        if wrapper not in self.caching_functions:
            self.caching_functions.append(wrapper)
        # Only the first run would be seen to open a file that a cached function reads.
        if is_cached and any(map(FILE_READING_FUNCTION.fullmatch, function.__code__.co_names)):
            self.untracked.add(f"the files that the cached function {function.__name__} reads")


def _table_parts(table: pd.DataFrame | pd.Series) -> list[object]:
    """Return a digest of a table's cells, which of its columns are numeric, and its `attrs`."""
    text = table.to_csv(float_format="%.12g", lineterminator="\n")
    is_numeric = [dtype.kind in "biuf" for dtype in pd.DataFrame(table).dtypes]
    return [digest(text.encode()), is_numeric, list(table.attrs.items())]


def _is_defined_by_user(function: FunctionType) -> bool:
    """Go by the function's globals, since a decorator may have overwritten its `__module__`."""
    namespace = function.__globals__
    return is_user_module(namespace.get("__name__"), namespace.get("__file__"))


def _is_written(name: str, member: object) -> bool:
    """Return whether the user wrote a member of a class, and not Python, `dataclass` or `abc`."""
    if name.startswith("__annotate"):
        return False
    if name.startswith("__"):
        return is_written_method(member)
    is_slot = inspect.ismemberdescriptor(member) or type(member).__name__ == "_tuplegetter"
    return name != "_abc_impl" and not is_slot


def _enclosed_values(function: FunctionType) -> list[NamedValue]:
    """Return the variables that a function reads from the functions around it."""
    names = function.__code__.co_freevars
    values = []
    for name, variable in zip(names, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The variable has no value yet.
            values.append((name, variable.cell_contents))
    return values


def _patches_to_libraries(
    global_values: Iterable[NamedValue], names_used: set[str]
) -> Iterator[NamedValue]:
    """Yield the user's functions that were put into a library, as by `lockers.solve = mine`."""
    for name, module in global_values:
        if not isinstance(module, ModuleType) or is_user_module(module.__name__):
            continue
        for attribute in sorted(names_used & vars(module).keys()):
            member = vars(module)[attribute]
            if not isinstance(member, FunctionType):
                continue
            if is_user_module(member.__globals__.get("__name__")):
                yield f"{name}.{attribute}", member


def _modules_imported_inside(function: FunctionType) -> Iterator[NamedValue]:
    """Yield the modules that a function imports when it runs. A library is named, not loaded."""
    own_package = function.__globals__.get("__package__") or ""
    for name in code_text.modules_imported_inside(function.__code__, own_package):
        package = name.partition(".")[0]
        with suppress(ImportError, ValueError):
            spec = None if package in sys.modules else find_spec(package)
            if is_user_module(package, spec.origin if spec else None):
                yield name, import_module(name)
            else:
                yield name, library_name(name)

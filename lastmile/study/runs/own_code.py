"""Tell the user's own code from installed libraries, and describe each for a run's key."""

import ast
import dis
import inspect
import sys
import sysconfig
import textwrap
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from types import CodeType
from typing import Any

from lastmile.core.files import digest
from lastmile.study.runs.fingerprint import syntax_text

# Their versions are not in a key, or an upgrade would discard every saved run. The audit tests
# whether the saved results still hold.
AUDITED_LIBRARIES = frozenset(
    ["lastmile", "numpy", "scipy", "pandas", "numba", "highspy", "gurobipy", "matplotlib", "joblib"]
)
STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()


def is_installed(path: Path) -> bool:
    """Whether a resolved path belongs to Python itself or to a package that pip installed."""
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_packages or path.is_relative_to(STANDARD_LIBRARY)


def is_own(module_name: str | None, file: str | None = None) -> bool:
    """Whether a module is the notebook, the script, or another file that the user can edit."""
    package = (module_name or "__main__").partition(".")[0]
    if package in ("__main__", "__mp_main__"):
        return True
    if package in AUDITED_LIBRARIES:
        return False
    module = sys.modules.get(package)
    place = file or getattr(module, "__file__", None)
    place = place or next(iter(getattr(module, "__path__", ())), None)
    if place is None:
        return package not in sys.stdlib_module_names
    return not is_installed(Path(place).resolve())


def library_name(module_name: str, name: str = "") -> str:
    """The public name of a library's module, function or class, with the library's version."""
    package, *inner = module_name.split(".")
    if name:  # Which private file defines a function changes from one version to the next.
        inner = [part for part in inner if not part.startswith("_")]
        inner = [*(inner[:1] if package == "lastmile" else inner), name]
    return ".".join([package, *inner]) + _version(package)


@cache
def _version(package: str) -> str:
    if package in AUDITED_LIBRARIES or package in sys.stdlib_module_names:
        return ""
    versions = []
    for name in sorted(metadata.packages_distributions().get(package, ())):
        distribution = metadata.distribution(name)
        versions.append(f" {distribution.version}")
        # One that was installed from a folder or from git can change without a new version.
        if distribution.read_text("direct_url.json"):
            files = [file for file in distribution.files or () if file.suffix == ".py"]
            versions += [file.hash.value for file in files if file.hash]
    return "".join(versions)


def file_text(file: str | None) -> str:
    """The code in a module's file, less comments and layout."""
    if not file or not Path(file).is_file():
        return ""
    return _file_text(Path(file).read_bytes())


@cache
def _file_text(content: bytes) -> str:
    try:
        return digest(syntax_text(ast.parse(content)).encode())
    except (SyntaxError, ValueError):  # Such as a compiled extension.
        return digest(content)


def as_on_disk(code: CodeType) -> CodeType | None:
    """The same code where its file has it now, or None if it was edited there after loading.

    Code without a file, such as a notebook's, is returned as it is.
    """
    path = Path(code.co_filename)
    if path.suffix != ".py" or not path.is_file():
        return code
    wanted = bytecode_text(code)
    same = [
        other
        for other in _compiled(path.read_bytes(), code.co_filename)
        if other.co_name == code.co_name and bytecode_text(other) == wanted
    ]
    return min(same, key=lambda other: other != code, default=None)


@cache
def _compiled(content: bytes, file: str) -> list[CodeType]:
    try:
        return list(nested_code(compile(content, file, "exec", dont_inherit=True)))
    except (SyntaxError, ValueError):
        return []


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def source_text(code: CodeType) -> str:
    """A function's code, less comments and layout. It is the same in every version of Python,
    unless the function has no source, as when it was typed at a prompt.
    """
    try:
        source = textwrap.dedent(inspect.getsource(code))
    except OSError:
        return bytecode_text(code)
    try:
        text = syntax_text(ast.parse(source))
    except SyntaxError:  # A lambda amid a longer statement.
        text = "".join(source.split())
    if code.co_name == "<lambda>" and source.count("lambda") > 1:  # They share their source lines.
        text += str(max(end or 0 for *_, end in code.co_positions()))
    return text


def bytecode_text(code: CodeType) -> str:
    """What the loaded code does, without its line numbers or its docstring."""

    def operand(value: Any) -> str:
        if isinstance(value, CodeType):
            return bytecode_text(value)
        return repr(sorted(map(repr, value)) if isinstance(value, frozenset) else value)

    steps = [f"{step.opname} {operand(step.argval)}" for step in dis.get_instructions(code)]
    return str([code.co_varnames, *steps])


def modules_imported_inside(code: CodeType, namespace: Mapping[str, Any]) -> Iterator[str]:
    """The names of the modules that a function imports when it runs. A name after `from ...
    import` is given as if it were a submodule, which it may be.
    """
    for inner in nested_code(code):
        steps = [step for step in dis.get_instructions(inner) if step.opname != "EXTENDED_ARG"]
        for at, step in enumerate(steps):
            if step.opname != "IMPORT_NAME":
                continue
            level, names = steps[at - 2].argval, steps[at - 1].argval
            parents = (namespace.get("__package__") or "").rsplit(".", level - 1)[:1]
            module = ".".join(filter(None, [*(parents if level else ()), step.argval]))
            yield module
            yield from (f"{module}.{name}" for name in names or ())

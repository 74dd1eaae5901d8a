"""Turn Python code into text that ignores comments and layout, and list the names that it uses.

These texts are hashed into the keys and fingerprints of runs. Any change to them orphans the runs
that users have saved.
"""

import ast
import dis
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType

from lastmile.core.files import digest


def syntax_text(node: object) -> str:
    """Return a text for the syntax tree `node`, without its docstrings and empty fields.

    The text of `ast.dump` would differ from one version of Python to the next.
    """
    if node is None:
        return ""
    if isinstance(node, list):
        return ",".join(filter(None, map(syntax_text, node)))
    if not isinstance(node, ast.AST):
        return repr(node)

    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_empty_string = isinstance(node, ast.Constant) and node.value == ""
    if is_docstring or is_empty_string:
        return ""

    fields = ((name, syntax_text(value)) for name, value in ast.iter_fields(node))
    contents = ";".join(f"{name}={text}" for name, text in fields if text)
    return f"{type(node).__name__}({contents})"


def normalise_source(source: str) -> str:
    """Return a text for a function's `source` that ignores comments and layout."""
    try:
        return syntax_text(ast.parse(source))
    except SyntaxError:  # The source of a lambda may be only a part of a longer statement.
        return "".join(source.split())


def source_text(code: CodeType) -> str:
    """Return a text for a function's `code` that ignores comments and layout.

    The text is the same in every version of Python, unless the function has no source, as when it
    was typed at a prompt.
    """
    try:
        source = textwrap.dedent(inspect.getsource(code))
    except OSError:
        return bytecode_text(code)

    text = normalise_source(source)
    if code.co_name == "<lambda>" and source.count("lambda") > 1:
        # Lambdas on one line have the same source, so the column where each ends tells them apart.
        text += str(max(end_column or 0 for *_, end_column in code.co_positions()))
    return text


def bytecode_text(code: CodeType) -> str:
    """Return a text for the instructions of `code`, without line numbers or the docstring."""
    instructions = [
        f"{instruction.opname} {_operand_text(instruction.argval)}"
        for instruction in dis.get_instructions(code)
    ]
    return str([code.co_varnames, *instructions])


def _operand_text(operand: object) -> str:
    if isinstance(operand, CodeType):
        return bytecode_text(operand)
    if isinstance(operand, frozenset):
        return repr(sorted(map(repr, operand)))
    return repr(operand)


def module_digest(file: str | None) -> str:
    """Return a digest of the code in a module's `file`, or an empty text if there is no file."""
    if not file or not Path(file).is_file():
        return ""
    return _content_digest(Path(file).read_bytes())


@cache
def _content_digest(content: bytes) -> str:
    try:
        return digest(syntax_text(ast.parse(content)).encode())
    except (SyntaxError, ValueError):  # The module is not Python source, but a compiled extension.
        return digest(content)


def find_on_disk(code: CodeType) -> CodeType | None:
    """Find loaded code in its source file, where other edits may have moved it to other lines.

    Parameters
    ----------
    code
        The code of a function that Python has loaded.

    Returns
    -------
    CodeType or None
        The same code with the line numbers that it has in the file, or None if the function itself
        was edited after it was loaded. Code without a file, such as a notebook's, is returned as
        it is.
    """
    path = Path(code.co_filename)
    if path.suffix != ".py" or not path.is_file():
        return code

    loaded_text = bytecode_text(code)
    candidates = [
        candidate
        for candidate in _compile_file(path.read_bytes(), code.co_filename)
        if candidate.co_name == code.co_name and bytecode_text(candidate) == loaded_text
    ]
    # Among identical functions, prefer the one that is still on the same lines.
    return min(candidates, key=lambda candidate: candidate != code, default=None)


@cache
def _compile_file(content: bytes, file: str) -> list[CodeType]:
    """Return the code of every function in a file, or nothing if the file does not compile."""
    try:
        return list(nested_code(compile(content, file, "exec", dont_inherit=True)))
    except (SyntaxError, ValueError):
        return []


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """Yield `code` itself, and then the code of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def names_used(code: CodeType) -> set[str]:
    """Return the names of all the global variables, attributes and imports that `code` uses."""
    return {name for inner in nested_code(code) for name in inner.co_names}


def global_names_read(code: CodeType, text: str) -> set[str]:
    """Find the global variables that a function reads.

    Parameters
    ----------
    code
        The function's code.
    text
        The text of that code. It is searched for names after an ``@``, because that is how a
        pandas query reads a variable.

    Returns
    -------
    set
        The names, including those of built-in functions.
    """
    loaded = {
        instruction.argval
        for inner in nested_code(code)
        for instruction in dis.get_instructions(inner)
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    }
    return loaded | set(re.findall(r"@(\w+)", text))


def modules_imported_inside(code: CodeType, package: str) -> Iterator[str]:
    """Find the modules that a function imports when it runs.

    Parameters
    ----------
    code
        The function's code.
    package
        The package that holds the function's module, from which relative imports start.

    Yields
    ------
    str
        The full name of each module. ``from a import b`` gives both ``a`` and ``a.b``, because
        ``b`` may be a submodule.
    """
    for inner in nested_code(code):
        steps = [step for step in dis.get_instructions(inner) if step.opname != "EXTENDED_ARG"]
        for index, step in enumerate(steps):
            if step.opname != "IMPORT_NAME":
                continue
            # The two instructions before an import load its number of leading dots and its names.
            num_dots = steps[index - 2].argval
            imported_names = steps[index - 1].argval or ()

            parent = package.rsplit(".", num_dots - 1)[0] if num_dots else ""
            module = ".".join(filter(None, [parent, step.argval]))
            yield module
            yield from (f"{module}.{name}" for name in imported_names)

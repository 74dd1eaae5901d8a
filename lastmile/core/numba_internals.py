"""Every use of numba's private parts, each with what it gains.

numba does not promise to keep these parts, so ``pyproject.toml`` gives it an upper version limit.
To raise that limit, run the tests and ``make bench``, and correct this file if they fail.
"""

import hashlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils, event, types
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model

Function = TypeVar("Function", bound=Callable[..., Any])
# numba's compiler contexts, LLVM builders and LLVM values, which come without type annotations.
Untyped = Any

# Counting references to arrays takes most of the time of a call that passes a tuple of them.
WITHOUT_REFERENCE_COUNTS: dict[str, Any] = {"_nrt": False}
WITH_REFERENCE_COUNTS: dict[str, Any] = {"_nrt": True}


def on_compilation(start: Callable[[], None], end: Callable[[], None]) -> None:
    """Call `start` and `end` around each compilation, and each load from numba's cache.

    There is no other way to keep that time out of a run's time limit.
    """

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            start()

        def on_end(self, _: event.Event) -> None:
            end()

    event.register("numba:compiler_lock", Listener())


def compile_with_cache(function: Function, folder: str, **options: Any) -> Function:
    """Apply ``numba.njit`` with its `options` to `function`, and cache the code in `folder`.

    numba has only one cache folder for the whole process, which it reads when a function is
    decorated. We put the old value back, so that the user's own kernels are not affected.
    """
    config: Untyped = numba.config
    previous_folder = config.CACHE_DIR
    config.CACHE_DIR = folder
    options["no_cfunc_wrapper"] = True  # Nothing calls a kernel from C.
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
    finally:
        config.CACHE_DIR = previous_folder


def compile_for_kernels_only(function: Function, folder: str, **options: Any) -> Function:
    """Do as `compile_with_cache` does, but leave out the entry from Python.

    Unpacking tuples of arrays from Python objects is the larger part of a small kernel's code, so
    this shortens the wait on first use. Python's own calls run the uncompiled function.
    """
    options |= WITHOUT_REFERENCE_COUNTS | {"no_cpython_wrapper": True, "error_model": "numpy"}
    compiled: Untyped = compile_with_cache(function, folder, **options)
    compiled.__class__ = _Subroutine
    return cast(Function, compiled)


class _Subroutine(CPUDispatcher):
    def get_call_template(self, args: Untyped, kws: Untyped) -> Untyped:
        # numba would compile a version for each constant argument, and for each width of integer.
        return super().get_call_template(tuple(map(_general_type, args)), kws)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        # Without an entry from Python, a call of the compiled code would crash the process.
        with np.errstate(over="ignore"):
            return self.py_func(*args, **kwargs)


def _general_type(argument_type: types.Type) -> types.Type:
    argument_type = types.unliteral(argument_type)
    return types.int64 if isinstance(argument_type, types.Integer) else argument_type


# The rest of this file passes a named tuple between kernels as one pointer. numba passes a tuple as
# all its parts, and an array has seven parts or more. With the routing engine's forty arrays, that
# is most of the time both to compile a kernel and to call it.


class Reference(types.Type):
    """numba's type for a pointer to a named tuple of the type `target`."""

    def __init__(self, target: Untyped) -> None:
        self.target = target
        digest = hashlib.sha256(str(target).encode()).hexdigest()[:12]
        super().__init__(f"&{target.instance_class.__name__}_{digest}")


def _as_passed(value_type: types.Type) -> types.Type:
    return Reference(value_type) if isinstance(value_type, types.BaseNamedTuple) else value_type


@register_model(Reference)
class _PointerModel(models.PrimitiveModel):
    """Tells numba that a `Reference` is stored as a pointer."""

    def __init__(self, manager: Untyped, reference: Reference) -> None:
        pointer_type = manager.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer_type)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    """Tells numba the type of ``reference.name``."""

    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Untyped:  # type: ignore[override]
        fields = reference.target.fields
        return _as_passed(reference.target[fields.index(name)]) if name in fields else None


@lower_getattr_generic(Reference)
def _read_field(
    context: Untyped, builder: Untyped, reference: Reference, pointer: Untyped, name: str
) -> Untyped:
    """Generate the code for ``reference.name``. A tuple inside the tuple stays a pointer."""
    index = reference.target.fields.index(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, index)
    if isinstance(reference.target[index], types.BaseNamedTuple):
        return address
    return builder.load(address)


@intrinsic
def _by_reference(typing_context: Untyped, value_type: Untyped) -> Untyped:
    def generate(context: Untyped, builder: Untyped, signature: Untyped, values: Untyped) -> Any:
        if isinstance(value_type, types.BaseNamedTuple):
            return cgutils.alloca_once_value(builder, values[0])
        return values[0]

    passed_type: Untyped = _as_passed(value_type)
    return passed_type(value_type), generate


# Call this in a kernel that allocates nothing. The result has the tuple's fields, and lasts until
# that kernel returns. Anything but a named tuple is passed through.
by_reference = cast(Callable[[Any], Any], _by_reference)

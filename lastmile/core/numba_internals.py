"""Every use of numba's private parts, each with what it gains.

numba does not promise to keep these parts, so ``pyproject.toml`` gives it an upper version limit.
To raise that limit, run the tests and ``make bench``, and correct this file if they fail.

The file has four parts: the decorators, the cache, the compiler, and named tuples by reference.
"""

import hashlib
import pickle
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import CodeType
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm  # type: ignore[import-untyped]
import numba
import numpy as np
from numba.core import cgutils, event, types
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys
from numba.core.typed_passes import NopythonRewrites
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import intrinsic, lower_getattr_generic, models, register_model

from lastmile.core.interpreter import call_with_deep_stack, rare_collections

Function = TypeVar("Function", bound=Callable[..., Any])
# numba's compiler contexts, LLVM builders and LLVM values, which come without type annotations.
Untyped = Any

_config: Untyped = numba.config
# With NUMBA_DISABLE_JIT=1 in the environment, kernels run as plain Python, as a debugger needs.
JIT_IS_DISABLED = bool(_config.DISABLE_JIT)

# Counting references to arrays takes most of the time of a call that passes a tuple of them.
WITHOUT_REFERENCE_COUNTS: dict[str, Any] = {"_nrt": False}
WITH_REFERENCE_COUNTS: dict[str, Any] = {"_nrt": True}

# How numba names the LLVM variables for a function's Python environment, and for other addresses.
_ENVIRONMENT_PREFIX = "_ZN08NumbaEnv"
_ADDRESS_PREFIX = "numba.dynamic.globals."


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
    """Apply ``numba.njit`` with its `options` to `function`, and cache the code in `folder`."""
    return _decorate(function, folder, _Kernel, options)


def compile_for_kernels_only(function: Function, folder: str, **options: Any) -> Function:
    """Do as `compile_with_cache` does, but leave out the entry from Python and the machine code.

    Unpacking tuples of arrays from Python objects is the larger part of a small kernel's code, so
    this shortens the wait on first use. Python's own calls run the uncompiled function.
    """
    options |= WITHOUT_REFERENCE_COUNTS | {"no_cpython_wrapper": True, "error_model": "numpy"}
    return _decorate(function, folder, _Subroutine, options)


def _decorate(
    function: Function, folder: str, dispatcher_class: type, options: dict[str, Any]
) -> Function:
    if JIT_IS_DISABLED:
        # Compiled integers wrap around silently, which the random numbers rely on.
        return np.errstate(over="ignore")(function)

    options["no_cfunc_wrapper"] = True  # Nothing calls a kernel from C.
    if not options["_nrt"]:
        options["pipeline_class"] = _LeanCompiler
    compiled: Untyped = numba.njit(nogil=True, **options)(function)
    compiled.__class__ = dispatcher_class
    compiled.cache_folder = folder
    return cast(Function, compiled)


class _Kernel(CPUDispatcher):
    """What a decorated function becomes. It compiles or loads its code on the first call."""

    cache_folder: str | None = None  # A copy that was pickled has none.
    _cache: Untyped

    def compile(self, sig: Untyped) -> Untyped:
        with global_compiler_lock, rare_collections(), _without_llvm_timers():
            # Opening a cache writes a trial file, and most processes use few of the kernels.
            if self.cache_folder and not isinstance(self._cache, _Cache):
                self._cache = _Cache(self.py_func, self.cache_folder)
            return call_with_deep_stack(super().compile, sig)


@contextmanager
def _without_llvm_timers() -> Iterator[None]:
    """Stop numba from timing each of its many calls into LLVM, for statistics we don't read."""
    lock = llvm.ffi.lib._lock
    with lock._lock:
        callbacks, lock._cblist = lock._cblist, []
    try:
        yield
    finally:
        with lock._lock:
            lock._cblist = callbacks


class _Subroutine(_Kernel):
    """A function that only other compiled functions call."""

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


class _CacheContents(CompileResultCacheImpl):
    """Turns the contents of a cache file into a function that can be called."""

    def rebuild(self, target_context: Untyped, payload: Untyped) -> Untyped:
        # A file has machine code, and LLVM code for callers that have yet to be compiled. Reading
        # the LLVM code is most of the time of loading, so we leave it until a caller asks for it.
        (name, kind, (machine_code, bitcode)), descriptor, *rest = payload
        if descriptor.llvm_cpython_wrapper_name.encode() not in machine_code:
            return super().rebuild(target_context, payload)  # Only callers load a subroutine.
        if b"_numba_hashsecret" in machine_code:
            target_context.refresh()  # The hash of a string needs more than the runtime.

        no_bitcode = llvm.parse_assembly("").as_bitcode()
        payload = ((name, kind, (machine_code, no_bitcode)), descriptor, *rest)
        # numba would have learnt from the LLVM code that there is an entry from Python.
        engine = target_context.codegen()._engine
        engine._defined_symbols.add(descriptor.llvm_cpython_wrapper_name)

        result = super().rebuild(target_context, payload)
        result.library.__class__ = _LoadedLibrary
        result.library.bitcode = bitcode
        return result


class _LoadedLibrary(JITCodeLibrary):
    """A kernel's code from the cache, with LLVM code that has not been read yet."""

    bitcode: bytes

    def _get_module_for_linking(self) -> Untyped:
        return llvm.parse_bitcode(self.bitcode)


class _Cache(FunctionCache):
    """One function's cache files, in a folder of our choice."""

    _impl_class = _CacheContents

    def __init__(self, function: Callable[..., Any], folder: str) -> None:
        # numba has only one cache folder for the whole process. We put the old value back, so that
        # the user's own kernels are not affected.
        previous_folder = _config.CACHE_DIR
        _config.CACHE_DIR = folder
        try:
            super().__init__(function)
        finally:
            _config.CACHE_DIR = previous_folder

    def load_overload(self, sig: Untyped, target_context: Untyped) -> Untyped:
        # numba would first import all that it can compile, and SciPy's linear algebra too. That
        # takes longer than the loading, and finished code needs only the runtime.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            try:
                return self._load_overload(sig, target_context)
            except (EOFError, pickle.UnpicklingError):
                # A file was cut short, as by a power cut. numba would fail on it at every start.
                self.flush()
        return None


class _LeanCompiler(Compiler):
    """numba's compiler for a function without reference counts, which can make no array or list."""

    def define_pipelines(self) -> Untyped:
        state = self.state
        library_class = _SubroutineLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.library.state = weakref.proxy(state)

        # These passes are slow, and only find work in array expressions and in inner functions.
        idle_passes: list[type] = [NopythonRewrites]
        if not any(isinstance(value, CodeType) for value in state.func_id.code.co_consts):
            idle_passes.append(InlineClosureLikes)
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0] not in idle_passes]
        return [pipeline]


class _KernelLibrary(JITCodeLibrary):
    """A kernel's LLVM code, which goes through LLVM's optimiser once.

    numba runs two more rounds beforehand, to help it remove reference counts.
    """

    def _optimize_functions(self, ll_module: Untyped) -> None:
        """Leave the functions to `_optimize_final_module`."""

    def _optimize_final_module(self) -> None:
        optimiser = self._codegen._module_pass_manager()
        if isinstance(optimiser, tuple):
            pass_manager, pass_builder = optimiser
            pass_manager.run(self._final_module, pass_builder)
        else:  # numba 0.61
            optimiser.run(self._final_module)


class _SubroutineLibrary(JITCodeLibrary):
    """A subroutine's LLVM code, which is optimised and made into machine code only in a kernel.

    numba copies a function's code into each caller, and then optimises and translates the caller
    with all that it holds. A function five calls below a kernel would go through that six times,
    although only the kernel's copy ever runs.
    """

    state: Untyped  # The compiler's.

    def _optimize_functions(self, ll_module: Untyped) -> None:
        """Leave the functions to the kernel that calls them, and only note addresses in them."""
        # Code that holds an address, as of a large global array, must not be cached. The address
        # of a function that it calls does no harm, because the optimiser will drop it.
        callees = [
            each for each in self.state.typemap.values() if isinstance(each, types.Dispatcher)
        ]
        harmless = tuple(f"{_ADDRESS_PREFIX}{id(callee.dispatcher):x}" for callee in callees)
        for variable in ll_module.global_variables:
            if variable.name.startswith(_ADDRESS_PREFIX) and not variable.name.startswith(harmless):
                self._dynamic_globals.append(variable.name)

    def _optimize_final_module(self) -> None:
        for callee in self._linking_libraries:
            self._dynamic_globals += callee._dynamic_globals

        # Callers copy the shared module, in which LLVM must be free to merge equal definitions.
        self._shared_module = self._final_module
        for function in self._shared_module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = llvm.Linkage.linkonce_odr

        # The final module becomes machine code. It needs only the variables in which numba stores
        # the address of each function's Python environment.
        stub = self.create_ir_module(self.name)
        for variable in self._shared_module.global_variables:
            if variable.name.startswith(_ENVIRONMENT_PREFIX):
                address = cgutils.add_global_variable(stub, cgutils.voidptr_t, variable.name)
                address.linkage = "common"
                address.initializer = cgutils.voidptr_t(None)
        self._final_module = llvm.parse_assembly(str(stub))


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
        # LLVM code is passed as text, and a typed pointer would spell out the tuple at each use.
        super().__init__(manager, reference, cgutils.voidptr_t)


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
    offset = _field_offsets(reference.target)[index]
    address = builder.gep(pointer, [cgutils.intp_t(offset)], inbounds=True)
    field_type = reference.target[index]
    if isinstance(field_type, types.BaseNamedTuple):
        return address
    return builder.load(builder.bitcast(address, context.get_value_type(field_type).as_pointer()))


@cache
def _field_offsets(tuple_type: Untyped) -> list[int]:
    """Return how many bytes from the start of a tuple each field lies, by LLVM's rule."""
    context = cpu_target.target_context
    offsets = []
    end = 0
    for field_type in tuple_type:
        stored_type = context.get_value_type(field_type)
        padding = -end % context.get_abi_alignment(stored_type)
        offsets.append(end + padding)
        end += padding + context.get_abi_sizeof(stored_type)
    return offsets


@intrinsic
def _by_reference(typing_context: Untyped, value_type: Untyped) -> Untyped:
    def generate(context: Untyped, builder: Untyped, signature: Untyped, values: Untyped) -> Any:
        if isinstance(value_type, types.BaseNamedTuple):
            address = cgutils.alloca_once_value(builder, values[0])
            return builder.bitcast(address, cgutils.voidptr_t)
        return values[0]

    passed_type: Untyped = _as_passed(value_type)
    return passed_type(value_type), generate


# Call this in a kernel that allocates nothing. The result has the tuple's fields, and lasts until
# that kernel returns. Anything but a named tuple is passed through.
by_reference = cast(
    Callable[[Any], Any], (lambda value: value) if JIT_IS_DISABLED else _by_reference
)

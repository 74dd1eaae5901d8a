"""Compile hot loops with numba, and give them random numbers.

A compiled function is called a kernel. Choose its decorator by what it does:

=========================  ==================================================================
Decorator                  For a function that
=========================  ==================================================================
``kernel_that_allocates``  makes or returns arrays or lists; if in doubt, take this one
``kernel``                 makes none, and is called from Python
``subroutine``             makes none, and is called only by other kernels
``inlined``                is such a subroutine, small, and called very often
``template``               makes none, and takes other kernels as arguments
=========================  ==================================================================

Compiled code is cached on disk. To call a kernel of another module, import it by name, as in
``from lastmile.core.compiled import uniform``. The cache notices a change only in the modules of
kernels that are imported in that way.
"""

import hashlib
import inspect
import os
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import cast

import numba
import numpy as np
from numba.extending import is_jitted
from numpy.typing import NDArray
from platformdirs import user_cache_dir

from lastmile.core import numba_internals
from lastmile.core.arrays import Ints
from lastmile.core.numba_internals import (
    WITH_REFERENCE_COUNTS,
    WITHOUT_REFERENCE_COUNTS,
    Function,
    compile_for_kernels_only,
    compile_with_cache,
    on_compilation,
)
from lastmile.core.run import clock

# The state of a random number generator, in an array so that a kernel can change it.
Random = NDArray[np.uint64]

on_compilation(start=clock.stop, end=clock.resume)


@cache
def _source_digest(module_name: str) -> str:
    """Hash a module's source, and all other source that shapes its compiled code."""
    module = sys.modules[module_name]
    callees = {value.__module__ for value in vars(module).values() if is_jitted(value)}
    callee_digests = "".join(_source_digest(name) for name in sorted(callees - {module_name}))
    source = inspect.getsource(module) + inspect.getsource(numba_internals)
    return hashlib.sha256((source + callee_digests).encode()).hexdigest()


@cache
def _cache_folder(module_name: str) -> str:
    """Name a folder after the source, because numba misses a change to a callee in another file."""
    base = os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("lastmile")
    folder = Path(base, f"{module_name}-{_source_digest(module_name)[:16]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:  # The folder can't be written to.
        return str(Path(_temporary_cache().name, folder.name))
    return str(folder)


@cache
def _temporary_cache() -> tempfile.TemporaryDirectory[str]:
    """Make one folder for all modules, which is deleted when the process ends."""
    return tempfile.TemporaryDirectory(prefix="lastmile-", ignore_cleanup_errors=True)


def kernel_that_allocates(function: Function) -> Function:
    """Compile a `function` that makes arrays or lists."""
    folder = _cache_folder(function.__module__)
    return compile_with_cache(function, folder, **WITH_REFERENCE_COUNTS)


def kernel(function: Function) -> Function:
    """Compile a `function` that makes no arrays, which lets numba skip counting references."""
    folder = _cache_folder(function.__module__)
    return compile_with_cache(function, folder, **WITHOUT_REFERENCE_COUNTS)


def subroutine(function: Function) -> Function:
    """Compile a `function` that makes no arrays, for other kernels to call.

    It is quicker to compile than a `kernel`. A call from Python runs it uncompiled.
    """
    return compile_for_kernels_only(function, _cache_folder(function.__module__))


def inlined(function: Function) -> Function:
    """Compile a small `function` as a `subroutine` that is copied into each of its callers."""
    return compile_for_kernels_only(function, _cache_folder(function.__module__), forceinline=True)


def template(function: Function) -> Function:
    """Compile a `function` that takes other kernels as arguments, and makes no arrays.

    numba can't cache such a call, so the body becomes part of each caller and is cached with it.
    """
    return cast(Function, numba.njit(inline="always", **WITHOUT_REFERENCE_COUNTS)(function))


def random_state(seed: int) -> Random:
    """Start a SplitMix64 generator from a `seed`. It gives the same numbers on every machine."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64).astype(np.uint64)


@inlined
def uniform(random: Random) -> float:
    """Draw a number from [0, 1), and advance the generator `random`."""
    random[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = random[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@inlined
def below(random: Random, count: int) -> int:
    """Draw a whole number from 0 to ``count - 1``, and advance the generator `random`."""
    return int(uniform(random) * count)


@kernel
def shuffle(random: Random, values: Ints, count: int) -> None:
    """Shuffle the first `count` of the `values` in place, with the generator `random`."""
    for last in range(count - 1, 0, -1):
        other = below(random, last + 1)
        values[last], values[other] = values[other], values[last]


@kernel
def copy_values(source: NDArray[np.generic], target: NDArray[np.generic]) -> None:
    """Do ``target[:] = source``, for which numba would make a temporary array."""
    for index in range(len(source)):
        target[index] = source[index]

"""How kernels are compiled, cached and threaded."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

#: Converts an unsigned index inside a kernel, where mixing the two kinds would give a float.
signed = cast(Callable[[Any], int], np.int64)


def _compile(function: Function, **options: Any) -> Function:
    options.update(nogil=True, error_model="numpy")
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can hold the cache: compile in every process instead
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile a serial kernel."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Compile a helper into its callers, which spares them the reference counting of its arrays."""
    return _compile(function, inline="always")


def threaded(function: Function) -> Function:
    """Compile a kernel whose ``prange`` loops run on several threads."""
    return _compile(function, parallel=True)


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """Run kernels on so many threads, at most one per core."""
    before = numba.get_num_threads()
    numba.set_num_threads(min(threads or before, numba.config.NUMBA_NUM_THREADS))
    try:
        yield
    finally:
        numba.set_num_threads(before)


def thread_map(work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """Map serial kernels over threads, for coarse tasks whose output has no known size."""
    items = list(items)
    threads = min(numba.get_num_threads(), len(items))
    if threads <= 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


@kernel
def dot(first: Array, second: Array) -> float:
    """Inner product. BLAS would wake a second thread pool to compete with the kernels'."""
    total = 0.0
    for i in range(first.size):
        total += first[i] * second[i]
    return total

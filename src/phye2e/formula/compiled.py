"""How kernels are compiled, cached on disk and spread over the cores."""

import hashlib
import logging
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

_PACKAGE = Path(__file__).parents[1]
_THREAD_NAME = "phye2e-"
# Kernels allocate nothing, so reference counting is off: it costs more than a short loop.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_unwritable = threading.Event()


@cache
def _cache_folder() -> Path:
    """Named after every kernel's source, as numba misses a change in a function that is called."""
    digest = hashlib.sha256(f"{numba.__version__} {_PACKAGE}".encode())
    table = _PACKAGE / "formula" / "operators.py"  # some kernels are generated from it
    for source in (*sorted(_PACKAGE.glob("**/kernels/*.py")), table):
        digest.update(source.read_bytes() + str(source.stat().st_mtime_ns).encode())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("phye2e")
    return Path(root) / digest.hexdigest()[:16]


def is_compiled() -> bool:
    """Whether an earlier search left all its kernels on disk."""
    return (_cache_folder() / "complete").exists()


def mark_compiled() -> None:
    if not _unwritable.is_set():
        with suppress(OSError):
            (_cache_folder() / "complete").touch()


def _tell_unwritable(reason: object) -> None:
    if not _unwritable.is_set():
        _unwritable.set()
        logging.getLogger(__name__).warning(
            "warning: cannot write the cache %s (%s), so the next run will compile again; "
            "NUMBA_CACHE_DIR names another folder",
            _cache_folder(),
            reason,
        )


class _OptionalCache(FunctionCache):
    """A full disk or a damaged file costs time, but not the fit."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle raises whatever it likes
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:  # it reads the index first, which may be damaged
            _tell_unwritable(getattr(error, "strerror", None) or error)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk where that is possible."""
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(_cache_folder())
    compiled: Any = _jit(function)
    try:
        compiled._cache = _OptionalCache(function)
    except (RuntimeError, OSError):
        _tell_unwritable("no folder is writable")
    finally:
        config.CACHE_DIR = previous
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _jit(function, no_cpython_wrapper=True)


def elementwise(function: Function) -> Function:
    """A scalar helper that is inlined, so that the loop around it vectorises."""
    return _jit(function, no_cpython_wrapper=True, forceinline=True)


def reduction(function: Function) -> Function:
    """A helper whose sums may be reordered, so that they vectorise."""
    return _jit(function, no_cpython_wrapper=True, fastmath={"contract", "reassoc"})


def _jit(function: Function, **options: Any) -> Function:
    jit: Any = numba.njit(**({"fastmath": {"contract"}} | _OPTIONS | options))
    compiled: Function = jit(function)
    return compiled


def thread_count() -> int:
    """The cores that this process may use, or OMP_NUM_THREADS if that is fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(limit))) if limit.isdecimal() else cores or 1


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """One pool for each process: threads do not survive a fork."""
    return ThreadPoolExecutor(threads, thread_name_prefix=f"{_THREAD_NAME}{process}")


def parallel_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`map` on all cores, for work that releases the interpreter lock.

    Called from one of its own threads it stays there, as waiting for the pool would deadlock.
    """
    is_nested = threading.current_thread().name.startswith(_THREAD_NAME)
    if len(items) < 2 or is_nested or (threads := thread_count()) == 1:
        return [function(item) for item in items]
    return list(_pool(os.getpid(), threads).map(function, items))

"""The decorators that compile kernels.

    entry    Python calls it. It releases the GIL, and is cached together with all that it calls.
    brief    A short `entry` that allocates nothing.
    kernel   Only compiled code calls it.
    leaf     A `kernel` that allocates nothing. It counts no references, so it compiles and runs faster.
    inline   A `leaf` that is always compiled into its callers.

Ctrl-C waits for an entry to return. While one is compiled, it waits only for the step that is under way.

No kernel uses fastmath: with it, fresh and cached code round differently, and replays are not exact.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.misc.llvm_pass_timings import PassTimingsCollection

from controller.interrupts import stop_if_interrupted, uninterrupted
from controller.solver.linalg import cache

Function = TypeVar("Function", bound=Callable[..., Any])


class _CalleeLibrary(JITCodeLibrary):
    """A kernel's LLVM code, left as it is until an entry links it in.

    numba would optimise it and make machine code of it, and do both again in each caller up to the entry.
    With that and the garbage collector, compiling takes half as long again.
    """

    @property
    def codegen(self) -> Any:
        """There is no machine code to set the function's environment in."""
        return SimpleNamespace(set_env=lambda name, environment: None)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _CalleeCompiler(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        stop_if_interrupted()
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def _callee(function: Function, **options: bool) -> Function:
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(function, error_model="numpy", pipeline_class=_CalleeCompiler, **options)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    return _callee(function)


def leaf(function: Function) -> Function:
    return _callee(function, _nrt=False)


def inline(function: Function) -> Function:
    return _callee(function, _nrt=False, forceinline=True)


@contextmanager
def _compiling() -> Iterator[None]:
    """Hold the compiler's lock, with the garbage collector paused."""
    with global_compiler_lock:
        collecting = gc.isenabled()
        gc.disable()  # it would walk the compiler's millions of objects again and again
        try:
            yield
        finally:
            if collecting:
                gc.enable()


class _Steps(PassTimingsCollection):
    """Lets Ctrl-C in after each run of LLVM's optimiser. For a large entry, those take seconds each."""

    @contextmanager
    def record(self, *arguments: Any) -> Iterator[None]:
        with super().record(*arguments):
            yield
        stop_if_interrupted()


class _EntryCompiler(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = self.state.library = self.state.targetctx.codegen().create_library(function.__qualname__)
        library.enable_object_caching()
        library._recorded_timings = _Steps(function.__qualname__)
        return super().compile_extra(function)


class _Entry(CPUDispatcher):
    """An error from a signal's handler would crash numba as it hands back a result, or spoil its compiler."""

    __call__ = uninterrupted(CPUDispatcher.__call__)


def _cached(function: Function, **options: bool) -> Function:
    options |= {"no_cfunc_wrapper": True}
    dispatcher = numba.njit(function, error_model="numpy", pipeline_class=_EntryCompiler, **options)
    if numba.config.DISABLE_JIT:
        return cast(Function, dispatcher)
    dispatcher.__class__ = _Entry  # still a dispatcher, so kernels can call it too
    if cache.FOLDER is None:
        return cast(Function, dispatcher)
    machine_code, load_or_compile = cache.MachineCode(function, cache.FOLDER), dispatcher.compile

    def compile_once(signature: object) -> Any:
        with _compiling(), machine_code.locked():
            return load_or_compile(signature)

    dispatcher._cache, dispatcher.compile = machine_code, compile_once
    return cast(Function, dispatcher)


def entry(function: Function) -> Function:
    return _cached(function, nogil=True)


def brief(function: Function) -> Function:
    return _cached(function, _nrt=False)


def is_compiled(function: object) -> bool:
    """Return whether an entry is in the cache."""
    machine_code = getattr(function, "_cache", None)
    return isinstance(machine_code, cache.MachineCode) and machine_code.is_filled()

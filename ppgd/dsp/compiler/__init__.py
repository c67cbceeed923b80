"""Turns the signal chain into machine code, once, and keeps the result on disk.

numba is the compiler. Where a C linker is at hand, its output becomes a shared library, which later processes load
without numba. Elsewhere each process loads numba and its cache. Without numba, the chain runs as plain Python.
"""

import ctypes
import logging
import os
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Literal, NamedTuple

from ppgd.dsp.compiler import library
from ppgd.dsp.compiler.folder import cache_folder, locked

log = logging.getLogger(__name__)

# `chain.run`, with addresses for the state, the values and the ticks.
ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 3, ctypes.c_int64, ctypes.c_int64, ctypes.c_bool)
WAITING = "compiling the signal chain, which is needed only once and takes a minute, or several on a small Pi"


class Compiled(NamedTuple):
    form: Literal["library", "numba"]
    run: Callable[[int, int, int, int, int, bool], int]


@cache
def compiled() -> Compiled | None:
    """Return the chain as machine code, compiling it if need be, or None where numba is absent or may not run."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return None
    folder = cache_folder()
    try:
        with locked(folder):
            if folder and (address := library.load(folder)):
                return Compiled("library", ENTRY(address))
            from ppgd.dsp.compiler import build

            if folder and library.can_link(folder) and (address := build.as_library(folder)):
                return Compiled("library", ENTRY(address))
            return Compiled("numba", ENTRY(build.in_memory(folder)))
    except (ImportError, OSError) as error:
        log.info("running without numba: %s", error)
        return None


def is_loaded() -> bool:
    return compiled.cache_info().currsize > 0


def is_cold() -> bool:
    """Whether `compiled` would have to compile, which takes many seconds."""
    if is_loaded():
        return False
    folder = cache_folder()
    if not folder or library.find(folder):
        return not folder
    return library.can_link(folder) or not any(path.stat().st_size for path in folder.glob("*/*.nbc"))


def will_compile() -> bool:
    return is_cold() and find_spec("numba") is not None

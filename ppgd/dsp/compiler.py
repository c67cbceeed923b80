"""Compiles the signal chain with numba, and keeps the result on disk."""

import hashlib
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import cast

from ppgd import records
from ppgd.dsp import chain
from ppgd.dsp.kernels import state

log = logging.getLogger(__name__)
Compiled = Callable[..., int]


@cache
def compiled() -> Compiled | None:
    """`chain.run` as machine code over `state.unpack`'s array, or None where numba is absent or may not run."""
    try:
        return _compile()
    except (ImportError, OSError) as error:
        log.info("running without numba: %s", error)
        return None


def is_loaded() -> bool:
    return compiled.cache_info().currsize > 0


def is_cold() -> bool:
    """Whether `compiled` would have to compile, which takes many seconds."""
    folder = cache_folder()
    return not is_loaded() and not (folder and any(path.stat().st_size for path in folder.glob("*/*.nbc")))


def _run(chains: list[chain.Chain], values: list[float], ticks: list[float], start: int, last: bool) -> int:
    return chain.run(chains[0], values, ticks, start, last)


def _compile() -> Compiled | None:
    import numba
    from numba.extending import register_jitable

    if numba.config.DISABLE_JIT:
        return None
    # No kernel allocates, so reference counting would only cost time.
    options = {"_nrt": False, "error_model": "numpy"}
    for kernel in state.KERNELS:
        register_jitable(**options, forceinline=kernel in state.INLINED, no_cfunc_wrapper=True)(kernel)
    floats = numba.float64[::1]
    signature = (numba.from_dtype(state.dtype(chain.Chain))[::1], floats, floats, numba.int64, numba.boolean)

    def build(folder: Path | None) -> Compiled:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            function = numba.njit(cache=folder is not None, **options)(_run)
        finally:
            numba.config.CACHE_DIR = usual
        # The public way first loads all that compiling needs, scipy.linalg included: half a second and 60 MB.
        load = getattr(getattr(function, "_cache", None), "_load_overload", None)
        if cached := load and load(signature, function.targetctx):
            return cast(Compiled, cached.entry_point)
        function.compile(signature)
        # The entry point skips numba's type matching, which costs more than a block of samples does.
        return cast(Compiled, function.overloads[signature].entry_point)

    folder = cache_folder()
    if folder is None:
        log.warning("there is no writable cache folder, so each start compiles anew: set NUMBA_CACHE_DIR")
        return build(None)
    try:
        return build(folder)
    except Exception as error:  # a damaged cache fails in whatever way unpickling does
        log.warning("discarding the numba cache in %s: %r", folder, error)
        shutil.rmtree(folder, ignore_errors=True)
    try:
        return build(cache_folder())
    except OSError:  # a full disk
        return build(None)


def cache_folder() -> Path | None:
    """One folder for each state of the sources: numba itself notices changes only to the entry point's file."""
    numba = find_spec("numba")
    sources = [*sorted(Path(__file__).parent.rglob("*.py")), Path(records.__file__)]
    sources += [Path(numba.origin or "")] if numba else []
    stamps = [sys.version, *((str(path), path.stat().st_mtime_ns, path.stat().st_size) for path in sources)]
    try:
        base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(base, "ppgd", hashlib.sha256(repr(stamps).encode()).hexdigest()[:16])
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder

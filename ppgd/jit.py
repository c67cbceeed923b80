"""Compiles the signal chain with numba, once, and keeps the result on disk where it can."""

import hashlib
import logging
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

log = logging.getLogger(__name__)


@cache
def compiled() -> Callable[..., int] | None:
    """`chain.run` as machine code, or None where numba is absent or may not run."""
    try:
        return _compile()
    except (ImportError, OSError) as error:
        log.info("running without numba: %s", error)
        return None


def _compile() -> Callable[..., int] | None:
    import numba
    from numba.extending import register_jitable

    from ppgd.dsp import chain, state

    if numba.config.DISABLE_JIT:
        return None
    # No kernel allocates, so reference counting would only cost time.
    options = {"_nrt": False, "error_model": "numpy"}
    for kernel in state.KERNELS:
        register_jitable(**options)(kernel)
    floats = numba.float64[::1]
    signature = (numba.from_dtype(state.dtype(chain.Chain)), floats, floats, numba.int64, numba.boolean)

    def build(folder: Path | None) -> Any:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            # The entry point skips numba's type matching, which costs more than a block of samples does.
            function = numba.njit([signature], cache=folder is not None, **options)(chain.run)
            return function.overloads[signature].entry_point
        finally:
            numba.config.CACHE_DIR = usual

    try:
        folder = _cache_folder()
        if not any(folder.iterdir()):
            log.info("compiling the signal chain, which is needed only once")
    except (OSError, RuntimeError) as error:
        log.warning("compiling with no cache, so each start is slow: %s", error)
        return build(None)  # type: ignore[no-any-return]
    try:
        return build(folder)  # type: ignore[no-any-return]
    except Exception as error:  # a damaged cache fails in whatever way unpickling does
        log.warning("discarding the numba cache in %s: %r", folder, error)
        shutil.rmtree(folder, ignore_errors=True)
        return build(None)  # type: ignore[no-any-return]


def _cache_folder() -> Path:
    """One folder for each state of the sources: numba itself notices changes only to the entry point's file."""
    sources = sorted(Path(__file__).with_name("dsp").glob("*.py"))
    fingerprint = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    folder = Path(base, "ppgd", fingerprint)
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder

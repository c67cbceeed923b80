"""Gets the compiled signal chain ready while the daemon already runs the uncompiled one."""

import logging
import subprocess
import sys
import threading

from ppgd.dsp.compiler import WAITING, compiled, is_cold, will_compile
from ppgd.dsp.compiler.folder import cache_folder

log = logging.getLogger(__name__)
BRIEF_S = 10  # This is long enough to load already compiled code on a slow machine.


class Loader:
    """A background job that compiles the signal chain if needed, and then loads it.

    A separate process does the compiling, so that the compiler's memory is freed when it exits.
    """

    def __init__(self) -> None:
        self._compiler = None
        if will_compile() and cache_folder():
            log.info("%s. Meanwhile it runs as plain Python", WAITING)
            command = [sys.executable, "-m", "ppgd.jit"]
            quiet = subprocess.DEVNULL
            self._compiler = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
        self._thread = threading.Thread(target=self._load, name="jit", daemon=True)
        self._thread.start()

    def wait_if_brief(self) -> None:
        """Wait for the chain to load, but only if it does not have to be compiled first."""
        if not self._compiler and not is_cold():
            self._thread.join(BRIEF_S)

    def stop(self) -> None:
        if self._compiler:
            self._compiler.kill()

    def _load(self) -> None:
        if not self._compiler or self._compiler.wait() >= 0:
            compiled()

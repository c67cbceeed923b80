"""Links, checks and loads the shared library that holds the compiled chain. This module never imports numba."""

import ctypes
import hashlib
import os
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

SYMBOL = "ppgd_run"
# numba's code calls these functions to report an exception. No kernel raises one, so stubs are enough.
NEVER_CALLED = ("gil_ensure", "gil_release", "do_raise", "unpickle", "runtime_build_excinfo_struct")
STUBS = "void abort(void);\n" + "".join(f"void numba_{name}(void) {{ abort(); }}\n" for name in NEVER_CALLED)
FAILURES = (OSError, subprocess.SubprocessError)


def find(folder: Path) -> Path | None:
    """Return the path of the folder's library, or None if it is missing, damaged or made for another folder."""
    for path in folder.glob("chain-*.so"):
        with suppress(OSError):
            if path.name == _name(folder, path.read_bytes()):
                return path
    return None


def load(folder: Path) -> int | None:
    """Load the library and return the address of its one function, or None if that fails."""
    with suppress(OSError):
        if path := find(folder):
            return ctypes.cast(ctypes.CDLL(str(path))[SYMBOL], ctypes.c_void_p).value
    return None


def can_link(folder: Path) -> bool:
    """Return whether a library can be made in this folder and loaded from it.

    This check takes a moment, while compiling takes a minute.
    """
    with suppress(*FAILURES), tempfile.TemporaryDirectory(dir=folder) as draft:
        return bool(ctypes.CDLL(str(_link(Path(draft)))))
    return False


def save(folder: Path, machine_code: bytes) -> None:
    """Link the contents of an object file into a library that replaces any older one. May raise one of FAILURES."""
    with tempfile.TemporaryDirectory(dir=folder) as draft:
        Path(draft, "chain.o").write_bytes(machine_code)
        linked = _link(Path(draft), "chain.o")
        for old in folder.glob("chain-*.so"):
            old.unlink()
        linked.rename(folder / _name(folder, linked.read_bytes()))


def _link(draft: Path, *objects: str) -> Path:
    """Link the object files and the stubs into a library in the folder `draft`, and return its path."""
    (draft / "stubs.c").write_text(STUBS)
    command = [*os.environ.get("CC", "cc").split(), "-shared", "-fPIC", "-o", "chain.so", "stubs.c", *objects, "-lm"]
    subprocess.run(command, cwd=draft, check=True, stdin=subprocess.DEVNULL, capture_output=True)
    return draft / "chain.so"


def _name(folder: Path, content: bytes) -> str:
    """Return the library's file name, which holds a checksum of its content and of the folder's name.

    The folder's name in turn identifies the sources and the processor.
    """
    return f"chain-{hashlib.sha256(folder.name.encode() + content).hexdigest()[:32]}.so"

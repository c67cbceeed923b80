"""Finds out whether the host's clock has been set.

A Raspberry Pi has no clock battery, so it starts from the time of its last shutdown.
"""

import ctypes
from pathlib import Path

MAX_ERROR = 3  # This is the index of `maxerror` among the longs of struct timex.
UNSYNCED_US = 16_000_000  # This is the kernel's own limit on that error, which timedatectl uses too.
TIME_SERVICES = (Path("/run/systemd/timesync"), Path("/run/chrony"))
_LIBC = ctypes.CDLL(None)


def is_synced() -> bool | None:
    """Return whether the clock is synchronised, or None if the kernel refuses the query."""
    timex = (ctypes.c_long * 64)()  # With no mode set, the call only reads.
    return None if _LIBC.adjtimex(timex) < 0 else bool(timex[MAX_ERROR] < UNSYNCED_US)


def has_service() -> bool:
    """Return whether a time service is present that could set the clock."""
    return any(folder.exists() for folder in TIME_SERVICES)

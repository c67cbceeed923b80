"""Whether the host's clock has been set. A Pi has no clock battery, and starts from the time of its last shutdown."""

import ctypes
from pathlib import Path

MAX_ERROR = 3  # the place of `maxerror` among the longs of struct timex
UNSYNCED_US = 16_000_000  # the kernel's own limit, by which timedatectl judges too
TIME_SERVICES = (Path("/run/systemd/timesync"), Path("/run/chrony"))
_LIBC = ctypes.CDLL(None)


def is_synced() -> bool | None:
    """None if the kernel will not say."""
    timex = (ctypes.c_long * 64)()  # with no mode set, the call only reads
    return None if _LIBC.adjtimex(timex) < 0 else bool(timex[MAX_ERROR] < UNSYNCED_US)


def is_sought() -> bool:
    """Whether a service is there to set it."""
    return any(folder.exists() for folder in TIME_SERVICES)

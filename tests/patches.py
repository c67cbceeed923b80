"""Python that runs first in a daemon's process, for faults of the machine that cannot be caused from outside."""

# Each sync waits while the file `flag` exists.
STALL = """
import os, time
sync = os.fdatasync
def stalled(handle):
    while os.path.exists({flag!r}):
        time.sleep(0.05)
    sync(handle)
os.fdatasync = stalled
"""
# The clock is ahead by the time of the file `shift`, less 1e9.
SHIFT = """
import os, time
now = time.time
time.time = lambda: now() + os.stat({shift!r}).st_mtime - 1e9
"""

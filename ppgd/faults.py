"""Logs each fault once when it starts and once when it ends, and counts it. Any thread may call this module."""

import logging
import threading
import time
from collections import Counter, defaultdict, deque

log = logging.getLogger(__name__)

FAULT_KINDS = (
    "port",
    "signal",
    "interference",
    "rate",
    "timing",
    "overflow",
    "broker",
    "delivery",
    "topic",
    "log",
    "clock",
)
# Each kind may log MESSAGES lines in PERIOD_S, so that a fault that comes and goes cannot fill the journal.
MESSAGES = 12
PERIOD_S = 600
INTERFERENCE = (
    "the signal looks like interference from a lamp or the mains: cover the sensor, insulate its back, "
    "and sample at exactly 100 Hz, as ppgd's own sketch does"
)


class Faults:
    """Keeps the active fault and a count of faults for each kind, such as "port"."""

    def __init__(self) -> None:
        self.counts = Counter[str]()
        self._active: dict[str, str] = {}
        self._said: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=MESSAGES))
        self._lock = threading.RLock()

    def current(self, *kinds: str) -> str | None:
        """Return the active faults' messages as one text, or None. By default they follow the signal's path."""
        with self._lock:
            return "; ".join(self._active[kind] for kind in kinds or FAULT_KINDS if kind in self._active) or None

    def report(self, kind: str, message: str, replace: bool = True, again: bool = True) -> None:
        """Mark a fault as active, and log it.

        If the kind already has a fault, a different message is stored only if `replace` is set, and is then logged
        only if `again` is set.
        """
        with self._lock:
            if new := kind not in self._active:
                self.count(kind)
            elif self._active[kind] == message or not replace:
                return
            self._active[kind] = message
            if (new or again) and self.may_log(kind):
                log.warning("%s", message)

    def clear(self, kind: str, message: str, always: bool = False) -> None:
        """End the kind's fault and log `message`. With `always`, log it even if there was no fault."""
        with self._lock:
            if (self._active.pop(kind, None) or always) and self.may_log(kind):
                log.info("%s", message)

    def mention(self, kind: str, message: str) -> None:
        """Count and log a fault that is over as soon as it has happened."""
        self.count(kind)
        if self.may_log(kind):
            log.warning("%s", message)

    def count(self, kind: str) -> None:
        with self._lock:
            self.counts[kind] += 1

    def may_log(self, kind: str) -> bool:
        """Return whether the kind's rate limit allows another log message. If so, count that message."""
        with self._lock:
            said = self._said[kind]
            now_s = time.monotonic()
            if len(said) == MESSAGES and now_s - said[0] < PERIOD_S:
                return False
            said.append(now_s)
            return True

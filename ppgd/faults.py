"""Logs each fault once when it starts and once when it ends, and counts it. Any thread may call this module."""

import logging
import threading
import time
from collections import Counter, defaultdict, deque

log = logging.getLogger(__name__)

TOPICS = ("port", "signal", "interference", "rate", "timing", "overflow", "broker", "delivery", "topic", "log", "clock")
# Each topic may log MESSAGES lines in PERIOD_S, so that a fault that comes and goes cannot fill the journal.
MESSAGES = 12
PERIOD_S = 600
INTERFERENCE = (
    "the signal looks like interference from a lamp or the mains: cover the sensor, insulate its back, "
    "and sample at exactly 100 Hz, as ppgd's own sketch does"
)


class Faults:
    """Keeps the active fault and a count of faults for each topic. A topic is a kind of fault, such as "port"."""

    def __init__(self) -> None:
        self.counts = Counter[str]()
        self._active: dict[str, str] = {}
        self._said: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=MESSAGES))
        self._lock = threading.RLock()

    def current(self, *topics: str) -> str | None:
        """Return the active faults' messages as one text, or None. By default they follow the signal's path."""
        with self._lock:
            return "; ".join(self._active[topic] for topic in topics or TOPICS if topic in self._active) or None

    def report(self, topic: str, message: str, replace: bool = True, again: bool = True) -> None:
        """Mark a fault as active, and log it.

        If the topic already has a fault, a different message is stored only if `replace` is set, and is then logged
        only if `again` is set.
        """
        with self._lock:
            if new := topic not in self._active:
                self.count(topic)
            elif self._active[topic] == message or not replace:
                return
            self._active[topic] = message
            if (new or again) and self.may_log(topic):
                log.warning("%s", message)

    def clear(self, topic: str, message: str, always: bool = False) -> None:
        """End the topic's fault and log `message`. With `always`, log it even if there was no fault."""
        with self._lock:
            if (self._active.pop(topic, None) or always) and self.may_log(topic):
                log.info("%s", message)

    def mention(self, topic: str, message: str) -> None:
        """Count and log a fault that is over as soon as it has happened."""
        self.count(topic)
        if self.may_log(topic):
            log.warning("%s", message)

    def count(self, topic: str) -> None:
        with self._lock:
            self.counts[topic] += 1

    def may_log(self, topic: str) -> bool:
        """Return whether the topic's rate limit allows another log message. If so, count that message."""
        with self._lock:
            said = self._said[topic]
            now_s = time.monotonic()
            if len(said) == MESSAGES and now_s - said[0] < PERIOD_S:
                return False
            said.append(now_s)
            return True

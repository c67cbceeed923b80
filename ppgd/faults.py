"""Says once what is wrong and once when it is over, and counts it. Any thread may call."""

import logging
import threading
import time
from collections import Counter, defaultdict, deque

log = logging.getLogger(__name__)

TOPICS = ("port", "signal", "interference", "rate", "timing", "overflow", "broker", "delivery", "topic", "log", "clock")
# for each topic, so that a fault that comes and goes cannot fill the journal
MESSAGES = 12
PERIOD_S = 600
INTERFERENCE = (
    "the signal looks like interference from a lamp or the mains: cover the sensor, insulate its back, "
    "and sample at exactly 100 Hz, as ppgd's own sketch does"
)


class Faults:
    def __init__(self) -> None:
        self.counts = Counter[str]()
        self._active: dict[str, str] = {}
        self._said: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=MESSAGES))
        self._lock = threading.RLock()

    def current(self, *topics: str) -> str | None:
        """What is wrong now, in the order of the signal's path."""
        with self._lock:
            return "; ".join(self._active[topic] for topic in topics or TOPICS if topic in self._active) or None

    def report(self, topic: str, message: str, replace: bool = True, again: bool = True) -> None:
        """While the fault lasts, a new message takes the old one's place if `replace`, and is said if `again`."""
        with self._lock:
            if new := topic not in self._active:
                self.count(topic)
            elif self._active[topic] == message or not replace:
                return
            self._active[topic] = message
            if (new or again) and self.may_speak(topic):
                log.warning("%s", message)

    def clear(self, topic: str, message: str, always: bool = False) -> None:
        with self._lock:
            if (self._active.pop(topic, None) or always) and self.may_speak(topic):
                log.info("%s", message)

    def mention(self, topic: str, message: str) -> None:
        """For a fault that is over as soon as it has happened."""
        self.count(topic)
        if self.may_speak(topic):
            log.warning("%s", message)

    def count(self, topic: str) -> None:
        with self._lock:
            self.counts[topic] += 1

    def may_speak(self, topic: str) -> bool:
        with self._lock:
            said = self._said[topic]
            now_s = time.monotonic()
            if len(said) == MESSAGES and now_s - said[0] < PERIOD_S:
                return False
            said.append(now_s)
            return True

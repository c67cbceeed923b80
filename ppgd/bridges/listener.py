"""Gives a bridge each valid message from the sensors that it serves, and reconnects if the broker restarts."""

import queue
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress

from paho.mqtt.client import MQTTMessage

from ppgd import messages
from ppgd.broker import Broker, Session
from ppgd.faults import Faults
from ppgd.messages import Message

MOST_WAITING = 2000
STALE_S = 7.0  # A sensor counts as silent after this long. A board may send its blocks of samples up to 6 s apart.
LOOK_S = 0.5  # Silent sensors are looked for this often.


class Listener:
    """An endless iterator over the messages of the named sensor, or of all sensors if there is no name."""

    def __init__(self, broker: Broker, name: str | None, topics: Sequence[str], most_sensors: int) -> None:
        self._broker = broker
        self._most = most_sensors
        self._faults = Faults()
        self._topics = [(f"ppgd/{name or '+'}/{topic}", 0) for topic in topics]
        self._inbox = queue.Queue[tuple[str, bytes]](MOST_WAITING)
        self._heard_s: dict[str, float] = {}

    def __iter__(self) -> Iterator[tuple[str, Message | None]]:
        """Yield a sensor's name with each of its messages, and once with None when it falls silent."""
        threading.Thread(target=self._subscribe_forever, name="broker", daemon=True).start()
        looked_s = 0.0
        while True:
            with suppress(queue.Empty):
                yield from self._checked(*self._inbox.get(timeout=LOOK_S))
            if (now_s := time.monotonic()) - looked_s > LOOK_S:
                looked_s = now_s
                for name in [name for name, heard_s in self._heard_s.items() if now_s - heard_s > STALE_S]:
                    del self._heard_s[name]
                    yield name, None

    def skip(self, why: str) -> None:
        """Count and log a message that was skipped."""
        self._faults.mention("message", f"skipped {why} ({self._faults.counts['message'] + 1} so far)")

    def _checked(self, topic: str, payload: bytes) -> Iterator[tuple[str, Message]]:
        name, kind = messages.split_topic(topic)
        message = messages.decode(kind, payload)
        if not (message and 0 < len(name) <= messages.LONGEST_NAME):
            self.skip(f"a bad message on {topic[:80]!r}")
        elif name not in self._heard_s and len(self._heard_s) >= self._most:
            self.skip(f"a message from a new sensor, since the limit is {self._most} sensors")
        else:
            self._heard_s[name] = time.monotonic()
            yield name, message

    def _subscribe_forever(self) -> None:
        for connection in self._broker.connections(Session(on_message=self._receive), self._faults, threading.Event()):
            connection.client.subscribe(self._topics)

    def _receive(self, message: MQTTMessage) -> None:
        try:
            if not message.retain:
                self._inbox.put_nowait((message.topic, bytes(message.payload[: messages.LONGEST_PAYLOAD + 1])))
        except (queue.Full, UnicodeError):
            self.skip("a message that could not be taken in")

"""Publishes records. Live topics carry only what is new: a reading that misses its moment goes out on `backfill`.

A measurement is news whenever it arrives, so it waits for its own topic.
"""

import threading
import time
from itertools import islice
from typing import Any

from msgspec import json
from paho.mqtt.client import MQTTMessage, MQTTMessageInfo

from ppgd.broker import Broker, Connection, Refused
from ppgd.config import Config
from ppgd.errors import Failure
from ppgd.faults import Faults
from ppgd.records import KINDS, Measurement, Reading, Record
from ppgd.sinks.mqtt import discovery
from ppgd.sinks.mqtt.backlog import Backlog, Backlogs
from ppgd.sinks.rows import parse, rows

RETRY_S = 1.0
BRIEF_S = 1.5  # two daemons with one name push each other off once for each retry
SLOW_S = 0.9  # with a reading unconfirmed for this long, more would only arrive stale
DEAD_S = 5.0
MOST_IN_FLIGHT = 2000
MEASUREMENTS_AT_ONCE = 5  # so that weeks of them do not hold up the live topics


class Publisher:
    """The supervisor thread connects. Everything else is for the service loop, and never blocks."""

    def __init__(self, config: Config, faults: Faults) -> None:
        self.backlogs = Backlogs(round(config.mqtt.backfill_hours * 3600))
        self._dropped = self._backfilled = 0
        self._config, self._faults, self._broker = config, faults, Broker(config.mqtt)
        self._base = f"ppgd/{config.sensor}/"
        self._offered: Connection | None = None  # by the supervisor
        self._connection: Connection | None = None  # in use by the loop
        self._in_flight: dict[tuple[Backlog, int], tuple[MQTTMessageInfo, float]] = {}
        self._health, self._allowance, self._tended_s = b"", 0.0, time.monotonic()
        self._announce, self._stop = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._supervise, name="broker", daemon=True)

    def health(self) -> dict[str, int]:
        readings = self.backlogs.readings
        return {
            "dropped_messages": self._dropped,
            "backfill_waiting": max(0, len(readings.owed) - sum(of is readings for of, _ in self._in_flight)),
            "backfill_sent": self._backfilled,
            "backfill_expired": readings.expired,
        }

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        if connection := self._usable():
            farewell = connection.client.publish(self._base + "availability", "offline", qos=1, retain=True)
            if not farewell.rc:
                farewell.wait_for_publish(2)
            self._confirm(time.monotonic())
            connection.close(politely=not farewell.rc and farewell.is_published())

    def publish(self, records: list[Record]) -> None:
        for record in records:
            if isinstance(record, Reading):
                if record.bpm is not None:
                    self.send("bpm", record.bpm)
                self._send_owed("reading", self.backlogs.readings, self.backlogs.readings.add(rows([record])), record)
            elif isinstance(record, Measurement):
                self.backlogs.measurements.add(rows([record]))
                self._send_measurements()
            else:
                self.send(KINDS[type(record)].topic, record)

    def send(self, topic: str, value: Any) -> None:
        if connection := self._usable():
            connection.client.publish(self._base + topic, json.encode(value))
        else:
            self._dropped += 1

    def set_health(self, health: dict[str, Any]) -> None:
        self._health = json.encode(health)
        self._retain(self._base + "health", self._health)

    def tend(self, now_s: float) -> None:
        """Call before each round of publishing."""
        if self._connection is not self._offered:
            self._confirm(now_s)
            self._connection, self._in_flight = self._offered, {}
            self._announce.set()
        self._confirm(now_s)
        pace = self._config.mqtt.backfill_per_s
        self._allowance = min(self._allowance + pace * (now_s - self._tended_s), 1 + pace / 4)
        self._tended_s = now_s
        if self._usable():
            if self._announce.is_set():
                self._announce.clear()
                self._introduce()
            self._send_measurements()
            for number, reading in self._waiting(self.backlogs.readings, int(self._allowance)):
                self._send_owed("backfill", self.backlogs.readings, number, reading)
                self._allowance -= 1
                self._backfilled += 1

    def _usable(self) -> Connection | None:
        if not self._connection or self._connection.ended.is_set() or len(self._in_flight) >= MOST_IN_FLIGHT:
            return None
        return self._connection if self._longest_wait_s(time.monotonic()) < SLOW_S else None

    def _longest_wait_s(self, now_s: float) -> float:
        return next((now_s - sent_s for _, sent_s in self._in_flight.values()), 0.0)

    def _waiting(self, backlog: Backlog, most: int) -> list[tuple[int, Record]]:
        unsent = (item for item in backlog.owed.items() if (backlog, item[0]) not in self._in_flight)
        return [(number, parse(backlog.kind, row)) for number, row in islice(unsent, most)]

    def _send_measurements(self) -> None:
        for number, measurement in self._waiting(self.backlogs.measurements, MEASUREMENTS_AT_ONCE):
            self._send_owed(KINDS[Measurement].topic, self.backlogs.measurements, number, measurement, retain=True)

    def _send_owed(self, topic: str, backlog: Backlog, number: int, record: Record, retain: bool = False) -> None:
        if connection := self._usable():
            info = connection.client.publish(self._base + topic, json.encode(record), qos=1, retain=retain)
            self._in_flight[backlog, number] = info, time.monotonic()

    def _confirm(self, now_s: float) -> None:
        for (backlog, number), (info, _) in list(self._in_flight.items()):
            if not info.rc and info.is_published():
                del self._in_flight[backlog, number]
                backlog.owed.pop(number, None)
        if self._connection and self._longest_wait_s(now_s) > DEAD_S:
            self._connection.ended.set()

    def _introduce(self) -> None:
        if self._config.home_assistant.discovery:
            name = self._config.sensor
            self._retain(
                discovery.topic(self._config.home_assistant.prefix, name), json.encode(discovery.payload(name))
            )
        self._retain(self._base + "availability", b"online")
        if self._health:
            self._retain(self._base + "health", self._health)

    def _retain(self, topic: str, payload: bytes) -> None:
        if connection := self._usable():
            connection.client.publish(topic, payload, qos=1, retain=True)

    def _on_message(self, message: MQTTMessage) -> None:
        """Home Assistant has restarted, or an older connection's will has overwritten `online`."""
        ours = message.topic == self._base + "availability"
        if not message.retain and message.payload == (b"offline" if ours else b"online"):
            self._announce.set()

    def _supervise(self) -> None:
        availability, where, refused = self._base + "availability", self._broker.address, False
        while not self._stop.is_set():
            try:
                connection = Connection(
                    self._broker, f"ppgd-{self._config.sensor}", (availability, "offline"), self._on_message
                )
            except Failure as error:
                # An outage shows in several ways, and is said once. A refusal is news.
                was_refused, refused = refused, isinstance(error, Refused)
                self._faults.report("broker", str(error), replace=refused and not was_refused)
            else:
                refused = False
                connection.client.subscribe([(availability, 0), (f"{self._config.home_assistant.prefix}/status", 0)])
                self._faults.clear("broker", f"connected to the broker at {where}", always=not self._offered)
                self._offered = connection
                brief = connection.ended.wait(BRIEF_S)
                connection.ended.wait()
                if not self._stop.is_set():
                    connection.close()
                    advice = "does another sensor have the same name?" if brief else "readings are kept for backfill"
                    self._faults.report("broker", f"lost the broker at {where}: {advice}")
            self._stop.wait(RETRY_S)

"""The life of the daemon: port → ring buffer → stream → pipeline → MQTT, logs and systemd."""

import logging
import signal
import sys
import threading
import time
from contextlib import ExitStack
from typing import Any

from ppgd import __version__
from ppgd.config import Config, unless_auto
from ppgd.daemon.loader import Loader
from ppgd.daemon.wall_clock import WallClock
from ppgd.dialects import hints
from ppgd.dialects.dialect import REASONS
from ppgd.dialects.sketch import RESETS
from ppgd.dsp import compiler
from ppgd.dsp.pipeline import Pipeline
from ppgd.dsp.wave.history import RATE_HZ
from ppgd.faults import TOPICS, Faults
from ppgd.live.port import PortReader
from ppgd.live.ring import Ring
from ppgd.live.stream import Samples, Stream
from ppgd.recordings import sample_log
from ppgd.recordings.recording import supported
from ppgd.records import Reading, Record, Status
from ppgd.sinks import systemd
from ppgd.sinks.logs.writer import SAMPLES, Logs
from ppgd.sinks.mqtt.publisher import Publisher
from ppgd.sinks.terminal import LiveLine

log = logging.getLogger(__name__)

RING_BYTES = 1 << 19
TURN_S = 0.25  # the longest that the loop waits for bytes
WAVE_S, STATUS_S, HEALTH_S = 0.3, 1.0, 5.0
STUCK_S = 10.0


class Service:
    def __init__(self, config: Config) -> None:
        serial = config.serial
        self._config, self._faults, self._ring = config, Faults(), Ring(RING_BYTES)
        self._reader = PortReader(unless_auto(serial.port), unless_auto(serial.baud), self._ring, self._faults)
        self._stream = Stream(hints.configured(serial), self._faults, self._reader.try_next_baud)
        self._pipeline = Pipeline(RATE_HZ, fir=config.signal.fir, jit=False)
        self._clock, self._raw_rows = WallClock(self._faults), sample_log.Formatter()
        self._publisher, self._logs = Publisher(config, self._faults), Logs(config.log, self._faults)
        self._notify, self._line = systemd.notifier(), LiveLine() if sys.stderr.isatty() else None
        self._reading: Reading | None = None
        self._crash: BaseException | None = None
        self._stopping = False
        self._openings = self._bytes_lost = 0
        self._wave_s = self._shown_s = self._status_s = self._health_s = self._started_s = 0.0
        self._state: tuple[object, ...] = ()

    def run(self) -> None:
        """Until SIGTERM or SIGINT. An exception in any thread ends it too, so that systemd starts it afresh."""
        threading.excepthook = lambda failed: setattr(self, "_crash", failed.exc_value)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: setattr(self, "_stopping", True))
        with ExitStack() as stack:
            self._start(stack)
            while not self._stopping:
                self._turn(TURN_S)
                if self._crash:
                    raise self._crash
            self._notify("STOPPING=1")
            self._reader.stop()
            self._turn(0)
            self._emit(self._pipeline.finish())
            self._publisher.set_health(self._health())

    def _start(self, stack: ExitStack) -> None:
        self._logs.claim()
        if self._config.signal.jit:
            loader = Loader()
            stack.callback(loader.stop)
            loader.wait_if_brief()
        self._reader.start()
        log.info(
            "ppgd %s is publishing on ppgd/%s/ and logging in %s", __version__, self._config.sensor, self._logs.folder
        )
        self._publisher.backlog.restore(self._logs.folder)
        self._logs.cursor = self._publisher.backlog.cursor()
        self._logs.start()
        stack.callback(self._logs.stop)
        stack.callback(lambda: setattr(self._logs, "cursor", self._publisher.backlog.cursor()))
        self._publisher.start()
        stack.callback(self._publisher.stop)
        self._started_s = time.monotonic()
        self._notify("READY=1")

    def _turn(self, wait_s: float) -> None:
        chunk = self._ring.take(wait_s)
        now_s = time.monotonic()
        self._publisher.tend(now_s)
        if self._config.signal.jit and compiler.is_loaded():
            self._pipeline._compile()
        if self._openings != self._reader.openings:
            self._openings = self._reader.openings
            self._stream.interrupt()
        if chunk.data:
            self._process(self._stream.feed(chunk.data, chunk.arrived_s), chunk.arrived_s)
        if chunk.lost:
            self._bytes_lost += chunk.lost
            self._stream.interrupt()
            self._faults.mention("overflow", "bytes arrived faster than they could be handled, and some were dropped")
        self._process(self._stream.idle(now_s, connected=self._reader.device is not None), now_s)
        if now_s - self._status_s >= STATUS_S:
            self._status_s = now_s
            self._report(now_s)

    def _process(self, samples: Samples | None, arrived_s: float) -> None:
        if samples is None:
            return
        values, elapsed_s = samples
        self._clock.anchor(float(elapsed_s[-1]), arrived_s, time.time() - time.monotonic())
        if self._stream.rate_hz and abs(self._stream.rate_hz / self._pipeline.rate_hz - 1) > 0.05:
            self._pipeline._retune(supported(self._stream.rate_hz))
        if self._config.log.samples:
            self._logs.add(SAMPLES, self._raw_rows.rows(values, elapsed_s, self._clock.time_of))
        self._emit(self._pipeline.feed(values, elapsed_s))
        if arrived_s - self._shown_s >= WAVE_S and (self._config.mqtt.wave or self._line):
            self._shown_s = arrived_s
            self._show_wave()

    def _emit(self, records: list[Record]) -> None:
        for record in records:
            record.time = self._clock.time_of(record.elapsed_s)
            if isinstance(record, Reading):
                self._reading = record
        self._logs.add_records(records)
        self._publisher.publish(records)

    def _show_wave(self) -> None:
        start_s, wave = self._pipeline._wave(self._wave_s)
        self._wave_s = start_s + len(wave) / RATE_HZ
        values = [float(f"{value:.6g}") for value in wave]
        if self._config.mqtt.wave and values and self._stream.rate_hz:
            block = {"time": self._clock.time_of(start_s), "elapsed_s": start_s, "rate_hz": RATE_HZ, "values": values}
            self._publisher.send("wave", block)
        if self._line:
            self._line.show(self._reading, values)

    def _report(self, now_s: float) -> None:
        self._logs.watch(now_s)
        self._logs.cursor = self._publisher.backlog.cursor()
        reading, problem = self._reading, self._faults.current()
        state = f"{reading.bpm:.0f} BPM" if reading and reading.bpm else reading.status if reading else Status.ACQUIRING
        self._notify(f"STATUS={'; '.join(filter(None, [state, problem]))}")
        if now_s - self._reader.progress_s < STUCK_S:  # so both this loop and the reader must be turning
            self._notify("WATCHDOG=1")
        state_now = (problem, self._reader.device, bool(self._stream.rate_hz), compiler.is_loaded())
        if state_now != self._state or now_s - self._health_s >= HEALTH_S:
            self._state, self._health_s = state_now, now_s
            self._publisher.set_health(self._health())

    def _health(self) -> dict[str, Any]:
        stream, publisher = self._stream, self._publisher
        dialect = stream.stretch.dialect if stream.stretch else None
        measured_hz = stream.stretch.clock.measured_hz if stream.stretch else None
        return {
            "version": __version__,
            "uptime_s": round(time.monotonic() - self._started_s),
            "status": self._reading.status if self._reading else Status.ACQUIRING,
            "problem": self._faults.current(),
            "jit": self._pipeline._compiled is not None,
            "port": self._reader.device,
            "baud": self._reader.baud,
            "dialect": dialect and dialect.name,
            "column": dialect and dialect.column,
            "rate_hz": stream.rate_hz and round(stream.rate_hz, 2),
            "measured_rate_hz": measured_hz and round(measured_hz, 2),
            "samples": stream.samples,
            "board_resets": stream.dropped[RESETS],
            "dropped_bytes": self._bytes_lost,
            **{f"dropped_lines_{reason}": stream.dropped[reason] for reason in REASONS},
            "dropped_log_samples": self._logs.dropped[SAMPLES],
            "dropped_log_records": self._logs.dropped.total() - self._logs.dropped[SAMPLES],
            "dropped_messages": publisher.dropped,
            "backfill_waiting": publisher.waiting,
            "backfill_sent": publisher.backfilled,
            "backfill_expired": publisher.backlog.expired,
            "logs_pruned": self._logs.pruned,
            **{f"faults_{topic}": self._faults.counts[topic] for topic in TOPICS},
        }

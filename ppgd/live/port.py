"""Keeps the serial port open and locked, on a thread that does nothing but read and append."""

import errno
import fcntl
import logging
import math
import os
import select
import termios
import threading
import time
from contextlib import suppress
from pathlib import Path

import serial

from ppgd.errors import Failure
from ppgd.faults import Faults
from ppgd.live.finder import Finder, stable_name
from ppgd.live.ring import Ring

log = logging.getLogger(__name__)

BAUD_RATES = (115200, 9600, 57600, 250000)
PORT_ERRORS = (OSError, termios.error, ValueError)  # pyserial's own is an OSError
RETRY_S = 0.4
LOOK_S = 2.0  # between looks for its own board, while it reads another
STARTED_S = 2.5  # opening the port resets the board, which then takes 2 s to start
RESEND_S = 7.0  # a board that has spoken, and is silent for so long, has restarted and waits again
GATHER_S = 0.16  # lets lines collect, since waking for each costs far more than parsing it
READ_BYTES = 1 << 16
BUSY_BYTES = 1024  # a read this large means that more is already waiting


class PortBusy(Failure):
    def __init__(self, device: str) -> None:
        super().__init__(f"{device} is in use by another ppgd or a serial monitor: stop that one first")
        self.device = device


class LockedPort(serial.Serial):
    """pyserial's own lock binds only those who ask for it. The terminal's keeps out all but root."""

    def open(self) -> None:
        super().open()
        fcntl.ioctl(self.fileno(), termios.TIOCEXCL)

    def close(self) -> None:
        with suppress(*PORT_ERRORS):  # the lock outlasts the close, if another program has the port open
            fcntl.ioctl(self.fileno(), termios.TIOCNXCL)
        super().close()


def open_port(device: str, baud: int) -> serial.Serial:
    try:
        return LockedPort(device, baud, timeout=0, exclusive=True)
    except PORT_ERRORS as error:
        code = getattr(error, "errno", None)
        if code in (errno.EAGAIN, errno.EBUSY):
            raise PortBusy(device) from None
        if code == errno.ENOENT:
            raise Failure(f"{device} does not exist: plug the board in, or correct the port") from None
        if code in (errno.EACCES, errno.EPERM):
            raise Failure(
                f"no permission for {device}: run `sudo usermod -aG dialout $USER` and log in again"
            ) from None
        raise Failure(f"cannot open {device} as a serial port: {error}") from None


class PortReader:
    """`device`, `baud` and `openings` are written by the reader thread alone."""

    def __init__(self, device: str | None, baud: int | None, ring: Ring, faults: Faults, send: str = "") -> None:
        self.device: str | None = None  # while it is open
        self.baud = baud or BAUD_RATES[0]
        self.openings = 0
        self.progress_s = time.monotonic()
        self._wanted, self._fixed_baud, self._ring, self._faults = device, baud is not None, ring, faults
        self._baud_wrong, self._stop = threading.Event(), threading.Event()
        self._port: serial.Serial | None = None
        self._finder, self._alias, self._send = Finder(), "", send.encode()
        self._thread = threading.Thread(target=self._run, name="reader", daemon=True)

    def start(self) -> None:
        """Raises PortBusy if another program holds the port. Any other obstacle is waited out."""
        try:
            self._open()
        except PortBusy:
            raise
        except Failure as error:
            self._faults.report("port", str(error))
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        self._thread.join(2)

    def try_next_baud(self) -> None:
        if not self._fixed_baud:
            self._baud_wrong.set()

    def _run(self) -> None:
        while not self._stop.is_set():
            self.progress_s = time.monotonic()
            try:
                with self._port or self._open() as port:
                    self._read(port)
            except Failure as error:
                self._faults.report("port", str(error), replace=self.openings == 0)
            except PORT_ERRORS:
                self._faults.report("port", f"lost {self.device}: waiting for the board to come back")
            self._port = self.device = None
            self._stop.wait(RETRY_S)

    def _open(self) -> serial.Serial:
        device = self._wanted or self._finder.find()
        try:
            self._port = open_port(device, self.baud)
        except Failure:
            if not (self.openings and self._alias != device):
                raise
            self._port = open_port(self._alias, self.baud)  # the same board, back under another name
        if not self.openings or self._port.port == device:
            self._alias = stable_name(device)
        self.device = self._port.port
        self.openings += 1
        self._finder.opened()
        self._faults.clear("port", f"opened {self.device} at {self.baud} baud", always=True)
        return self._port

    def _read(self, port: serial.Serial) -> None:
        data, looked_s = b"", time.monotonic()
        send_s, sent = looked_s + STARTED_S, False
        waiting = select.poll()
        waiting.register(port.fileno(), select.POLLIN)
        while not self._stop.is_set():
            self.progress_s = time.monotonic()
            if self.progress_s - looked_s > LOOK_S:
                looked_s = self.progress_s
                if self._finder.own_is_back():
                    return
            if self._baud_wrong.is_set():
                self._baud_wrong.clear()
                self.baud = port.baudrate = BAUD_RATES[(BAUD_RATES.index(self.baud) + 1) % len(BAUD_RATES)]
                port.reset_input_buffer()
                send_s, sent = self.progress_s, False
                if self._faults.may_speak("baud"):
                    log.info("switched to %d baud", self.baud)
            if self._send and self.progress_s >= send_s:
                send_s, sent = math.inf, True
                with suppress(BlockingIOError):
                    os.write(port.fileno(), self._send)
            if waiting.poll(1000 * RETRY_S):
                if len(data) < BUSY_BYTES:
                    time.sleep(GATHER_S)
                if not (data := os.read(port.fileno(), READ_BYTES)):
                    raise OSError("the device is gone")
                self._ring.write(data, time.monotonic())
                send_s = self.progress_s + RESEND_S if sent else send_s
            elif not Path(port.port or "").exists():
                raise OSError("the device is gone")

"""What every transport offers. It only delivers bytes: dialect, rate and timing are found in the same way for all."""

import os
import select
import termios
import time
from abc import ABC, abstractmethod

from ppgd.config import Config, unless_auto
from ppgd.errors import Failure

BAUD_RATES = (115200, 9600, 57600, 250000)
LOSSES = (OSError, termios.error, ValueError)  # pyserial raises any of them
WAIT_S = 0.4  # the longest that a read waits
GATHER_S = 0.16  # lets lines collect, since waking for each costs far more than parsing it
CATCH_UP_S = 0.4  # after a stall, for all that was held up
READ_BYTES = 1 << 16
BUSY_BYTES = 1024  # a read this large means that more is already waiting


class PortBusy(Failure):
    def __init__(self, device: str) -> None:
        super().__init__(f"{device} is in use by another ppgd or a serial monitor: stop that one first")
        self.device = device


class BaudRefused(Failure):
    def __init__(self, device: str, baud: int) -> None:
        super().__init__(f'{device} refuses {baud} baud: set serial.baud to the sketch\'s rate, or to "auto"')


class Transport(ABC):
    is_remote = False  # so it may stall
    may_vanish = False  # without closing, and with nothing else to notice that
    is_patient = False  # its writer waits while it is not read

    def __init__(self, config: Config) -> None:
        self.config = config
        self.name = config.serial.port
        self.baud: int | None = None
        self.rate_hz: float | None = None  # if it paces the samples itself, once it is open
        self.dropped_messages = 0
        self._last = b""

    @abstractmethod
    def open(self) -> None:
        """Raises Failure, with the cause and the remedy."""

    @abstractmethod
    def read(self) -> bytes:
        """What has come, or nothing. Raises OSError if the board is lost, and EOFError if the input is over."""

    @abstractmethod
    def close(self) -> None: ...

    def write(self, data: bytes) -> None:  # noqa: B027
        """Does nothing where there is no way back."""

    def set_baud(self, baud: int) -> None:
        self.baud = baud

    def _first_baud(self) -> int:
        return unless_auto(self.config.serial.baud) or BAUD_RATES[0]

    def _gather(self) -> None:
        """Call once something has come, and then note what was read in `_last`."""
        if len(self._last) < BUSY_BYTES:
            time.sleep(CATCH_UP_S if self.is_remote and not self._last else GATHER_S)

    def _read_from(self, handle: int, at_end: type[Exception] = OSError) -> bytes:
        waiting = select.poll()
        waiting.register(handle, select.POLLIN)
        if not waiting.poll(1000 * WAIT_S):
            self._last = b""
            return b""
        self._gather()
        self._last = os.read(handle, READ_BYTES)
        if not self._last:
            raise at_end
        return self._last

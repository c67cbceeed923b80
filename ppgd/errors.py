"""Defines the expected failures. Each message names the cause and the remedy, and is shown without a traceback."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from ppgd.printing import printable


class Failure(Exception):
    """An expected failure, with a message for the user and an exit code for the command."""

    exit_code = 1

    def __str__(self) -> str:
        """Escape unsafe characters, since the message may quote input and is printed if nothing catches it."""
        return "\n".join(map(printable, super().__str__().split("\n")))


class InputError(Failure, ValueError):
    """A recording or a stream cannot be read as a waveform, or an argument is wrong."""

    exit_code = 2

    def __init__(self, message: str = "", on_port: str | None = None) -> None:
        """`on_port` is shown instead for a live port. Give it if `message` advises an option that only files have."""
        super().__init__(message)
        self.on_port = on_port or message.replace("--column", "serial.column")


class ConfigError(Failure):
    """The config file, or a file that it names, is unreadable or invalid."""

    exit_code = 78


def install_hint(extra: str) -> str:
    installer = f"run deploy/install.sh --{extra} for the service, or " if extra in ("web", "ble") else ""
    by_hand = f"activate a virtual environment and run pip install '.[{extra}]'"
    return f"the '{extra}' extra is needed: in ppgd's source folder, {installer}{by_hand}"


@contextmanager
def readable_as(kind: str) -> Iterator[None]:
    """Turn any exception from a library's file reader into an InputError. A damaged file can cause any kind."""
    try:
        yield
    except (Failure, MemoryError):
        raise
    except Exception as error:
        if getattr(error, "errno", None) == errno.ENOMEM:
            raise MemoryError from None
        raise InputError(f"it cannot be read as {kind} ({str(error)[:120]!r}): export it again, or as CSV") from None


@contextmanager
def needing(extra: str) -> Iterator[None]:
    """Turn a missing module into a Failure that says how to install the optional `extra`."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise Failure(f"{error.name} is missing, so {install_hint(extra)}") from None

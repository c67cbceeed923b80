"""Expected failures. Each message names the cause and the remedy, and is shown without a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager

from ppgd.printing import printable


class Failure(Exception):
    exit_code = 1

    def __str__(self) -> str:
        """A message may quote its input, and a program that does not catch it prints it."""
        return "\n".join(map(printable, super().__str__().split("\n")))


class InputError(Failure, ValueError):
    """A recording or a stream that cannot be read as a waveform, or a wrong argument."""

    exit_code = 2

    def __init__(self, message: str = "", on_port: str | None = None) -> None:
        """`on_port` is the message for a live port, if this one advises an option that only files have."""
        super().__init__(message)
        self.on_port = on_port or message.replace("--column", "serial.column")


class ConfigError(Failure):
    exit_code = 78


def install_hint(extra: str) -> str:
    return f"the '{extra}' extra is needed: in ppgd's source folder, run pip install '.[{extra}]'"


@contextmanager
def readable_as(kind: str) -> Iterator[None]:
    """Wraps a library's reader, which fails on a damaged file in whatever way it happens to."""
    try:
        yield
    except Failure:
        raise
    except Exception as error:
        raise InputError(f"it cannot be read as {kind} ({str(error)[:120]!r}): export it again, or as CSV") from None


@contextmanager
def needing(extra: str) -> Iterator[None]:
    """Wraps the imports that an optional extra provides."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise Failure(f"{error.name} is missing, so {install_hint(extra)}") from None

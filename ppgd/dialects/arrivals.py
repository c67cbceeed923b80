"""Says what arrived, for the start of a refusal, and names what is not text."""

import re
from collections.abc import Sequence

from ppgd.dialects.lines import ENDLESS
from ppgd.errors import InputError

LONGEST = 48  # characters of each line
ADVICE = "flash deploy/arduino/ppgd_sensor, or the PulseSensor library's GettingStartedProject"
_SECRET = re.compile(r"(?i)(pass|pwd|psk|secret|token|key).*", re.DOTALL)  # boards print their Wi-Fi settings
_FIRMATA = re.compile(rb"(?:[\xe0-\xef][\0-\x7f][\0-\x1f]){12}|\xf9[\0-\x0f]{2}\xf0\x79")  # samples, or its greeting


def shown(lines: Sequence[str]) -> str:
    """The first line and one from the middle, safe for a terminal or a journal."""
    lines = [line for line in lines if line.strip() and line != ENDLESS]
    return " and ".join(dict.fromkeys(_quoted(line) for line in lines[:1] + lines[len(lines) // 2 :][:1]))


def shown_bytes(data: bytes) -> str:
    return f"bytes {data[:12].hex(' ')}"


def showing(arrived: str, error: InputError) -> InputError:
    return InputError(f"got {arrived}: {error}") if arrived else error


def refuse_firmata(data: bytes) -> None:
    if _FIRMATA.search(data):
        raise InputError(f"that is Firmata's binary protocol, which ppgd does not speak: {ADVICE}")


def _quoted(line: str) -> str:
    line = _SECRET.sub(r"\1...", line[: LONGEST + 1])
    text = repr(line)
    return text if len(text) <= LONGEST + 2 else f"{text[: LONGEST + 1]}...{text[-1]}"

"""Splits a stream of bytes into lines of limited length. The result does not depend on how the bytes are chunked."""

import codecs
import re

LONGEST_LINE = 4096
ENDLESS = "\0endless"  # This marker replaces a line that was too long.
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")


class Splitter:
    """A decoder that ends a line at CR, LF or CRLF. It leaves out empty lines and a terminal's colour codes."""

    def __init__(self, encoding: str = "utf-8", separator: str = "\r") -> None:
        self._decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
        self.separator = separator  # This character also ends a line.
        self._rest = ""

    def feed(self, data: bytes, last: bool = False) -> list[str]:
        text = self._rest + self._decoder.decode(data, last)
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        text = text.replace(self.separator, "\n")
        lines = text.split("\n")
        self._rest = "" if last else lines.pop()[: LONGEST_LINE + 1]
        if len(text) > LONGEST_LINE and _may_hold_long_line(text):
            lines = [line if len(line) <= LONGEST_LINE else ENDLESS for line in lines]
        if "\x1b" in text:
            lines = [_COLOUR.sub("", line) for line in lines]
        return lines if all(lines) else list(filter(None, lines))


def row_separator(text: str, fewest: int) -> str:
    """Return the character between the samples if they are all in one row, and otherwise a line end."""
    lines = [line for line in text.splitlines() if re.search(r"\d", line)]
    marks = [mark for mark in "\t;, " if sum(line.count(mark) >= fewest for line in lines) == 1]
    return marks[0] if marks and len(lines) <= 3 else "\r"


def _may_hold_long_line(text: str) -> bool:
    step = LONGEST_LINE // 2
    return any(text.find("\n", start, start + step) < 0 for start in range(0, len(text) - step + 1, step))

"""Lets several readers go through one file's lines, each at its own pace, in bounded memory."""

from collections import deque
from collections.abc import Iterator

MOST_AHEAD = 3  # blocks. A reader that gets further ahead of the others has run out of lines that it can use.


class SharedLines:
    """A source of blocks of lines that queues each block for every reader. Readers are numbered from 0."""

    def __init__(self, blocks: Iterator[list[str]], readers: int) -> None:
        self._blocks = blocks
        self._waiting = {reader: deque[list[str]]() for reader in range(readers)}

    def is_reading(self, reader: int) -> bool:
        return reader in self._waiting

    def dismiss(self, reader: int) -> None:
        """Stop keeping lines for this reader."""
        self._waiting.pop(reader, None)

    def blocks_for(self, reader: int) -> Iterator[list[str]]:
        """Yield the blocks for one reader. If it gets too far ahead of the others, dismiss it and stop early."""
        while (own := self._waiting.get(reader)) is not None:
            if own:
                yield own.popleft()
            elif any(len(queue) >= MOST_AHEAD for queue in self._waiting.values()):
                self.dismiss(reader)
            elif (lines := next(self._blocks, None)) is None:
                return
            else:
                for queue in self._waiting.values():
                    queue.append(lines)

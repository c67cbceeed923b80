"""`-`: another program's output."""

from ppgd.live.transports.base import Transport


class Stdin(Transport):
    is_patient = True

    def open(self) -> None:
        pass

    def read(self) -> bytes:
        return self._read_from(0, at_end=EOFError)

    def close(self) -> None:
        pass

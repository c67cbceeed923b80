"""Checks and sends marks. A mark is a word from an experiment, which begins a phase now."""

import queue
from contextlib import suppress

from ppgd.broker.connection import Broker, Session
from ppgd.errors import Failure, InputError
from ppgd.printing import one_line

LONGEST = 40  # characters
RETAINED_S = 1  # A broker sends a retained message at once, so after this long there is none.


def topic_of(sensor: str) -> str:
    return f"ppgd/{sensor}/mark"


def checked(label: str) -> str:
    """Return the label as one line of plain text. Raise InputError if it is too long."""
    if len(text := one_line(label)) > LONGEST:
        raise InputError(f"a mark has at most {LONGEST} characters, and this one has {len(text)}")
    return text


def send(broker: Broker, sensor: str, label: str) -> None:
    """Publish a mark, and return once the broker has it. Raise Failure if no daemon can have got it."""
    payload = checked(label).encode()
    said = queue.Queue[bytes]()
    connection = broker.connect(Session(on_message=lambda message: said.put(bytes(message.payload))))
    is_online = False
    try:
        connection.client.subscribe(f"ppgd/{sensor}/availability")
        if connection.deliver(topic_of(sensor), payload):
            with suppress(queue.Empty):
                is_online = said.get(timeout=RETAINED_S) == b"online"
    finally:
        connection.close(politely=True)
    if not is_online:
        raise Failure(f"the mark was not logged, as no sensor {sensor} is online: start ppgd, or check its name")

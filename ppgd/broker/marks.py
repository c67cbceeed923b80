"""Checks and sends marks. A mark is a word from an experiment, which begins a phase now."""

from ppgd.broker.connection import Broker, Session
from ppgd.errors import Failure, InputError
from ppgd.printing import one_line

LONGEST = 40  # characters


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
    said: list[bytes] = []
    connection = broker.connect(Session(on_message=lambda message: said.append(bytes(message.payload))))
    try:
        connection.client.subscribe(f"ppgd/{sensor}/availability")  # Its answer comes before that to the mark.
        is_heard = connection.deliver(topic_of(sensor), payload)
    finally:
        connection.close(politely=True)
    if not is_heard or said == [b"offline"]:
        raise Failure(f"the mark was not logged, as no sensor {sensor} is online: start ppgd, or check its name")

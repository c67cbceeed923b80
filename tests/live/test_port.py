import errno
import os
from types import SimpleNamespace

import pytest
import serial

from ppgd.errors import Failure
from ppgd.faults import Faults
from ppgd.live import port
from ppgd.live.ring import Ring
from tests.rig import Board, wait_for

UNO, MEGA = (SimpleNamespace(device=f"/dev/ttyACM{n}", vid=0x2341, pid=0x43) for n in (0, 1))
CLONE = SimpleNamespace(device="/dev/ttyUSB0", vid=0x1A86, pid=0x7523)
BUILT_IN = SimpleNamespace(device="/dev/ttyAMA0", vid=None, pid=None)


def test_lone_arduino_is_taken_by_its_stable_name(monkeypatch, tmp_path):
    (tmp_path / "usb-Arduino_Uno-if00").symlink_to(UNO.device)
    monkeypatch.setattr(port, "STABLE_NAMES", tmp_path)
    monkeypatch.setattr(port.list_ports, "comports", lambda: [BUILT_IN, CLONE, UNO])
    assert port.find_port() == str(tmp_path / "usb-Arduino_Uno-if00")


@pytest.mark.parametrize(
    ("attached", "message"),
    [([BUILT_IN], "no board is attached"), ([CLONE], r"ttyUSB0 \(1a86:7523\)"), ([UNO, MEGA], "ttyACM0.*ttyACM1")],
)
def test_anything_else_is_listed_and_left_alone(monkeypatch, attached, message):
    monkeypatch.setattr(port.list_ports, "comports", lambda: attached)
    with pytest.raises(Failure, match=message):
        port.find_port()


def test_no_permission_names_the_group(monkeypatch):
    def refuse(*_, **__):
        raise serial.SerialException(errno.EACCES, "denied")

    monkeypatch.setattr(serial, "Serial", refuse)
    with pytest.raises(Failure, match="dialout"):
        port.open_port("/dev/ttyACM0", 9600)


def test_board_named_by_number_is_followed_to_another_number(monkeypatch, tmp_path):
    monkeypatch.setattr(port, "STABLE_NAMES", tmp_path)
    board, ring = Board(tmp_path / "usb-Arduino"), Ring(100)
    board.plug()
    reader = port.PortReader(str(board.link.resolve()), None, ring, Faults())
    reader.start()
    elsewhere = Board(tmp_path / "spare")
    elsewhere.plug()
    board.unplug()
    elsewhere.link.rename(board.link)
    wait_for(lambda: reader.openings == 2)
    os.write(elsewhere.master, b"512\n")
    assert ring.take(5).data == b"512\n"
    reader.stop()

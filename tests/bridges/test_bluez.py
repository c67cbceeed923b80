"""What no virtual radio does: a stand-in BlueZ, on a real bus of its own, refuses the advertisement."""

import asyncio
import subprocess

import pytest
from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from ppgd.bridges.bluez import ADAPTER, ADVERTISING, Peripheral
from ppgd.errors import Failure
from tests.rig import need


async def register(address, error):
    def answer(call):
        if call.message_type is not MessageType.METHOD_CALL:
            return None
        if call.member == "GetManagedObjects":
            adapter = {ADAPTER: {"Powered": Variant("b", True)}, ADVERTISING: {}}
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [{"/org/bluez/hci99": adapter}])
        if call.member == "RegisterAdvertisement":
            return Message.new_error(call, f"org.bluez.Error.{error}", "Failed to register advertisement")
        return Message.new_method_return(call)

    bluez, own = [await MessageBus(address).connect() for _ in range(2)]
    bluez.add_message_handler(answer)
    await bluez.request_name("org.bluez")
    await Peripheral(own, "ppgd").start(None)


@pytest.mark.parametrize(("error", "remedy"), [("Failed", "apt full-upgrade"), ("NotPermitted", "journalctl")])
def test_refused_advertisement_names_its_remedy(rig, error, remedy):
    command = [need("dbus-daemon", "dbus"), "--session", f"--address=unix:path={rig.folder}/bus", "--print-address"]
    address = rig.spawn(*command, stdout=subprocess.PIPE, text=True).stdout.readline().strip()
    with pytest.raises(Failure, match=remedy):
        asyncio.run(register(address, error))

"""Offers the Heart Rate Service through BlueZ, Linux's Bluetooth stack, which is driven over D-Bus."""

import asyncio
from contextlib import suppress
from pathlib import Path
from typing import Any

from ppgd.bridges import gatt
from ppgd.bridges.gatt import ADVERTISEMENT, APPLICATION, CHARACTERISTIC, RATE_PATH
from ppgd.errors import Failure, needing

with needing("ble"):
    from dbus_fast import Message, MessageFlag, MessageType, Variant
    from dbus_fast.aio import MessageBus

Interfaces = dict[str, dict[str, Variant]]
ADAPTER = "org.bluez.Adapter1"
DEVICE = "org.bluez.Device1"
GATT = "org.bluez.GattManager1"
ADVERTISING = "org.bluez.LEAdvertisingManager1"
PROPERTIES = "org.freedesktop.DBus.Properties"
OBJECTS = "org.freedesktop.DBus.ObjectManager"
ADAPTERS = Path("/sys/class/bluetooth")
ANSWER_S = 20
UPGRADE = (
    "some kernels, such as those of Raspberry Pi OS from June 2026, reject the advertisements of BlueZ before 5.87. "
    "Run sudo apt update && sudo apt full-upgrade, and reboot"
)
NOT_RUNNING = "BlueZ is not running: run sudo apt install bluez, and sudo systemctl start bluetooth"


class Peripheral:
    """A heart-rate monitor that is registered with one BlueZ process, until its D-Bus connection closes."""

    def __init__(self, bus: MessageBus, name: str) -> None:
        self.adapter = ""  # This is the adapter's D-Bus path.
        self._bus = bus
        self._bluez = "org.bluez"
        self._clients = 0
        for path, interface in gatt.objects(name).items():
            bus.export(path, interface)

    async def start(self, wanted: str | None) -> None:
        """Register on the wanted adapter, or else on the first. Raises Failure."""
        objects = await self._bluez_objects()
        paths = [path for path in sorted(objects) if ADAPTER in objects[path] and wanted in (None, Path(path).name)]
        if not paths:
            raise Failure(_no_adapter(wanted))
        self.adapter = next((path for path in paths if not _block_on(path)), paths[0])
        if block := _block_on(self.adapter):
            raise Failure(block)
        await self._call(self.adapter, PROPERTIES, "Set", "ssv", ADAPTER, "Powered", Variant("b", True))
        if ADVERTISING not in (await self._bluez_objects()).get(self.adapter, {}):
            raise Failure("the adapter lacks Bluetooth Low Energy: use one for Bluetooth 4.0 or later, with --adapter")
        await self._call(self.adapter, GATT, "RegisterApplication", "oa{sv}", APPLICATION, {})
        await self._advertise()

    async def keep_advertising(self) -> None:
        """Advertise again after a client leaves, since some adapters do not. Raise Failure if the adapter is lost."""
        objects = await self._bluez_objects()
        adapter = objects.get(self.adapter, {})
        if not (ADAPTER in adapter and adapter[ADAPTER]["Powered"].value):
            raise Failure(_block_on(self.adapter) or "the Bluetooth adapter was turned off or unplugged")
        devices = [each[DEVICE] for each in objects.values() if DEVICE in each]
        clients = sum(each["Connected"].value for each in devices if each["Adapter"].value == self.adapter)
        if clients < self._clients or not adapter[ADVERTISING]["ActiveInstances"].value:
            with suppress(Failure):
                await self._call(self.adapter, ADVERTISING, "UnregisterAdvertisement", "o", ADVERTISEMENT)
            await self._advertise()
        self._clients = clients

    async def notify(self, value: bytes) -> None:
        """Send a value to BlueZ, which passes it on to each client that has subscribed."""
        change = [CHARACTERISTIC, {"Value": Variant("ay", value)}, []]
        # It is addressed to BlueZ alone, so that other users of the bus do not get it.
        signal = Message(
            self._bluez,
            RATE_PATH,
            PROPERTIES,
            "PropertiesChanged",
            MessageType.SIGNAL,
            signature="sa{sv}as",
            body=change,
        )
        await self._bus.send(signal)

    async def _advertise(self) -> None:
        await self._call(self.adapter, ADVERTISING, "RegisterAdvertisement", "oa{sv}", ADVERTISEMENT, {})

    async def _bluez_objects(self) -> dict[str, Interfaces]:
        return dict((await self._call("/", OBJECTS, "GetManagedObjects"))[0])

    async def _call(self, path: str, interface: str, member: str, signature: str = "", *body: object) -> list[Any]:
        """Call a BlueZ method over D-Bus, and return the body of its reply. An error reply raises Failure."""
        # With no adapter systemd does not start BlueZ, and a call that asks for its start would only time out.
        flags = MessageFlag.NO_AUTOSTART
        call = Message(self._bluez, path, interface, member, flags=flags, signature=signature, body=list(body))
        reply = await asyncio.wait_for(self._bus.call(call), ANSWER_S)
        if reply.message_type is MessageType.ERROR:
            if (reply.error_name or "").endswith("AccessDenied"):
                raise Failure("this user may not use Bluetooth: add it to the group bluetooth")
            if not (reply.sender or "").startswith(":"):  # The bus itself replies if the program is not running.
                raise Failure(NOT_RUNNING if any(ADAPTERS.glob("*")) else _no_adapter(None))
            is_kernels = member == "RegisterAdvertisement" and reply.error_name == "org.bluez.Error.Failed"
            remedy = UPGRADE if is_kernels else "see journalctl -u bluetooth"
            raise Failure(f"BlueZ refused {member} ({' '.join(map(str, reply.body))}): {remedy}")
        # Later calls go to this same process, so that they fail if BlueZ restarts and forgets the service.
        self._bluez = reply.sender or self._bluez
        return list(reply.body)


def _no_adapter(wanted: str | None) -> str:
    remedy = "plug one in, or on a Pi take dtoverlay=disable-bt out of config.txt"
    return f"there is no Bluetooth adapter{f' called {wanted}' if wanted else ''}: {remedy}"


def _block_on(adapter: str) -> str | None:
    """Return advice if the radio is blocked, or else None. BlueZ itself reports a block only as a general failure."""
    remedies = {"hard": "turn on its switch", "soft": "run sudo rfkill unblock bluetooth"}
    for switch in (ADAPTERS / Path(adapter).name).glob("rfkill*"):
        for kind, remedy in remedies.items():
            with suppress(OSError):
                if (switch / kind).read_text().strip() == "1":
                    return f"the Bluetooth adapter is blocked: {remedy}"
    return None

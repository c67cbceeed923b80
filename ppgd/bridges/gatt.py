"""Describes the heart-rate monitor to BlueZ, as D-Bus objects: its services, their values, and its advertisement."""

from typing import Annotated

from ppgd.errors import needing

with needing("ble"):
    from dbus_fast import PropertyAccess
    from dbus_fast.annotations import (
        DBusBool,
        DBusBytes,
        DBusDict,
        DBusObjectPath,
        DBusSignature,
        DBusStr,
        DBusUInt16,
        DBusUInt32,
    )
    from dbus_fast.service import ServiceInterface, dbus_method, dbus_property

DBusStrings = Annotated[list[str], DBusSignature("as")]
CHARACTERISTIC = "org.bluez.GattCharacteristic1"
APPLICATION = "/ppgd/gatt"
ADVERTISEMENT = "/ppgd/advertisement"
# These are the standard short UUIDs of the Bluetooth services and their characteristics (the values they offer).
HEART_RATE = "180d"
MEASUREMENT = "2a37"
LOCATION = "2a38"
DEVICE_INFORMATION = "180a"
MANUFACTURER = "2a29"
# These are the Bluetooth SIG's codes for a body location and for a device's appearance.
FINGER = b"\x03"
HEART_RATE_SENSOR = 0x0340
# This lists each service's characteristics and their fixed values. The one with None is sent as notifications.
SERVICES: dict[str, dict[str, bytes | None]] = {
    HEART_RATE: {MEASUREMENT: None, LOCATION: FINGER},
    DEVICE_INFORMATION: {MANUFACTURER: b"ppgd"},
}
LONGEST_NAME = 24  # An advertisement has room for this many bytes of the name.
# By default Linux advertises every 1.28 s, which many scans miss. deploy/bluetooth.conf does the same for older BlueZ.
INTERVALS_MS = (100, 150)
RATE_PATH = f"{APPLICATION}/{HEART_RATE}/{MEASUREMENT}"


class GattService(ServiceInterface):
    def __init__(self, uuid: str) -> None:
        super().__init__("org.bluez.GattService1")
        self._uuid = uuid

    @dbus_property(PropertyAccess.READ, "UUID")
    def uuid(self) -> DBusStr:
        return self._uuid

    @dbus_property(PropertyAccess.READ, "Primary")
    def is_primary(self) -> DBusBool:
        return True


class Characteristic(ServiceInterface):
    def __init__(self, uuid: str, service_path: str, value: bytes | None) -> None:
        super().__init__(CHARACTERISTIC)
        self._uuid = uuid
        self._service_path = service_path
        self._value = value or b""

    @dbus_property(PropertyAccess.READ, "UUID")
    def uuid(self) -> DBusStr:
        return self._uuid

    @dbus_property(PropertyAccess.READ, "Service")
    def service(self) -> DBusObjectPath:
        return self._service_path

    @dbus_property(PropertyAccess.READ, "Flags")
    def flags(self) -> DBusStrings:
        return ["read" if self._value else "notify"]

    @dbus_method("ReadValue")
    def read(self, options: DBusDict) -> DBusBytes:
        return self._value

    @dbus_method("StartNotify")
    def start_notifying(self) -> None:
        """Accept the call. The rate is always sent to BlueZ, which knows who has subscribed."""

    @dbus_method("StopNotify")
    def stop_notifying(self) -> None:
        """Accept the call."""


class Advertisement(ServiceInterface):
    def __init__(self, name: str) -> None:
        super().__init__("org.bluez.LEAdvertisement1")
        self._local_name = name.encode()[:LONGEST_NAME].decode(errors="ignore")

    @dbus_property(PropertyAccess.READ, "Type")
    def role(self) -> DBusStr:
        return "peripheral"

    @dbus_property(PropertyAccess.READ, "ServiceUUIDs")
    def services(self) -> DBusStrings:
        return [HEART_RATE]

    @dbus_property(PropertyAccess.READ, "LocalName")
    def local_name(self) -> DBusStr:
        return self._local_name

    @dbus_property(PropertyAccess.READ, "Appearance")
    def appearance(self) -> DBusUInt16:
        return HEART_RATE_SENSOR

    @dbus_property(PropertyAccess.READ, "MinInterval")
    def shortest_interval_ms(self) -> DBusUInt32:
        return min(INTERVALS_MS)

    @dbus_property(PropertyAccess.READ, "MaxInterval")
    def longest_interval_ms(self) -> DBusUInt32:
        return max(INTERVALS_MS)

    @dbus_property(PropertyAccess.READ, "Discoverable")
    def is_discoverable(self) -> DBusBool:
        return True


def objects(name: str) -> dict[str, ServiceInterface]:
    """Return the objects to export, by their paths."""
    found: dict[str, ServiceInterface] = {ADVERTISEMENT: Advertisement(name)}
    for service, characteristics in SERVICES.items():
        path = f"{APPLICATION}/{service}"
        found[path] = GattService(service)
        found |= {f"{path}/{uuid}": Characteristic(uuid, path, value) for uuid, value in characteristics.items()}
    return found

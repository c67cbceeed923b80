"""Provides the transports, which bring bytes to the daemon. Each is imported only if `serial.port` asks for it."""

from importlib import import_module

from ppgd.config import Config
from ppgd.live.transports.base import Transport

TRANSPORTS = {"socket://": "tcp.Tcp", "rfc2217://": "rfc2217.Rfc2217", "mqtt:": "mqtt.Topic", "iio:": "iio.Iio"}


def transport_for(config: Config) -> Transport:
    """Return a new, unopened transport of the kind that `serial.port` names."""
    port = config.serial.port
    other = "stdin.Stdin" if port == "-" else "tty.Tty"
    module, kind = next((name for start, name in TRANSPORTS.items() if port.startswith(start)), other).split(".")
    transport: Transport = getattr(import_module(f"{__name__}.{module}"), kind)(config)
    return transport

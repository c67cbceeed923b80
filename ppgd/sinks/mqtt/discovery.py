"""Home Assistant's MQTT device discovery."""

import re
import zlib
from typing import Any

from ppgd import __version__
from ppgd.records import Status


def device_id(name: str) -> str:
    """Only ASCII letters, digits, _ and - are allowed. A checksum keeps apart names that differ in anything else."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)
    return f"ppgd_{name}" if plain == name else f"ppgd_{plain}_{zlib.crc32(name.encode()):08x}"


def topic(prefix: str, name: str) -> str:
    return f"{prefix}/device/{device_id(name)}/config"


def payload(name: str) -> dict[str, Any]:
    def sensor(key: str, label: str, source: str, **more: Any) -> tuple[str, dict[str, Any]]:
        return key, {
            "platform": "sensor",
            "unique_id": f"{device_id(name)}_{key}",
            "name": label,
            "state_topic": f"ppgd/{name}/{source}",
            "value_template": f"{{{{ value_json.{key} }}}}",  # null renders as None, which means unknown
            "expire_after": 90 if source == "hrv" else 15,
            **more,
        }

    number = {"state_class": "measurement", "suggested_display_precision": 0}
    spread = {"unit_of_measurement": "ms", "icon": "mdi:sine-wave", **number}
    components = dict(
        [
            sensor("bpm", "Heart rate", "reading", unit_of_measurement="bpm", icon="mdi:heart-pulse", **number),
            sensor("status", "Status", "reading", device_class="enum", options=list(Status)),
            sensor("quality", "Quality", "reading", state_class="measurement", entity_category="diagnostic"),
            sensor("rmssd_ms", "Variability (RMSSD)", "hrv", **spread),
            sensor("sdnn_ms", "Variability (SDNN)", "hrv", **spread),
        ]
    )
    return {
        "device": {
            "identifiers": [device_id(name)],
            "name": f"Pulse {name}",
            "model": "ppgd",
            "sw_version": __version__,
        },
        "origin": {"name": "ppgd", "sw_version": __version__},
        "availability_topic": f"ppgd/{name}/availability",
        "components": components,
    }

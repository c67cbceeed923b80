import re
import tomllib

from ppgd.records import Hrv, Reading
from ppgd.sinks.mqtt import discovery
from tests.rig import ROOT


def test_payload_follows_home_assistants_rules():
    payload = discovery.payload("bed")
    assert payload["device"]["identifiers"] == ["ppgd_bed"]
    assert payload["origin"]["name"] == "ppgd"
    assert payload["availability_topic"] == "ppgd/bed/availability"
    assert len({component["unique_id"] for component in payload["components"].values()}) == 5
    for component in payload["components"].values():
        record = {"ppgd/bed/reading": Reading, "ppgd/bed/hrv": Hrv}[component["state_topic"]]
        assert re.fullmatch(r"\{\{ value_json\.(\w+) \}\}", component["value_template"])[1] in record.__struct_fields__
        assert component["platform"] == "sensor"
        assert not ("options" in component and {"state_class", "unit_of_measurement"} & set(component))


def test_ids_are_plain_and_distinct():
    ids = {discovery.device_id(name) for name in ("a.b", "a_b", "aüb", "aöb")}
    assert len(ids) == 4
    assert all(re.fullmatch(r"[A-Za-z0-9_-]+", each) for each in ids)


def test_telegraf_example_keeps_time_and_status():
    readings, _ = tomllib.loads((ROOT / "deploy/telegraf.conf").read_text())["inputs"]["mqtt_consumer"]
    assert {readings["json_time_key"], *readings["json_string_fields"]} <= set(Reading.__struct_fields__)

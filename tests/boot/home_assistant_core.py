"""Runs Home Assistant's core with its MQTT integration, and prints what happens in it until standard input ends.

python home_assistant_core.py CONFIG_FOLDER BROKER_PORT
"""

import asyncio
import json
import logging
import sys
from pathlib import Path

from homeassistant import auth, bootstrap, config_entries, const, core, loader
from homeassistant.helpers import device_registry, entity_registry
from homeassistant.setup import async_setup_component
from homeassistant.util.yaml import load_yaml


def say(**event):
    print(json.dumps(event, default=str), flush=True)


async def main(folder, port):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    config = load_yaml(Path(folder, "configuration.yaml"))
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, config)
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    entities, devices = entity_registry.async_get(hass), device_registry.async_get(hass)

    @core.callback
    def changed(event):
        state = event.data["new_state"]
        say(entity=event.data["entity_id"], state=state and state.state, attributes=state and dict(state.attributes))

    @core.callback
    def registered(event):
        say(
            ids={each.unique_id: each.disabled for each in entities.entities.values() if each.platform == "mqtt"},
            devices=[[each.manufacturer, each.model, each.sw_version] for each in devices.devices.values()],
        )

    hass.bus.async_listen(const.EVENT_STATE_CHANGED, changed)
    hass.bus.async_listen(entity_registry.EVENT_ENTITY_REGISTRY_UPDATED, registered)
    hass.bus.async_listen(const.EVENT_CALL_SERVICE, core.callback(lambda event: say(call=event.data)))
    for domain in ("homeassistant", "persistent_notification", "mqtt", *config):
        assert await async_setup_component(hass, domain, config), domain
    await hass.async_start()
    if not hass.config_entries.async_entries("mqtt"):
        form = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
        await hass.config_entries.flow.async_configure(form["flow_id"], {"broker": "127.0.0.1", "port": int(port)})
    await asyncio.to_thread(sys.stdin.read)
    await hass.async_stop()


logging.basicConfig(level=logging.WARNING)
asyncio.run(main(*sys.argv[1:]))

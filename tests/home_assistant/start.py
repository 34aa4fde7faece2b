"""Start Home Assistant's core with MQTT and automations alone. Run it with that one's Python.

    python start.py FOLDER BROKER_PORT HTTP_PORT

Its `hass` command would also load the front end, and the integrations that search the network.
"""

import asyncio
import logging
import sys

from homeassistant import bootstrap, config, config_entries, core, loader, setup


async def main(folder, broker_port, http_port):
    logging.basicConfig(level=logging.WARNING)
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    settings = await config.async_hass_config_yaml(hass)
    settings["http"] = {"server_host": "127.0.0.1", "server_port": int(http_port)}
    hass.config_entries = config_entries.ConfigEntries(hass, settings)
    await bootstrap.async_load_base_functionality(hass)
    await setup.async_setup_component(hass, "homeassistant", settings)
    await bootstrap.async_process_ha_core_config(hass, {})
    for name in ("http", "mqtt", "automation"):
        assert await setup.async_setup_component(hass, name, settings), name
    broker = {"broker": "127.0.0.1", "port": int(broker_port), "protocol": "5"}
    entry = config_entries.ConfigEntry(
        **{"domain": "mqtt", "title": "Broker", "data": broker, "options": {}, "source": "user"},
        **{"version": 2, "minor_version": 1, "unique_id": None, "discovery_keys": {}},
        subentries_data=(),
    )
    await hass.config_entries.async_add(entry)
    await hass.async_run()


asyncio.run(main(*sys.argv[1:]))

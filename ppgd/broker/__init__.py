"""Talks to the MQTT broker: one connection for whatever publishes, and one subscriber for whatever follows a sensor."""

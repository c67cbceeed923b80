"""Publishes records to the MQTT broker: live, as backfill (sent late, after an outage), and for Home Assistant."""

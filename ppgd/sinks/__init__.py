"""Sends records to their outputs: MQTT, the CSV logs, systemd and the terminal."""

"""Where records go: MQTT, the CSV logs, systemd and the terminal."""

"""The ways that reports come in and pushes go out: MQTT and serial ports."""

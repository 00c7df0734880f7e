"""The long-running service: config, supervision, alarms, checkpoint, MQTT and the web page."""

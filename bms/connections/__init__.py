"""Reaching an MQTT broker, and trying again after a failure."""

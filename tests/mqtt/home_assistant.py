"""What Home Assistant would make of the messages that a subscriber has seen."""

import json

import jinja2


def entities(seen, name="bench"):
    """Each entity's value by the last messages, or None where it is unavailable."""
    last = {message.topic: message.payload for message in list(seen.messages)}
    discovery = json.loads(last[f"homeassistant/device/bms_{name}/config"])

    def render(topic, value_template=None):
        if not value_template:
            return last[topic]
        template = jinja2.Template(value_template, undefined=jinja2.StrictUndefined)
        return template.render(value_json=json.loads(last[topic]))

    return {
        key: render(discovery["state_topic"], component["value_template"])
        if all(render(**each) == "online" for each in component.get("availability", ()))
        else None
        for key, component in discovery["components"].items()
    }

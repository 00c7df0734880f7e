"""The keys of an `mqtt` source."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from bms.connections.broker import BrokerSettings
from drivers.mqtt.channels import Channel, Topic
from drivers.pushed import Period, PushedSettings

LONGEST_PAUSE_S = 0.5  # Wi-Fi may hold a message up for 0.2 s, and the quickest bridges send each second

Channels = Annotated[
    tuple[Channel, ...], BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
]


class MqttSourceSettings(BrokerSettings, PushedSettings):
    cell_voltages: Channels = Field(
        (),
        description="A topic in which {cell} counts the cells, a table of topic, path and scale, or a list",
        examples=["bridge/sensor/cell_voltage_{cell}/state"],
    )
    current: Channel | None = Field(
        None, description="The current's topic, or such a table", examples=["bridge/sensor/current/state"]
    )
    temperatures: Channels = Field((), description="The temperatures' topics, or such tables")
    period_s: Period = 5.0
    hold: bool = Field(
        True, description="A current holds until the next; false if it is a mean since the last"
    )
    changes_only: bool | None = Field(None, description="Whether the bridge leaves out unchanged values")
    keepalive: Topic | None = Field(None, description="A topic to publish to each period, for Venus OS")

    @property
    def pause_s(self) -> float:
        """The silence that ends a burst."""
        return min(LONGEST_PAUSE_S, self.period_s / 4, self.silence_s / 4)

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        others = [*self.temperatures, *filter(None, [self.current])]
        if not self.cell_voltages and not others:
            raise ValueError("name the topics to read, in cell_voltages, current or temperatures")
        if any(channel.is_pattern for channel in others):
            raise ValueError("only cell_voltages takes {cell} or {index}: list the other topics in full")
        return self

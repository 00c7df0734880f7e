"""The settings of sources that send at their own pace, and how long such a source may stay silent."""

from typing import Annotated

from pydantic import Field

from bms.schema import Schema

PERIODS_MISSED = 3  # one or two lost readings are no reason to reconnect
MIN_TIMEOUT_S = 5.0  # an Arduino restarts when its port is opened, and takes about 2 s

Period = Annotated[float, Field(ge=0.01, le=3600, description="Seconds between the device's readings")]


class PushedSettings(Schema):
    period_s: Period = 1.0
    timeout_s: float | None = Field(
        None, gt=0, le=86_400, description="Seconds of silence that are a fault; 3 periods, and at least 5"
    )

    @property
    def silence_s(self) -> float:
        return self.timeout_s or max(MIN_TIMEOUT_S, PERIODS_MISSED * self.period_s)

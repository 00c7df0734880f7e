"""A load or a supply, driven through its dialect.

Every setting that can be read back is, before each switch-on, because instruments clamp and drop values
without a word. Off is reported only when the instrument has said so.
"""

import math
from contextlib import suppress
from typing import ClassVar

from pydantic import Field

from bms.errors import ConfigError
from bms.hardware import (
    BadReply,
    Context,
    HardwareError,
    Instrument,
    Load,
    NoAnswer,
    Output,
    Ratings,
    Setpoint,
    Supply,
)
from bms.schema import Schema
from drivers.instruments import replies
from drivers.instruments.dialect import Setting
from drivers.instruments.terminals import Terminals, TerminalsSettings

WATCHDOG_S = 5  # outlasts a hiccup of the network, and costs little charge
WATCHDOG_POLLS = 3  # with slow polling, it must outlast this many
PROTECTION_SHARE = 0.03  # an alarm sits this far beyond the voltage that the instrument regulates to
POWER_HEADROOM = 1.2  # the power limit must not be what sets the current
MAX_OLD_ERRORS = 64  # more than any error queue holds


class ControlSettings(TerminalsSettings):
    max_current: float | None = Field(None, gt=0, description="Amperes, if not the smallest model's")
    max_voltage: float | None = Field(None, gt=0, description="Volts, if not the smallest model's")
    max_power: float | None = Field(None, gt=0, description="Watts, if not the smallest model's")
    current_step_a: float | None = Field(None, gt=0, le=1, description="In which the current is set")
    voltage_step_v: float | None = Field(None, gt=0, le=1, description="In which a voltage is set")
    meter_lag_s: float | None = Field(None, ge=0, le=3, description="How old a measurement may be")


class Control(Terminals, Instrument):
    Settings: ClassVar[type[Schema]] = ControlSettings

    def __init__(self, settings: ControlSettings, context: Context) -> None:
        super().__init__(settings, context)
        dialect, name = self.dialect, "load" if isinstance(self, Load) else "supply"
        role = dialect.load if name == "load" else dialect.supply
        if role is None:
            raise ConfigError(f"{settings.port}: the dialect has no {name} table. Add one.")
        self.ratings = Ratings(dialect.max_current, dialect.max_voltage, dialect.max_power, dialect.change_s)
        self.meter_lag_s, self.meter_error_v = dialect.meter_lag_s, dialect.meter_error_v
        self._role = role
        self._values: dict[str, float | str] = {}
        self._most_a = 0.0  # what the power limit allows without a new `prepare`
        self._confirmed_off = False
        self._stand_ins: dict[str, str] = {}  # for each query that the firmware lacks, the one that it has

    @property
    def terminals(self) -> object:
        return self.connection, self.settings.channel

    async def close(self) -> None:
        if self.dialect.local and self._confirmed_off and self.connection.link.is_open:
            with suppress(HardwareError):
                async with self._turn():
                    await self._send(self.dialect.local)
        self._confirmed_off = False
        self.connection.sent.clear()
        await super().close()

    async def prepare(self, setpoint: Setpoint) -> None:
        async with self._turn():
            if self.dialect.remote:
                await self._send(self.dialect.remote)
            if not self._values:
                await self._forget_old_errors()
            volts = max(setpoint.voltage_v, await self._voltage()) if self._uses_power() else 0.0
        watts = math.ceil(POWER_HEADROOM * volts * setpoint.peak_a)
        self._most_a = setpoint.peak_a if self._uses_power() else math.inf
        self._values = {
            "channel": self.settings.channel,
            "current": setpoint.current_a,
            "voltage": setpoint.voltage_v,
            "over_voltage": setpoint.voltage_v * (1 + PROTECTION_SHARE),
            "under_voltage": setpoint.voltage_v * (1 - PROTECTION_SHARE),
            "power": min(watts, self.ratings.power_w),
            "range": self.dialect.range_for(setpoint.peak_a),
            "watchdog": max(WATCHDOG_S, math.ceil(WATCHDOG_POLLS * self.period_s)),
        }
        for setting in self._role.setup:
            await self._apply(setting, again=False)
        for setting in self._role.current:
            await self._apply(setting, again=True)
        async with self._turn():
            await self._check_errors()

    async def adjust(self, setpoint: Setpoint) -> bool:
        standing = self._values["voltage"], self._values["range"]
        wanted = setpoint.voltage_v, self.dialect.range_for(setpoint.peak_a)
        if not self._role.live or wanted != standing or setpoint.peak_a > self._most_a:
            return False
        self._values["current"] = setpoint.current_a
        for setting in self._role.current:
            await self._apply(setting, again=True)
        return True

    async def switch_on(self) -> None:
        self._confirmed_off = False
        async with self._turn():
            await self._send(self.dialect.on)
            await self._state()  # only to know that it has heard: the output itself may take a moment

    async def switch_off(self) -> None:
        self.connection.claim.take()
        async with self._turn(urgent=True):
            if self.dialect.remote:
                await self._send(self.dialect.remote)
            await self._send(self.dialect.off)
            # With a reply astray, the first answer may belong to an earlier question.
            for _ in range(1 + self.connection.doubtful):
                if await self._state():
                    raise BadReply(f"{self} is still on after {self.dialect.off}. Switch it off by hand.")
            self.connection.doubtful = False
        self.connection.currents[self.settings.channel] = 0.0
        self._confirmed_off = True

    async def is_on(self) -> bool:
        async with self._turn():
            return await self._state()

    async def measure(self) -> Output:
        async with self._turn():
            current_a, voltage_v, on = await self._current(), await self._voltage(), await self._state()
            await self._check_errors()
        return Output(on, voltage_v, current_a)

    def _uses_power(self) -> bool:
        return any("{power" in (setting.send or "") for setting in self._role.setup + self._role.current)

    async def _apply(self, setting: Setting, again: bool) -> None:
        """Send a setting, unless it stands already and `again` is false, then read it back.

        Each takes its own turn, so that a source on the same connection is not kept waiting.
        """
        key = self.settings.channel, setting.ask or setting.send or ""
        command = (setting.send or "").format_map(self._values)
        async with self._turn():
            if (self.connection.sent.pop(key, None) != command or again) and command:
                await self.connection.send(command)
            if setting.ask and setting.expect:
                query, reply = await self._read_back(setting.ask, setting)
                expected = setting.expect.format_map(self._values)
                got = replies.pick(reply, setting.field)
                if not replies.agrees(got, expected, *self.dialect.resolution(setting.expect)):
                    raise BadReply(
                        f"{self} did not take a setting: {query} gives {reply[:60]!a}, "
                        f"not {expected}. Check its ratings, its limits and its front panel."
                    )
            self.connection.sent[key] = command

    async def _read_back(self, query: str, setting: Setting) -> tuple[str, str]:
        """The query that was answered, and its reply. A wrong value never gets a second opinion."""
        if not setting.or_ask or query in self._stand_ins:
            query = self._stand_ins.get(query, query)
            return query, await self._ask(query, str)
        with suppress(NoAnswer):
            if replies.pick(reply := await self._ask(query, str), setting.field):
                return query, reply
        reply = await self._ask(setting.or_ask, str)
        self._stand_ins[query] = setting.or_ask
        return setting.or_ask, reply

    async def _state(self) -> bool:
        return await self._ask(
            self.dialect.state,
            lambda reply: replies.is_on(reply, self.dialect, self.settings.channel),
            one_byte=self.dialect.state_format == "byte",
        )

    async def _next_error(self) -> str | None:
        if not self.dialect.errors:
            return None
        return await self._ask(self.dialect.errors, lambda r: r[:80] if replies.error_code(r) else None)

    async def _check_alarms(self) -> None:
        """Comes before the error queue, since reading that can acknowledge an alarm."""
        if self.dialect.alarms:
            bits = int(await self._ask(self.dialect.alarms, replies.number)) & self.dialect.alarm_mask
            if bits:
                raise BadReply(f"{self} has an alarm ({bits:#x}). Read and clear it on its front panel.")

    async def _check_errors(self) -> None:
        await self._check_alarms()
        if error := await self._next_error():
            raise BadReply(f"{self} reports the error {error!a}. Look it up in the instrument's manual.")

    async def _forget_old_errors(self) -> None:
        """The queue outlives a connection, so it may hold another program's mistakes."""
        await self._check_alarms()
        for _ in range(MAX_OLD_ERRORS):
            if not await self._next_error():
                return


class ScpiLoad(Control, Load):
    pass


class ScpiSupply(Control, Supply):
    pass

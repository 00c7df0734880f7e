"""What is shown of one pack or bank, and the one judgement of whether it is live that every route shares."""

import json
import time
from collections.abc import Iterable
from typing import Any, Literal

from bms.bank.bank import Bank
from bms.config.resolved import BankConfig, BatteryConfig
from bms.mqtt.publisher import Publisher
from bms.pack.pack import Pack
from bms.pack.state import PackState
from bms.web.history import SPANS_S, History
from bms.web.past import LONG_SPANS_S, Past

STOPPED_AFTER_S = 10.0  # of real time; a working pack makes a state every second

Status = Literal["starting", "live", "stale", "stopped"]


def _facts(battery: BatteryConfig) -> dict[str, Any]:
    packs = battery.packs if isinstance(battery, BankConfig) else [battery]
    limits = [each for pack in packs for each in pack.limits or ()]
    return {
        "models": list(dict.fromkeys(model.name for pack in packs for model in pack.models or ())),
        "simulated": any(source.driver.name == "simulated" for pack in packs for source in pack.sources),
        "volts_min": min((each.cell_voltage_min for each in limits), default=None),
        "volts_max": max((each.cell_voltage_max for each in limits), default=None),
        "capacity_ah": battery.capacity_ah,
    }


class PackView:
    """Its hooks do a fixed, small amount of work, whether or not anyone is looking."""

    def __init__(self, pack: Pack | Bank, publisher: Publisher, resumed: bool) -> None:
        """`resumed` says that the service has run before, so that there is a past to show."""
        self.name = pack.config.name
        self.history = History()
        self.closed = False
        self._pack, self._publisher = pack, publisher
        self._made_at: float | None = None
        self._json: bytes | None = None
        stored = pack.records.history if pack.records else None
        self.past = Past(stored) if stored else None
        spans_s = SPANS_S + LONG_SPANS_S if stored else SPANS_S
        self._facts = _facts(pack.config) | {"spans_s": spans_s, "resumed": resumed}
        if isinstance(pack, Pack):
            pack.on_sample.append(self.history.add_sample)
        pack.on_state.append(self._take)

    @property
    def state(self) -> PackState:
        return self._pack.state

    @property
    def broker_connected(self) -> bool:
        return self._publisher.connected

    @property
    def age_s(self) -> float | None:
        return None if self._made_at is None else round(time.monotonic() - self._made_at, 2)

    @property
    def status(self) -> Status:
        age_s = self.age_s
        if self.closed or (age_s or 0) > STOPPED_AFTER_S:
            return "stopped"
        if age_s is None:
            return "starting"
        return "stale" if self.state.stale else "live"

    @property
    def healthy(self) -> bool:
        """Whether every cell is being watched. An alarm is news from a healthy service."""
        unwatched = any(cell.stale for cell in self.state.cells) or any(p.missing for p in self.state.packs)
        return self.status == "live" and not unwatched

    def health(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "stale_cells": sum(cell.stale for cell in self.state.cells),
            "alarms": [alarm.name for alarm in self.state.alarms],
            "broker_connected": self.broker_connected,
        }

    def to_json(self, packs: Iterable["PackView"]) -> bytes:
        """All that the page needs but the chart: this pack in full, and a line on each of `packs`."""
        self._json = self._json or self.state.to_json()
        tabs = [
            {
                "name": each.name,
                "status": each.status,
                "soc": each.state.soc,
                "alarms": len(each.state.alarms),
                "findings": len(each.state.findings),
            }
            for each in packs
        ]
        now: dict[str, Any] = {
            "status": self.status,
            "age_s": self.age_s,
            "broker_connected": self.broker_connected,
        }
        now["unix_s"] = self.past and self.past.now_s()
        head = json.dumps(self._facts | now | {"packs": tabs}).encode()
        return b'%s, "state": %s}' % (head[:-1], self._json)

    def _take(self, state: PackState) -> None:
        self._made_at, self._json = time.monotonic(), None
        self.history.add_state(state)

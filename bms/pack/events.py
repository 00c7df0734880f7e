"""The history's events: what one state has raised or cleared since the one before."""

from collections.abc import Iterator

from bms.pack.cell_names import name_cells
from bms.pack.state import Alarm, PackState
from bms.store.history_rows import Event

MAX_CHARACTERS = 400  # of a message, which may quote a device


class Changes:
    def __init__(self) -> None:
        self._alarms: dict[str, Alarm] = {}

    def alarms(self, time_s: float, state: PackState) -> Iterator[Event]:
        before, self._alarms = self._alarms, {alarm.name: alarm for alarm in state.alarms}
        for name, alarm in self._alarms.items():
            if alarm != before.get(name):
                cells = name_cells(alarm.cells) if alarm.cells else ""
                yield Event(time_s, "alarm", name, "raised", cells, alarm.message[:MAX_CHARACTERS])
        for name in sorted(before.keys() - self._alarms.keys()):
            yield Event(time_s, "alarm", name, "cleared", "", "")

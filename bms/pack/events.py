"""The history's events: what one state has raised or cleared since the one before."""

from collections.abc import Iterator

from bms.estimator.estimate import Finding
from bms.pack.cell_names import name_cells
from bms.pack.state import Alarm, PackState
from bms.store.history_rows import Event

MAX_CHARACTERS = 400  # of a message, which may quote a device


class Changes:
    def __init__(self) -> None:
        self._alarms: dict[str, Alarm] = {}
        self._findings: dict[tuple[str, int], Finding] = {}

    def alarms(self, time_s: float, state: PackState) -> Iterator[Event]:
        before, self._alarms = self._alarms, {alarm.name: alarm for alarm in state.alarms}
        for name, alarm in self._alarms.items():
            if alarm != before.get(name):
                cells = name_cells(alarm.cells) if alarm.cells else ""
                # A path in it may not be Unicode, which SQLite would refuse.
                message = alarm.message[:MAX_CHARACTERS].encode(errors="replace").decode()
                yield Event(time_s, "alarm", name, "raised", cells, message)
        for name in sorted(before.keys() - self._alarms.keys()):
            yield Event(time_s, "alarm", name, "cleared", "", "")

    def findings(self, time_s: float, state: PackState) -> Iterator[Event]:
        """One that stands at a start is given again, with its first time, by which the file knows it."""
        if state.soc is None:  # a failing estimator has cleared nothing
            return
        before, self._findings = self._findings, {(each.kind, each.cell): each for each in state.findings}
        for (kind, cell), finding in self._findings.items():
            if (kind, cell) not in before:
                yield Event(finding.time_s, "finding", kind, "raised", f"cell {cell}", finding.message)
        for kind, cell in sorted(before.keys() - self._findings.keys()):
            yield Event(time_s, "finding", kind, "cleared", f"cell {cell}", "")

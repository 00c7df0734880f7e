"""Writes a pack's or bank's states to its history, in batches. A failing disk costs bounded memory."""

import math
import time
from collections import deque
from pathlib import Path

from bms.clock import Clock
from bms.errors import BmsError
from bms.estimator.estimate import PackEstimate
from bms.pack.cell_days import CellDays
from bms.pack.events import Changes
from bms.pack.points import Stretch
from bms.pack.state import PackState
from bms.store.disk import Disk
from bms.store.faults import StoreDamaged, set_aside
from bms.store.history import TIERS, HistoryFile
from bms.store.history_rows import CellDay, Event, Point

POINT_S = TIERS["minutes"][0]
WRITE_INTERVALS = 5  # of the checkpoints'; more often would wear the card for little
CELLS_EVERY_S = 6 * 3600  # today's row is large, so it is rewritten only this often


class _Batch:
    """The oldest rows give way. So few alarms keep a restless one within the budget of writes."""

    def __init__(self) -> None:
        self.points: deque[Point] = deque(maxlen=1440)
        self.days: deque[CellDay] = deque(maxlen=8)
        self.alarms: deque[Event] = deque(maxlen=40)
        self.findings: deque[Event] = deque(maxlen=1000)

    def followed_by(self, later: "_Batch") -> "_Batch":
        joined = _Batch()
        for name, rows in vars(joined).items():
            rows.extend([*getattr(self, name), *getattr(later, name)])
        return joined


class History:
    def __init__(self, name: str, directory: Path, disk: Disk, clock: Clock) -> None:
        self.problem: str | None = None  # what went wrong at the last write
        self.writes = 0
        self.file, self.disk = HistoryFile(directory, name), disk
        self.stretch = Stretch()
        self._clock, self._origin = clock, clock.now() - time.monotonic()
        self._batch, self._cells, self._changes = _Batch(), CellDays(), Changes()
        self._time_s = self._cells_kept_s = -math.inf

    def now_s(self) -> float:
        """Unix time, plus what a sped-up clock has gained."""
        return time.time() + self._clock.now() - time.monotonic() - self._origin

    def add(self, state: PackState, estimate: PackEstimate | None = None) -> None:
        time_s = self.now_s()
        if time_s // POINT_S != self._time_s // POINT_S:
            self._end_point()
            if estimate and state.soc is not None and not state.stale:
                self._add_cells(time_s, estimate)
        self._time_s = time_s
        self.stretch.add_state(state)
        self._batch.alarms += self._changes.alarms(time_s, state)
        self._batch.findings += self._changes.findings(time_s, state)

    async def run(self, clock: Clock, interval_s: float) -> None:
        while True:
            await clock.sleep(WRITE_INTERVALS * interval_s)
            await self._write()

    async def close(self) -> None:
        self._end_point()
        self._keep_cells()
        await self._write()

    def _end_point(self) -> None:
        if self.stretch.duration_s:
            self._batch.points.append(self.stretch.take(self._time_s))

    def _add_cells(self, time_s: float, estimate: PackEstimate) -> None:
        if self._cells.is_over(time_s):
            self._keep_cells()
        self._cells.add(time_s, estimate)
        if abs(time_s - self._cells_kept_s) > CELLS_EVERY_S:
            self._keep_cells()

    def _keep_cells(self) -> None:
        if day := self._cells.today:
            self._batch.days.append(day)
            self._cells_kept_s = day.time_s

    async def _write(self) -> None:
        batch, self._batch = self._batch, _Batch()
        if any(vars(batch).values()):
            try:
                self.problem = await self.disk.do(lambda: self._store(batch))
                self.writes += 1
            except BmsError as error:
                self.problem, self._batch = str(error), batch.followed_by(self._batch)

    def _store(self, batch: _Batch) -> str | None:
        rows = batch.points, batch.days, [*batch.alarms, *batch.findings]
        try:
            self.file.add(*rows)
        except StoreDamaged as error:
            kept = set_aside(self.file.path, "damaged")
            self.file.add(*rows)
            return f"{error}; set aside as {kept.name}, and starting afresh"
        return None

"""Records a pack's samples as logs that `bms estimate` reads, within a fixed amount of disk and memory.

A row holds the mean current since the row before, so thinning the samples loses no charge.
"""

import contextlib
import math
import re
import time
from collections import deque
from pathlib import Path
from statistics import median

import numpy as np

from bms.arrays import Floats
from bms.clock import Clock
from bms.config.keys import RecordingSettings
from bms.config.resolved import PackConfig
from bms.errors import BmsError, LogError
from bms.hardware import Sample
from bms.logs.writer import LogWriter
from bms.store.disk import Disk

FLUSH_S = 10.0  # what a kill can lose; more often would wear the card for little
MAX_WAITING_VALUES = 2_000_000  # about 16 MB; beyond it the oldest rows give way
EARLY_SHARE = 0.9  # a source with the same period as the rows jitters around it

Row = tuple[float, float, Floats, float]  # time, current, voltages, temperature


class Recorder:
    def __init__(
        self, pack: PackConfig, settings: RecordingSettings, directory: Path, stale_after_s: float
    ) -> None:
        self.problem: str | None = None  # why the last write failed
        self._settings, self._stale_after_s = settings, stale_after_s
        self._files = _Files(pack, settings, directory / pack.name)
        self._disk = Disk()
        self._rows: deque[Row] = deque(maxlen=MAX_WAITING_VALUES // (pack.cells + 30))
        self._voltages = np.full(pack.cells, np.nan)
        self._row_time = self._current_time = -math.inf
        self._current = self._temperature = math.nan
        self._charge_as = (
            0.0  # measured since the last row, less what that row assumed beyond its last sample
        )

    def add(self, sample: Sample) -> None:
        now = sample.time
        if sample.current is not None and now >= self._current_time:
            if now - self._current_time <= self._stale_after_s:
                self._charge_as += sample.current * (now - self._current_time)
            else:
                self._charge_as = sample.current * (now - self._row_time) if self._row_time > -math.inf else 0
            self._current, self._current_time = sample.current, now
        if sample.temperatures:
            self._temperature = median(sample.temperatures)
        if sample.cell_voltages:
            voltages = np.array(sample.cell_voltages)
            np.copyto(self._voltages, voltages, where=~np.isnan(voltages))
        # Rows follow the voltages, so that each is paired with its own current.
        due_s = EARLY_SHARE * self._settings.interval_s + (0 if sample.cell_voltages else self._stale_after_s)
        if now - self._row_time > due_s:
            self._end_row(now)

    async def run(self, clock: Clock) -> None:
        while True:
            await clock.sleep(FLUSH_S)
            await self._flush()

    async def close(self) -> None:
        await self._flush()
        with contextlib.suppress(BmsError):
            await self._disk.do(self._files.close)
        self._disk.close()

    def _end_row(self, now: float) -> None:
        span_s, held_s = now - self._row_time, now - self._current_time
        current, assumed_as = math.nan, 0.0
        if held_s <= self._stale_after_s:
            assumed_as = self._current * held_s
            if span_s == math.inf:
                current = self._current
            elif span_s <= self._settings.interval_s + 2 * self._stale_after_s:  # else nothing saw the gap
                current = (self._charge_as + assumed_as) / span_s
        self._rows.append((now, current, self._voltages, self._temperature))
        self._voltages = np.full_like(self._voltages, np.nan)
        self._row_time, self._charge_as, self._temperature = now, -assumed_as, math.nan

    async def _flush(self) -> None:
        rows = list(self._rows)
        self._rows.clear()
        if rows:
            try:
                await self._disk.do(lambda: self._files.write(rows))
                self.problem = None
            except BmsError as error:
                self.problem = str(error)


class _Files:
    """The rotation. Files are numbered, because the wall clock cannot be trusted to order them."""

    def __init__(self, pack: PackConfig, settings: RecordingSettings, directory: Path) -> None:
        self._cells, self._directory = pack.cells, directory
        self._file_bytes, self._total_bytes = 1e6 * settings.file_mb, 1e6 * settings.total_mb
        self._row_bytes = 15 * (pack.cells + 4)  # more than any row takes
        self._writer: LogWriter | None = None

    def write(self, rows: list[Row]) -> None:
        while rows:
            if not self._writer or self._writer.size_bytes + self._row_bytes > self._file_bytes:
                self.close()
                self._writer = self._start_file()
            room = max(1, int(self._file_bytes - self._writer.size_bytes) // self._row_bytes)
            for time_s, current, voltages, temperature in rows[:room]:
                self._writer.write(time_s, current, voltages.tolist(), temperature)
            self._writer.flush()
            rows = rows[room:]

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()

    def _start_file(self) -> LogWriter:
        try:
            self._directory.mkdir(parents=True, exist_ok=True)
            files = sorted(
                (int(match[1]), path, path.stat().st_size)
                for path in self._directory.iterdir()
                if (match := re.fullmatch(r"(\d{6,})-\d{8}T\d{6}Z\.csv", path.name))
            )
            used = sum(size for _, _, size in files)
            for _, path, size in files:
                if not size or used + self._file_bytes > self._total_bytes:  # a full disk leaves empty ones
                    path.unlink()
                    used -= size
        except OSError as cause:
            raise LogError(
                f"{self._directory}: cannot be written ({cause.strerror}). Check the folder and free space."
            ) from None
        number = max((number for number, _, size in files if size), default=0) + 1
        name = f"{number:06d}-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}.csv"
        return LogWriter(self._directory / name, self._cells, temperature=True)

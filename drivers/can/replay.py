"""Samples from a recorded log, at its own spacing on the pack's clock. No frame is played twice."""

import asyncio
import itertools
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from bms.errors import LogError
from bms.hardware import BadReply, Context, EndOfData, Sample
from drivers.can.batch import Batch
from drivers.can.decoder import Decoder
from drivers.can.logfile import read_frames

FRAMES_TO_FIRST_READING = 200_000  # a minute of a full bus; with none by then, the mapping is wrong
SAMPLES_AHEAD = 50  # decoded in one go off the event loop
OUT_OF_ORDER_S = 1.0  # a longer step back is a join of two recordings, and time goes on from there
SAME_TIME_S = 1e-6  # Unix times are no finer than this as floats


class Replay:
    def __init__(self, path: Path, period_s: float, decoder: Decoder, context: Context) -> None:
        self._path = path
        self._period_s = period_s
        self._decoder = decoder
        self._clock = context.clock
        self._check()
        self._samples = self._decode()
        self._ahead: list[Sample] = []
        self._loading: asyncio.Future[list[Sample]] | None = None
        self._flaw: str | None = None
        self._origin: float | None = None  # the clock's time at the log's zero

    async def open(self) -> None:
        """Start, or go on from the first sample that has not been played."""
        self._origin = None

    async def close(self) -> None:
        """The file keeps its place, and closes at its end."""

    async def read(self) -> Sample:
        if not self._ahead:
            # Shielded and kept, so that a cancelled read loses nothing.
            self._loading = self._loading or asyncio.get_running_loop().run_in_executor(None, self._load)
            self._ahead, self._loading = await asyncio.shield(self._loading), None
        if not self._ahead:
            raise BadReply(self._flaw) if self._flaw else EndOfData(str(self._path))
        next_up = self._ahead[0]
        if self._origin is None:
            self._origin = self._clock.now() - next_up.time
        time = self._origin + next_up.time
        await self._clock.sleep_until(time)
        del self._ahead[0]
        return replace(next_up, time=time)

    def _check(self) -> None:
        """Now, so that a wrong file or mapping stops the service at its start."""
        batch, frame = Batch(self._decoder), None
        with closing(read_frames(self._path)) as frames:
            for frame in itertools.islice(frames, FRAMES_TO_FIRST_READING):
                batch.add(frame, 0.0)
                if batch.time is not None:
                    return
        if frame is None:
            raise LogError(f"{self._path}: no CAN frames in it. Check that it is the recording.")
        raise LogError(f"{self._path}: no reading in it: {batch.why_empty()}")

    def _load(self) -> list[Sample]:
        return list(itertools.islice(self._samples, SAMPLES_AHEAD))

    def _decode(self) -> Generator[Sample, None, None]:
        batch, time, closes, zero = Batch(self._decoder), 0.0, 0.0, None
        try:
            for frame in read_frames(self._path):
                if zero is None or frame.timestamp - zero < time - OUT_OF_ORDER_S:
                    zero = frame.timestamp - time
                time = max(time, frame.timestamp - zero)
                if time > closes - SAME_TIME_S and (sample := batch.sample()):
                    yield sample
                    batch.clear()
                if batch.time is None:
                    closes = time + self._period_s
                batch.add(frame, time)
        except LogError as error:
            self._flaw = str(error)
        if sample := batch.sample():
            yield sample

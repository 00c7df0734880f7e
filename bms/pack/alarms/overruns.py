"""Notices a scheduler that misses its slots, from the count at one check and at the next."""

from bms.pack.alarms.rule import Verdict
from bms.pack.alarms.snapshot import Snapshot
from bms.pack.state import SchedulerProgress

RAISE_SHARE, CLEAR_SHARE = 0.2, 0.05  # of slots; a busy machine misses a few without harm


class Overruns:
    def __init__(self) -> None:
        self._before = SchedulerProgress(0, 0)

    def judge(self, pack: Snapshot) -> Verdict | None:
        before, after = self._before, pack.state.scheduler
        self._before = after
        if after.slots <= before.slots:
            return None
        missed = after.overruns - before.overruns
        share = missed / (missed + after.slots - before.slots)
        return Verdict(
            share > RAISE_SHARE,
            share < CLEAR_SHARE,
            lambda: "the scheduler misses its slots; lengthen t_slot, or give the service more of a core",
        )

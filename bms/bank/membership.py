"""Says which of a bank's packs are missing, and by how much the SoC stepped as one left or returned."""

import math
from collections.abc import Sequence

from bms.bank.joining import is_missing, joined_soc
from bms.pack.state import PackState

LEAST_STEP = 0.5  # points
STEP_SHOWN_S = 600.0  # so that whoever saw the step finds its cause


class Membership:
    def __init__(self) -> None:
        self.missing: str | None = None
        self.step: str | None = None
        self._present: dict[str, PackState] = {}
        self._step_time = -math.inf

    def follow(self, now: float, packs: Sequence[PackState]) -> None:
        before, after = self._present, {pack.pack: pack for pack in packs if not is_missing(pack)}
        self._present = after
        gone = ", ".join(pack.pack for pack in packs if pack.pack not in after)
        self.missing = f"no live SoC from {gone}; counting {len(after)} of {len(packs)}" if gone else None
        if now - self._step_time > STEP_SHOWN_S:
            self.step = None
        if before.keys() == after.keys():
            return
        (old, _), (new, _) = joined_soc(before.values()), joined_soc(after.values())
        if old is not None and new is not None and abs(new - old) >= LEAST_STEP:
            changes = [f"{name} left" for name in before if name not in after]
            changes += [f"{name} joined" for name in after if name not in before]
            self.step = f"the SoC went from {old:.1f} to {new:.1f} % as {', '.join(changes)}"
            self._step_time = now

"""How far a pack's SoC can be trusted: whether it is still a guess, and whether it needs a full charge."""

import logging

from bms.pack.state import PackState

log = logging.getLogger(__name__)

ANCHORED_STD = 5.0  # points; the voltage has then placed it, or the user has
LOST_STD = 20.0  # points; knowing nothing is 29
CLEAR_SHARE = 0.8  # of the bound for a full charge


class SocTrust:
    """An anchored SoC that drifts is no guess, so that a winter does not take it from the inverter."""

    def __init__(self, pack: str, full_charge_std: float) -> None:
        self.anchored = False
        self._pack, self._bound = pack, 100 * full_charge_std
        self._charge_needed = False

    def judge(self, state: PackState) -> None:
        """A stop or a gap widens the std only until the voltage is heard again, so no verdict rests on it."""
        if (std := state.soc_std) is not None and not state.stale:
            self.anchored = std <= (LOST_STD if self.anchored else ANCHORED_STD)
            needed = std > self._bound * (CLEAR_SHARE if self._charge_needed else 1)
            if needed and not self._charge_needed:
                log.info(f"{self._pack}: a full charge is needed, as the SoC is ± {2 * std:.0f} points")
            self._charge_needed = needed
        state.first_guess, state.full_charge_needed = not self.anchored, self._charge_needed

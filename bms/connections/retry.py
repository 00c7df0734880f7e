"""How long to wait after a failure, and a log that gives each cause once instead of on every try."""

import logging
import re

from bms.errors import BmsError

FIRST_WAIT_S = 0.5  # most faults are a single bad frame or a quick restart
LONGEST_WAIT_S = 8.0  # a device or broker that returns is found this soon
SETTLED_S = 30.0  # working for this long ends an episode, so that a flapping link still backs off
MOST_CAUSES = 12  # logged in one episode; a noisy line fails in new words every time


class Retry:
    """One thing that fails and is tried again. `problem` is why it is not working now."""

    def __init__(self, log: logging.Logger, subject: str) -> None:
        self.problem: str | None = None
        self._log, self._subject = log, subject
        self._wait_s = 0.0
        self._logged: set[str] = set()
        self._working_since: float | None = None
        self._recovery_logged = True

    def failed(self, error: Exception, now: float) -> float:
        """Note a failure, and return the seconds to wait."""
        if self._working_since is not None and now - self._working_since > SETTLED_S:
            self._wait_s = 0.0
            self._logged.clear()
        self._working_since = None
        self.problem = str(error) if isinstance(error, BmsError) else f"{type(error).__name__}: {error}"
        cause = re.sub(r"\w*\d\w*", "", self.problem)  # another figure is not another cause
        if cause not in self._logged and len(self._logged) < MOST_CAUSES:
            self._logged.add(cause)
            self._recovery_logged = False
            self._log.warning(f"{self._subject}: {self.problem.rstrip('.')}. Trying again until it works.")
            self._log.debug("The cause:", exc_info=error)
        self._wait_s = min(2 * self._wait_s or FIRST_WAIT_S, LONGEST_WAIT_S)
        return self._wait_s

    def worked(self, now: float) -> None:
        if self._working_since is None:
            self._working_since, self.problem = now, None
            if not self._recovery_logged:
                self._recovery_logged = True
                self._log.info(f"{self._subject}: working again")

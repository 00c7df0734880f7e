"""Goes through a plan's steps, and decides when each has ended. A fault is raised, for the session."""

import math
from collections.abc import Callable

from bms.cycler.drive import Drive
from bms.cycler.envelope import Envelope
from bms.cycler.journal import Journal
from bms.cycler.plan import SMALLEST_CURRENT_A, Plan
from bms.cycler.steps import TIME_STEP_S, Step, duration
from bms.cycler.trips import Cause, Trip
from bms.hardware import Output, Setpoint

STEP_SHARE = 0.7  # of the room to a limit: at a knee, twice the current goes more than twice as far
BORNE_SLACK = 1.05  # a measured current is a little off the one that was set
REACHED_AH = 1e-7


def setpoint_for(step: Step, sign: int, current_a: float, envelope: Envelope) -> Setpoint:
    held = sign > 0 and step.voltage
    voltage_v = held * envelope.cells if held else envelope.pack_voltage(sign)
    return Setpoint(round(current_a, 3), voltage_v, step.peak_a(sign))


class Runner:
    """`on_progress` is called at every poll, and `say` with a line for the user. Neither may block."""

    def __init__(
        self,
        plan: Plan,
        drive: Drive,
        journal: Journal,
        on_progress: Callable[[], None],
        say: Callable[[str], None],
    ) -> None:
        self._plan, self._drive, self._journal = plan, drive, journal
        self._on_progress, self._say = on_progress, say
        self._clock, self._foresight = drive.clock, drive.foresight
        self._start = self._start_ah = 0.0  # of the present step

    async def run(self) -> None:
        steps = self._plan.profile.steps
        for index in range(self._journal.position.step, len(steps)):
            self._say(f"Step {index + 1}/{len(steps)}: {steps[index]}")
            await self._run_step(steps[index])
            self._drive.end_row()
            self._save(step=index + 1, step_s=0.0, step_ah=0.0)
        await self._drive.rest()

    async def _run_step(self, step: Step) -> None:
        drive, position = self._drive, self._journal.position
        self._start = self._clock.now() - position.step_s
        self._start_ah = drive.rows.charge_ah - position.step_ah
        while due := step.at(self._clock.now() - self._start):
            current_a, end_s = self._bearable(step, due[0]), due[1]
            if current_a is None:
                self._say(
                    "A cell is at this step's voltage, or would pass its limit at this current: step ended."
                )
                return
            asked = self._clock.now()
            await self._set(step, current_a)
            if not step.trace:
                self._start += max(drive.since - asked, 0.0)  # its time counts from when the current flows
            if await self._keep(step, self._start + end_s):
                return

    def _bearable(self, step: Step, current_a: float) -> float | None:
        """The current to set, or None to end the step. One with no voltage to watch is taken at its word."""
        volts = step.voltage or step.until_voltage
        if volts is None or not current_a:
            return current_a
        foresight, cells, flowing_a = self._foresight, self._drive.interlocks.cells, self._drive.flowing_a
        sign, wanted_a = 1 if current_a > 0 else -1, abs(current_a)
        if sign != step.sign:
            return sign * min(wanted_a, foresight.most_regeneration(cells, sign, flowing_a))
        # Under a current that is about to be eased, or tapered, a voltage that is reached will come back.
        comes_back = sign * flowing_a > (0 if step.voltage else wanted_a)
        if foresight.past(cells, sign, volts) >= 0 and not comes_back:
            return None
        most_a = foresight.most_current(cells, sign, flowing_a, 1.0 if step.trace else STEP_SHARE)
        if step.voltage:
            return sign * max(min(wanted_a, most_a), SMALLEST_CURRENT_A)
        return current_a if wanted_a <= max(most_a, BORNE_SLACK * foresight.borne_a(cells, sign)) else None

    async def _set(self, step: Step, current_a: float) -> None:
        if abs(current_a) < SMALLEST_CURRENT_A:
            return await self._drive.rest()
        sign = 1 if current_a > 0 else -1
        self._save(flowing=True)
        return await self._drive.set(sign, setpoint_for(step, sign, abs(current_a), self._plan.envelope))

    async def _keep(self, step: Step, until: float) -> bool:
        """Keep the current until a time. True if the step has ended before that."""
        drive, overstay = self._drive, self._start + (step.max_seconds or math.inf)
        while True:
            output = await drive.wait(min(until, overstay, self._charge_due(step)))
            now = self._clock.now()
            self._save(
                step_s=max(now - self._start, 0.0), step_ah=self._charge_ah, flowing=bool(drive.command_a)
            )
            self._journal.check()
            self._on_progress()
            if await self._has_ended(step, output):
                return True
            if now + TIME_STEP_S >= until:
                return False
            if now + TIME_STEP_S >= overstay:
                raise Trip(
                    Cause.OVERSTAY,
                    f"{step.place} ({step}) has not ended in {duration(step.max_seconds or 0)}. "
                    "Check the pack's capacity_ah, or give the step a larger max_seconds.",
                )

    async def _has_ended(self, step: Step, output: Output | None) -> bool:
        drive, foresight, cells, sign = self._drive, self._foresight, self._drive.interlocks.cells, step.sign
        trip, cut_off = drive.judge(output) if output else None, False
        if output and drive.command_a < 0 and (drive.renewed or not output.on):
            falls_short = trip is not None and (not output.on or output.current_a > drive.command_a)
            cut_off = foresight.cut_off_is_near(output, cells, -drive.command_a, falls_short)
            if cut_off and step.until_voltage and sign < 0 and (falls_short or not trip):
                await drive.rest()  # so that the next step begins with every setting read back
                return True
        if trip:
            raise trip
        fresh = foresight.take(cells, drive.flowing_a)
        if fresh and step.until_voltage:
            near = not step.voltage and sign * drive.command_a > 0 and foresight.limit_is_near(cells, sign)
            if near or foresight.past(cells, sign, step.until_voltage) >= 0:
                return True
        if step.until_ah and sign * self._charge_ah >= step.until_ah - REACHED_AH:
            return True
        if step.until_current and drive.settled and abs(drive.flowing_a) <= step.until_current:
            return True
        if step.voltage and (fresh or cut_off):
            share = foresight.taper(cells, sign, step.voltage if not cut_off else math.inf)
            if share < 1:
                least_a = min(abs(drive.flowing_a), abs(drive.command_a))
                await self._set(step, sign * max(share * least_a, SMALLEST_CURRENT_A))
        return False

    @property
    def _charge_ah(self) -> float:
        return self._drive.rows.charge_ah - self._start_ah

    def _charge_due(self, step: Step) -> float:
        """When the step's charge will have passed, at the present current."""
        onward_a = step.sign * self._drive.flowing_a
        if not step.until_ah or onward_a <= 0:
            return math.inf
        return self._clock.now() + 3600 * (step.until_ah - step.sign * self._charge_ah) / onward_a

    def _save(self, **changes: float) -> None:
        self._journal.position = self._journal.position.model_copy(update=changes)

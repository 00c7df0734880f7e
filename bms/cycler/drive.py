"""Sets a current and polls it, keeping the interlocks, the foresight and the log's rows in step with it."""

import math

from bms.clock import Clock
from bms.cycler.agreement import Agreement
from bms.cycler.envelope import Envelope
from bms.cycler.expectation import Expectation
from bms.cycler.foresight import Foresight
from bms.cycler.interlocks import Cells, Interlocks
from bms.cycler.meter import Meter
from bms.cycler.outputs import ROLES, Outputs
from bms.cycler.rows import Rows
from bms.cycler.stillness import Stillness
from bms.cycler.trips import Cause, Trip
from bms.hardware import Output, Setpoint

HUNG_S = 30.0  # every driver gives up on a reply long before this


class Drive:
    def __init__(
        self,
        clock: Clock,
        outputs: Outputs,
        interlocks: Interlocks,
        expectation: Expectation,
        envelope: Envelope,
        rows: Rows,
    ) -> None:
        self.clock, self.outputs, self.interlocks = clock, outputs, interlocks
        self.foresight, self.rows, self._expectation = Foresight(envelope), rows, expectation
        self._agreement, self._stillness = Agreement(), Stillness(interlocks.cells, envelope.capacity_ah)
        self.command_a = 0.0
        self.flowing_a = 0.0  # as last measured; the command, until then
        self.since = self._polled = clock.now()
        self.measured = True
        self._setpoint: Setpoint | None = None
        self._before = interlocks.cells  # the last readings before a change

    @property
    def settled(self) -> bool:
        """Whether `flowing_a` is of the present current."""
        return not self.command_a or self._polled - self.since >= self._meter.settling_s

    @property
    def renewed(self) -> bool:
        """False while a slow meter may still show what it measured before the change."""
        return self._polled - self.since >= self._meter.lag_s

    @property
    def _sign(self) -> int:
        return 1 if self.command_a > 0 else -1

    @property
    def _meter(self) -> Meter:
        """That of the instrument which is on."""
        return self.outputs.meters[self._sign]

    async def rest(self) -> None:
        if self.command_a:
            began = self._begin(0.0, math.inf)
            await self.outputs.rest()
            self._done(0.0, None, began, None)

    async def set(self, sign: int, setpoint: Setpoint) -> None:
        current_a = sign * setpoint.current_a
        if (current_a, setpoint) != (self.command_a, self._setpoint):
            began = self._begin(current_a, setpoint.voltage_v if sign > 0 else math.inf)
            switched = await self.outputs.drive(sign, setpoint, self.interlocks.permit)
            self._done(current_a, setpoint, began, switched)

    async def wait(self, until: float) -> Output | None:
        """Wait for the next poll, or for `until`. Returns what the instrument measured, if it was asked."""
        due = self.clock.now() + self.outputs.period_s
        self.interlocks.runner_due = due + HUNG_S
        await self.clock.sleep_until(min(due, until))
        output = None
        if due < until or not self.measured:  # a poll at the very end would only make the next current late
            self._polled = self.clock.now()
            output = await self.outputs.poll()
        if output and self.renewed:
            self.flowing_a = output.current_a
        elif output and not output.on:
            self.flowing_a = 0.0
        self.measured = True
        now, cells = self.clock.now(), self.interlocks.cells
        self.rows.flow(now, self.flowing_a, cells)
        self._check_cells(now, cells, output)
        return output

    def judge(self, output: Output) -> Trip | None:
        if not output.on:
            return Trip(
                Cause.INSTRUMENT,
                f"the {ROLES[self._sign]} has switched itself off. Check its front panel, and the drop in "
                "its leads, which brings its own limit forward.",
            )
        return self._expectation.judge_output(
            output, self._polled, self.interlocks.cells.voltages, self._meter
        )

    def end_row(self) -> None:
        self.rows.mark(self.clock.now(), self.flowing_a, self.interlocks.cells)

    def _check_cells(self, now: float, cells: Cells, output: Output | None) -> None:
        """Raises if the cells' readings do not follow what the instrument measures."""
        self._agreement.add_cells(now, cells)
        self._stillness.add_cells(now, cells)
        if output and output.on:
            self._agreement.add_output(self._polled, output, self.command_a, self._meter)
            self._stillness.add_charge(now, self.rows.charge_ah, self.flowing_a / self.command_a)
            if cells.time > self.since:
                self._stillness.add_output(self._polled, output, self._meter.settling_s)
        if trip := self._agreement.judge(self.since) or self._stillness.judge(cells):
            raise trip

    def _begin(self, current_a: float, ceiling_v: float) -> float:
        now, cells = self.clock.now(), self.interlocks.cells
        self.interlocks.runner_due = now + HUNG_S
        self._before = cells
        if self.command_a:
            self.rows.change(now, self.flowing_a, cells)
        self._expectation.begin(current_a, ceiling_v)
        return now

    def _done(
        self, current_a: float, setpoint: Setpoint | None, began: float, switched: float | None
    ) -> None:
        self.since = began if switched is None else switched
        if switched is not None:
            self.rows.change(switched, 0.0, self._before)
        now = self.clock.now()
        self.rows.took_effect(now)
        self._expectation.done(now, unbroken=switched is None)
        self.foresight.changed(self.command_a, current_a, self._before, now)
        self.command_a = self.flowing_a = current_a
        self._setpoint, self.measured = setpoint, not current_a

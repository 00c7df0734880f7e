"""What the demo shows: a live table on a terminal, plain lines elsewhere, and the errors at the end."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from bms.demo.trace import SETTLING_S, Trace
from bms.pack.state import PackState

# Each part of the test, by the hour at which it ends.
PHASES = ((6, "slow discharge"), (18, "rest"), (24, "slow charge"), (36, "rest"), (37, "US06 drive"))
TEST_HOURS = PHASES[-1][0]
LINE_EVERY_H = 3  # of the test, when the output is not a terminal
DRIVE_LINE_EVERY_H = 0.3
FRAMES_PER_S = 5  # enough to look alive; drawing takes time from the test
BAR_WIDTH = 20

Show = Callable[[PackState, Sequence[float]], None]  # a state, and each cell's true SoC at its time


@contextmanager
def live_display(console: Console) -> Iterator[Show]:
    if not console.is_terminal or console.is_dumb_terminal:
        yield _Lines(console).show
        return
    latest: list[tuple[PackState, Sequence[float]]] = []

    def keep(state: PackState, true_soc: Sequence[float]) -> None:
        latest[:] = [(state, true_soc)]

    def draw() -> Group:
        return _cell_table(*latest[0]) if latest else Group()

    with Live(console=console, get_renderable=draw, refresh_per_second=FRAMES_PER_S, transient=True):
        yield keep


class _Lines:
    def __init__(self, console: Console) -> None:
        self._console = console
        self._next_h = 0.0

    def show(self, state: PackState, true_soc: Sequence[float]) -> None:
        hours = state.elapsed_s / 3600
        errors = [
            abs(cell.soc - 100 * true_soc[cell.cell - 1]) for cell in state.cells if cell.soc is not None
        ]
        if hours >= self._next_h and errors:
            self._console.out(f"{_headline(state)}  worst cell {max(errors):4.1f} points off")
            self._next_h = round(hours, 1) + (LINE_EVERY_H if hours < PHASES[-2][0] else DRIVE_LINE_EVERY_H)


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _headline(state: PackState) -> str:
    hours = state.elapsed_s / 3600
    phase = next((name for end_h, name in PHASES if round(hours, 3) <= end_h), PHASES[-1][1])
    return (
        f"{hours:4.1f} of {TEST_HOURS} h  {phase:14} {_number(state.current, '+z5.1f')} A  "
        f"pack {_number(state.soc, '5.1f')} %"
    )


def _table(*headings: str) -> Table:
    table = Table(box=None, header_style="bold", pad_edge=False)
    for heading in headings:
        table.add_column(heading, justify="right", no_wrap=True)
    return table


def _cell_table(state: PackState, true_soc: Sequence[float]) -> Group:
    table = _table("Cell", "Volts", "", "SoC %", "±2σ", "True %", "Error", "Ah", "")
    for cell, truth in zip(state.cells, true_soc, strict=True):
        filled = round((cell.soc or 0) / 100 * BAR_WIDTH)
        weakest = cell.cell == state.weakest_cell
        table.add_row(
            str(cell.cell),
            _number(cell.voltage, ".3f"),
            Text.assemble(
                ("█" * filled, "yellow" if weakest else "green"), ("·" * (BAR_WIDTH - filled), "dim")
            ),
            _number(cell.soc, ".1f"),
            _number(cell.soc_std and 2 * cell.soc_std, "4.1f"),
            f"{100 * truth:.1f}",
            _number(None if cell.soc is None else cell.soc - 100 * truth, "+z.1f"),
            _number(cell.capacity_ah, ".2f"),
            "weakest" if weakest else "",
        )
    alarms = ", ".join(alarm.name for alarm in state.alarms)
    return Group(Text(_headline(state), "bold"), table, Text(alarms and f"Alarms: {alarms}", "red"))


def show_errors(console: Console, trace: Trace, state: PackState) -> None:
    """Each cell's errors against the truth, then those of the pack."""
    rms, worst = 100 * trace.rms_error(), 100 * trace.worst_error()
    table = _table("Cell", "Final SoC %", "True %", "RMS error", "Worst error", "Learned Ah", "")
    for index, cell in enumerate(state.cells):
        table.add_row(
            str(cell.cell),
            f"{100 * trace.soc[-1, index]:.1f}",
            f"{100 * trace.true_soc[-1, index]:.1f}",
            f"{rms[index]:.2f}",
            f"{worst[index]:.2f}",
            _number(cell.capacity_ah, ".2f"),
            "weakest" if cell.cell == state.weakest_cell else "",
        )
    console.out(f"\nErrors against the simulated truth after {SETTLING_S / 60:.0f} minutes, in SoC points:")
    console.print(table)
    console.out(
        f"Mean RMS error {rms.mean():.2f}; worst error {worst.max():.2f}, in cell {worst.argmax() + 1}."
    )
    console.out(f"The truth lay within two standard deviations {trace.coverage():.1%} of the time.")
    for finding in state.findings:
        console.out(f"Finding: {finding.message}")

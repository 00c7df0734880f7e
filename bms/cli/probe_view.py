"""Shows what `bms probe` read. A value that is missing or stale is a dash or null, never an old number."""

import json
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from bms.pack.probe import PackReading

ROWS = 12  # before another column starts
MAX_COLUMNS = 3  # fit in 80 characters


def as_json(readings: Sequence[PackReading]) -> str:
    return json.dumps(
        {each.pack.name: {"cell_voltages": each.cell_voltages, "current": each.current} for each in readings}
    )


def problems(readings: Sequence[PackReading]) -> list[str]:
    return [f"{each.pack.name}: {problem}" for each in readings for problem in each.problems]


def as_tables(readings: Sequence[PackReading], with_problems: bool = False) -> Group:
    parts = [part for reading in readings for part in _pack(reading)]
    if with_problems:
        parts += [Text(problem, style="red") for problem in problems(readings)]
    return Group(*parts)


@contextmanager
def watcher(json_lines: bool) -> Iterator[Callable[[Sequence[PackReading]], None]]:
    """What shows one reading after another: in place on a terminal, and in turn anywhere else."""
    console = Console()
    told: list[str] = []

    def print_line(readings: Sequence[PackReading]) -> None:
        print(as_json(readings), flush=True)
        for problem in problems(readings):
            if problem not in told:
                print(problem, file=sys.stderr)
        told[:] = problems(readings)

    if json_lines:
        yield print_line
    elif console.is_terminal:
        with Live(console=console, auto_refresh=False) as live:
            yield lambda readings: live.update(as_tables(readings, with_problems=True), refresh=True)
    else:
        yield lambda readings: console.print(as_tables(readings, with_problems=True))


def _pack(reading: PackReading) -> Iterator[RenderableType]:
    yield Text(reading.pack.name, style="bold")
    known = [volts for volts in reading.cell_voltages if volts is not None]
    if known:
        yield _cells(reading)
    else:
        yield Text("Cells         no reading")
    if len(known) == reading.pack.cells:
        yield Text(f"Pack          {sum(known):.3f} V, spread {1000 * (max(known) - min(known)):.0f} mV")
    yield Text(f"Current       {_current(reading.current)}")
    for source, group in groupby(reading.temperatures, lambda probe: probe.source):
        values = {str(probe.number): reading.temperatures[probe] for probe in group}
        shown = ", ".join("-" if value is None else f"{value:.1f}" for value in values.values())
        yield Text(
            f"Temperatures  {shown} °C: probe{'s' * (len(values) > 1)} {', '.join(values)} of {source}"
        )
    if faults := reading.protection.faults:
        yield Text(f"Protection    {', '.join(faults)}", style="red")
    if reading.open_wires:
        taps = ", ".join(map(str, reading.open_wires))
        yield Text(f"Open wires    tap {taps} (0 is below cell 1, n above cell n)", style="red")
    yield Text()


def _current(amperes: float | None) -> str:
    if amperes is None:
        return "no reading"
    return f"{amperes:+.3f} A" + (" (charging)" if amperes > 0 else " (discharging)" if amperes < 0 else "")


def _cells(reading: PackReading) -> Table:
    cells = reading.pack.cells
    columns = min(MAX_COLUMNS, math.ceil(cells / ROWS))
    rows = math.ceil(cells / columns)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for _ in range(columns):
        table.add_column("Cell", justify="right")
        table.add_column("Voltage")
    for row in range(rows):
        table.add_row(*(text for index in range(row, cells, rows) for text in _cell(reading, index)))
    return table


def _cell(reading: PackReading, index: int) -> tuple[Text, Text]:
    number, volts = Text(str(index + 1)), reading.cell_voltages[index]
    if volts is None:
        return number, Text("-", style="red")
    limits = reading.pack.limits and reading.pack.limits[index]
    if limits and not limits.cell_voltage_min <= volts <= limits.cell_voltage_max:
        side = "low" if volts < limits.cell_voltage_min else "high"
        return number, Text(f"{volts:.3f} V {side}", style="bold red")
    return number, Text(f"{volts:.3f} V")

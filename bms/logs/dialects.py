"""Text that is a plain table once it is rewritten. Every line keeps its number."""

import re
from collections.abc import Callable
from functools import partial

from bms.logs.fields import filled, number

Rewrite = Callable[[str], str]

SAMPLE_CHARACTERS = 100_000
_QUOTED_ROW = re.compile(r'^"((?:[^"\n]|"")*+)"[,;\t]*$', re.MULTILINE)
# Channel, mode, ms, state, cycle, current in 10 mA, input mV, output mV, mAh, the charger's own and the
# probe's temperature in 0.1 degC, each cell's mV, and a checksum; as code-lever/icharger-log and
# digimer/iCharger-X8-Log-Parser give them. Modes from 128 up mark rows of resistances.
_ICHARGER_ROW = re.compile(r"\$\d;\d\d?;\d[^;]*(?:;[^;]*){13,}")
ICHARGER_WITHIN_LINES = 20
_ICHARGER_LABELS = "Channel;Program;Time (ms);Stage;Cycle;Current (A);Input;{};Net Capacity (mAh);Case;Temp"


def unquoting(head: str) -> Rewrite | None:
    """For a table that a spreadsheet took as one column, and saved with each row in quotes."""
    lines = [line for line in head[-SAMPLE_CHARACTERS:].split("\n")[-20:] if line]
    rows = [row[1] for row in map(_QUOTED_ROW.match, lines) if row]
    if 2 * sum(len(re.findall("[,;\t]", row)) >= 2 for row in rows) <= len(lines):
        return None
    return partial(_QUOTED_ROW.sub, lambda row: row[1].replace('""', '"'))


def icharger(head: str) -> tuple[list[str], int, Rewrite] | None:
    """For a Junsi iCharger's log, which has no header: its labels, its first row's index, and the rewrite."""
    rows = map(_icharger_fields, head.split("\n", ICHARGER_WITHIN_LINES)[:ICHARGER_WITHIN_LINES])
    start, first = next(((n, row) for n, row in enumerate(rows) if row), (0, []))
    if not first:
        return None
    cells = first[11:-1]
    # The output's voltage includes the drop in the leads, so it serves only where no balance lead is in.
    labels = _ICHARGER_LABELS.format("Output" if number(cells[0]) else "Voltage (mV)").split(";")
    labels += [*(f"Cell {n + 1} (mV)" for n in range(len(cells))), "Checksum"]

    def rewrite(line: str) -> str:
        fields = _icharger_fields(line)
        if fields[:1] != first[:1]:
            return line and "no reading"
        fields[5], fields[10] = str(number(fields[5]) / 100), str(number(fields[10]) / 10)
        return ";".join(fields)

    return labels, start, lambda text: "\n".join(map(rewrite, text.split("\n")))


def _icharger_fields(line: str) -> list[str]:
    """Empty for any line but a row of readings."""
    fields = [text.strip(' "') for text in re.split(";" if ";" in line else "[,\t]", line)]
    fields = fields[: filled(fields)]
    return fields if _ICHARGER_ROW.fullmatch(";".join(fields)) else []

"""A small test on an ideal cell, to be written out in each dialect and compared with what is read back."""

import datetime

import numpy as np

from bms.logs.options import ReadOptions
from bms.logs.reader import read_log

PLAIN = "Time (s),Current (A),Voltage (V)"
BDF = "Test Time / s,Current / A,Voltage / V"
STEP_ROWS = 30
CURRENT = np.repeat([0.0, -1.5, 0.0, 0.75, 0.0], STEP_ROWS)
TIME = 10.0 * np.arange(1, len(CURRENT) + 1)
CHARGE_AH = np.cumsum(CURRENT) * 10 / 3600
VOLTAGE = np.round(3.8 + 2.5 * CHARGE_AH + 0.04 * CURRENT, 4)
START = datetime.datetime(2025, 3, 14, 23, 50)


def clock(seconds):
    return f"{seconds // 3600:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:02.0f}"


def rows(template="{t:g},{i:g},{v:.4f}", states=("D", "R", "C"), start=START):
    """A line for each row, from a template of the fields below."""
    lines = []
    for n, (t, i, v, q) in enumerate(zip(TIME, CURRENT, VOLTAGE, CHARGE_AH, strict=True)):
        step = 10.0 * (n % STEP_ROWS + 1)
        date = start + datetime.timedelta(seconds=t)
        lines.append(
            template.format(
                n=n + 1, t=t, ms=t * 1000, minutes=t / 60, h=t / 3600, clock=clock(t), step=step,
                step_clock=clock(step), date=date, unix=date.replace(tzinfo=datetime.UTC).timestamp(),
                i=i, ma=i * 1000, size=abs(i), flipped=0 - i, v=v, mv=v * 1000, q=q,
                out=-CURRENT[: n + 1].clip(max=0).sum() / 360, state=states[int(np.sign(i)) + 1],
            )
        )  # fmt: skip
    return lines


def read(folder, header, lines, encoding="utf-8", end="\n", **options):
    path = folder / "export.txt"
    path.write_bytes(("\n".join([header, *lines]) + end).encode(encoding))
    return read_log(path, ReadOptions(**options))


def assert_true_to_bench(log, kept=slice(None)):
    np.testing.assert_allclose(log.time_s - log.time_s[0], TIME[kept] - TIME[kept][0], atol=0.01)
    np.testing.assert_allclose(log.current_a, CURRENT[kept], atol=1e-9)
    np.testing.assert_allclose(log.voltages[:, 0], VOLTAGE[kept], atol=1e-9)


def net_charge_ah(log):
    return log.current_a[1:] @ np.diff(log.time_s) / 3600


def said(log):
    return " ".join(log.repairs)

"""What the voltage says about the current: a cell's voltage rises with the current that charges it."""

import math

import numpy as np

from bms.arrays import Bools, Floats

SAMPLE = 20_000  # values that stand for a long column, which saves sorting it
STEP_SHARE = 0.15  # of the peak current; a smaller change may be noise
STEP_V = 0.003  # a smaller answer to it may be noise
TREND_V = 0.15  # over a run of steady current; more than a cell relaxes after that run's first fifth
TURN_V = 0.4  # more than a cold cell recovers as it warms under load
TREND_ROWS = 8
MOST_RUNS = 200  # the longest ones are looked at
STEADY_SHARE = 0.05  # a current that changes by less moves the voltage by far less than a trend
IDLE_SHARE = 0.02  # of the peak current; below it, a reading may be only the sensor's offset
REST_SHARE = 0.001  # of the peak current; what a cycler reads with its output off
NEARLY_ALL = 0.95
PROBED_CELLS = 6
IDLE_GAP_S = 120.0  # cyclers log a rest as seldom as once a minute


def sampled(values: Floats) -> Floats:
    return values[:: 1 + len(values) // SAMPLE]


def typical(values: Floats) -> float:
    """The median of what is not NaN; NaN if nothing is."""
    sample = sampled(values)
    sample = sample[np.isfinite(sample)]
    sample = sample if len(sample) else values[np.isfinite(values)]
    return float(np.median(sample)) if len(sample) else math.nan


def peak(current: Floats) -> float:
    """The size of the largest currents, passing over a few glitches."""
    sizes = np.abs(current[:: 1 + len(current) // (5 * SAMPLE)])
    sizes = sizes[sizes > 0]
    return float(np.quantile(sizes, 0.99, method="lower")) if len(sizes) else 0.0


def idle_gaps(time: Floats, current: Floats) -> Bools:
    """The rows that end a gap in the logging with no current on either side."""
    idle = np.abs(current) <= REST_SHARE * peak(current)
    return np.append(False, idle[1:] & idle[:-1] & (np.diff(time) > IDLE_GAP_S))


def is_unsigned(current: Floats) -> bool:
    most = peak(current)
    return most > 0 and int(np.count_nonzero(current < -IDLE_SHARE * most)) <= len(current) // 10_000


def probe_voltage(voltages: Floats, pack: Floats | None) -> Floats:
    """A cell's voltage, to set against the current: the mean of a few cells that were read in most rows.

    The pack's voltage serves better, as it is read with the current while the cells are scanned in turn.
    """
    if voltages.shape[1] == 1:
        return voltages[:, 0]
    counts = np.isfinite(sampled(voltages)).sum(axis=0)
    cells = np.flatnonzero(counts >= 0.9 * counts.max())[:PROBED_CELLS]
    mean: Floats = voltages[:, cells].mean(axis=1)
    if pack is not None and typical(pack) > 0 and np.nanmax(pack) > np.nanmin(pack):
        return np.where(pack > 0, pack, np.nan) * (typical(mean) / typical(pack))
    return mean


def step_answers(
    current: Floats, voltage: Floats, stride: int = 1, share: float = STEP_SHARE
) -> tuple[Floats, Floats]:
    """The large steps of the current that the voltage answers, and those answers."""
    steps = current[stride:] - current[:-stride]
    rows = np.flatnonzero(np.abs(steps) > share * peak(current))
    answers = voltage[rows + stride] - voltage[rows]
    clear = np.abs(answers) > STEP_V
    return steps[rows][clear], answers[clear]


def resistance_ohm(current: Floats, voltage: Floats) -> float:
    """A low estimate, as steps at the ends of the range answer far more than the rest. NaN with no step."""
    steps, answers = step_answers(current, voltage)
    return float(np.quantile(np.abs(answers / steps), 0.25, method="lower")) if len(steps) else math.nan


def trends(current: Floats, voltage: Floats) -> tuple[int, int]:
    """How many long runs of steady current move the voltage their way, and how many the other way."""
    least = IDLE_SHARE * peak(current)
    way = (current > least).astype(np.int8) - (current < -least)
    edges = np.flatnonzero(np.diff(way, prepend=0, append=0))
    lengths = np.diff(edges)
    along = against = 0
    for run in np.argsort(lengths)[-MOST_RUNS:].tolist():
        start, end = edges[run] + lengths[run] // 5, edges[run + 1]
        level = current[start]
        rows = start + np.flatnonzero(np.abs(current[start:end] - level) < STEADY_SHARE * abs(level))
        if len(rows) >= TREND_ROWS:
            # Two rows at each end must agree, so that a glitch is no trend.
            moves = way[start] * (voltage[rows[-2:]] - voltage[rows[:2]])
            turns = 2 * len(rows) > end - start and _rises_and_falls(voltage[rows])
            along += bool(turns or (moves > TREND_V).all())
            against += bool(turns or (moves < -TREND_V).all())
    return along, against


def _rises_and_falls(voltage: Floats) -> bool:
    """As where a current with no sign turns round without a rest."""
    if len(voltage := sampled(voltage)) < 2 * TREND_ROWS:
        return False
    smooth = np.median(voltage[: len(voltage) // 3 * 3].reshape(-1, 3), axis=1)
    moves = (smooth - np.fmin.accumulate(smooth), np.fmax.accumulate(smooth) - smooth)
    return all((move > TURN_V).any() for move in moves)

"""SIMULATED home packs on solar, behind a cheap board, on any cell's curve.

The plant's hysteresis, diffusion and resistance follow other equations than the filter's, and each seed draws
its own health, step position, sensor errors, weather and balancer.
"""

from dataclasses import dataclass

import numpy as np

SOC = np.linspace(0, 1, 1001)
STEP_S, DAY_S = 120.0, 86_400.0
FULL_V, HIGHEST_V = 3.47, 3.62  # the charger's, as a mean; and the board's, for any one cell
SEASONS = ("summer", "winter", "changeable")


@dataclass(frozen=True)
class Home:
    time_s: np.ndarray
    current_c: np.ndarray  # as measured, in rated capacities an hour
    voltages: np.ndarray
    temperature_c: np.ndarray
    soc: np.ndarray
    capacity: np.ndarray  # over the rating


def sun(random, season, days):
    """Each day's peak, in C."""
    day = np.arange(days)
    bright = {"summer": day >= 0, "winter": day > 0.8 * days, "changeable": day // 7 % 2 == 1}[season]
    return 0.24 * np.where(bright, 1, 0.32) * random.uniform(0.25, 1.15, days)


def simulate(seed, curve_v, half_gap_v, season, cells=1, days=30, health=None, faults=None):
    """`faults` may give each cell's extra `size`, `joint` (volts at 1C), `leak` (a day), `low` and `channel`.

    It may also fix the `balancer`'s current.
    """
    random, faults, spread = np.random.default_rng(seed), faults or {}, cells > 1
    draw = random.uniform
    capacity = (health or draw(0.85, 1.04)) * (
        1 + spread * random.normal(0, 0.012, cells) + faults.get("size", 0)
    )
    curve_v = np.interp(
        np.interp(SOC, [0, 0.3, draw(0.62, 0.71), 0.95, 1], [0, 0.3, 0.68, 0.95, 1]), SOC, curve_v
    )
    half_gap_v = half_gap_v * draw(0.5, 1)
    ohmic = draw(0.07, 0.25) * (1 + spread * random.normal(0, 0.04, cells))
    joint = spread * draw(0, 0.025, cells) + faults.get("joint", 0)
    channel = random.normal(0, 0.002, cells) + faults.get("channel", 0)
    transfer, diffusion, lead_h, crossing = (
        draw(0.02, 0.08),
        draw(0.03, 0.12),
        draw(0.008, 0.055),
        draw(15, 60),
    )
    offset, gain, dead_band = (
        random.normal(0, 0.0015),
        random.normal(1, 0.01),
        random.choice([0, 0.003, 0.006]),
    )
    balancer, active, lowest = random.choice([0, 0.001, 0.005]), random.random() < 0.5, draw(0.1, 0.16)
    balancer = faults.get("balancer", balancer)
    leak = spread * draw(0, 0.0003, cells) + faults.get("leak", 0)
    soc = draw(0.3, 0.8) + spread * random.normal(0, 0.006, cells) - faults.get("low", 0)
    peaks, kept = sun(random, season, days), np.exp(-STEP_S / np.array([40, 900, 300]))
    lags, branch, burst, volts, rows = np.zeros(3), 0.0, 0.0, np.zeros(cells), []

    def after(current, slow):
        moved, lagged = current * STEP_S / 3600, current + kept * (lags - current)
        side = np.sign(current) + (branch - np.sign(current)) * np.exp(-abs(moved) * crossing)
        surface = soc + moved / capacity + lead_h * slow * lagged[2]
        rest = np.interp(surface, SOC, curve_v) + 30 * np.maximum(surface - 1, 0)
        drop = ohmic * current + transfer * lagged[0] + diffusion * 0.2 * np.arcsinh(lagged[1] / 0.2)
        return rest + side * np.interp(soc, SOC, half_gap_v) + slow * drop + joint * current, lagged, side

    def too_high(volts):
        return volts.sum() > FULL_V * cells or volts.max() > HIGHEST_V

    for time in np.arange(0, days * DAY_S, STEP_S):
        hour, degrees = time % DAY_S / 3600, 18 + 5 * np.sin(time / DAY_S / 5)
        burst = draw(0.03, 0.3) if draw() < 0.01 else burst * (draw() > 0.15)
        solar = peaks[int(time // DAY_S)] * np.sin(np.clip((hour - 7) / 11, 0, 1) * np.pi) * draw(0.8, 1.1)
        current, slow = solar - 0.018 - burst, np.exp((25 - degrees) / 35)
        if current < 0 and soc.min() < lowest:
            current = -0.0005  # the inverter is off, and the board is not
        if current > 0 and too_high(after(current, slow)[0]):
            current, step = 0.0, current
            for _ in range(9):
                step /= 2
                current += step * (not too_high(after(current + step, slow)[0]))
        volts, lags, branch = after(current, slow)
        own = np.full(cells, current) - 1 / 24 * leak
        if volts.max() > 3.4 and np.ptp(volts + channel) > 0.01:
            own[(volts + channel).argmax()] -= balancer
            own[(volts + channel).argmin()] += balancer * active
        soc = soc + own * STEP_S / 3600 / capacity
        offset += random.normal(0, 1e-5)
        measured = current * gain + offset + random.normal(0, 0.0005)
        read = (volts + channel + random.normal(0, 0.0005, cells)).round(3)
        rows.append((time, measured * (abs(measured) > dead_band), read, degrees, soc.clip(0, 1)))
    return Home(*map(np.array, zip(*rows, strict=True)), capacity)

"""The runs that the filter is tuned and judged on, from the reference data. Each belongs to one fold.

A fold is all that comes from one cell or vehicle, so that nothing of it is seen when it is left out.
"""

import json
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

import bms
from bms.cell.equations import charge_ah
from tests.estimator import homes

LAB_SETTLE_S, LONGEST_ROW_S = 600, 10
HOMES = 24


@dataclass(frozen=True)
class Run:
    suite: str
    scenario: str
    name: str
    fold: str
    log: bms.Log
    model: bms.CellModel
    guess: float | None
    rows: np.ndarray  # that are scored
    truth: np.ndarray  # (those rows, cells)
    weight: np.ndarray
    capacity_ah: np.ndarray
    true_start: float

    def thinned(self):
        """For the search: every current, but at most about 1,500 voltages a day, and of a pack its median."""
        log, truth, capacity = self.log, self.truth, self.capacity_ah
        volts = log.voltages.copy()
        if log.cells > 1 and self.suite != "pack":
            volts, truth, capacity = (
                np.median(each, axis=-1, keepdims=True) for each in (volts, truth, capacity)
            )
        every_s = np.clip(np.ptp(log.time_s) / 1500, 5, 240 if "home" in self.name else 40)
        volts[np.diff(log.time_s // every_s, prepend=-1) == 0] = np.nan
        few = slice(None, None, max(1, len(self.rows) // 2000))
        log = replace(log, voltages=volts)
        return replace(
            self,
            log=log,
            rows=self.rows[few],
            truth=truth[few],
            weight=self.weight[few],
            capacity_ah=capacity,
        )


def table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)


def field_run(suite, name, fold, columns, rated_ah, settle_h, rows, truth, capacity_ah):
    log = bms.make_log(*columns)
    late = log.time_s[rows] - log.time_s[0] > 3600 * settle_h
    model = bms.load_model("generic-lfp", capacity_ah=rated_ah)
    return Run(
        suite,
        "all",
        name,
        fold,
        log,
        model,
        None,
        rows[late],
        truth[late],
        np.ones(late.sum()),
        capacity_ah,
        truth[0].mean(),
    )


def field(data):
    """The real ones also start later, with another rating and a current offset."""
    for name, case in json.loads((data / "cases.json").read_text()).items():
        if "settle_h" not in case:
            continue
        log, truth = table(data / f"{name}.csv.gz"), table(data / f"{name}.truth.csv.gz")
        rows, rated, fold = truth[:, 0].astype(int), case["rated_ah"], name.split("-")[0]
        variants = [
            ("field", 1, 0, 0),
            ("varied", 1.09, 0.002, len(log) // 7),
            ("varied", 0.96, -0.002, len(log) // 3),
        ]
        for suite, rating, offset_c, start in variants[: 1 if case.get("simulated") else None]:
            part, kept = log[start:], rows >= start
            columns = (
                part[:, 0],
                part[:, 1] + offset_c * rated * (part[:, 1] != 0),
                part[:, 2:-1],
                part[:, -1],
            )
            scored = rows[kept] - start, truth[kept, 1:], np.array(case["capacity_ah"])
            yield field_run(suite, name, fold, columns, rated * rating, case["settle_h"], *scored)


def lab_curves(data, models):
    """The mean curve and the hysteresis of each LFP cell that has a slow test."""
    for name in ("a123-18650", "ae-lfp-18650", "a123-26650"):
        model = models[name]
        room = min(model.tables, key=lambda each: abs(each.temperature_c - 25))
        v_qst, half_gap = (np.interp(homes.SOC, model.soc, row) for row in (room.v_qst, room.hysteresis_v))
        yield name, np.append(v_qst[:-1], max(v_qst[-1], 3.5)), np.clip(0.8 * half_gap, 0.012, 0.02)
    log = bms.read_log(data / "uia-95ah" / "slow_25C.bdf.csv.gz")
    charge, volts = charge_ah(log.time_s, log.current_a), log.voltages[:, 0]
    empty = charge.argmin()
    soc = 1 - charge / charge[empty]
    mean = (
        np.interp(homes.SOC, soc[empty::-1], volts[empty::-1])
        + np.interp(homes.SOC, soc[empty:], volts[empty:])
    ) / 2
    mean[-8:] = np.maximum(mean[-8:], np.linspace(mean[-9], 3.52, 8))
    yield (
        "uia-95ah",
        np.maximum.accumulate(gaussian_filter1d(mean, 1, mode="nearest")),
        np.full(len(mean), 0.012),
    )


def simulated_homes(curves):
    for seed in range(HOMES):
        (cell, *curve), season = curves[seed % len(curves)], homes.SEASONS[seed // len(curves) % 3]
        home = homes.simulate(seed, *curve, season)
        columns, rows = (
            (home.time_s, home.current_c, home.voltages, home.temperature_c),
            np.arange(len(home.soc)),
        )
        yield field_run(
            "homes", f"home {seed}, {season}", cell, columns, 1.0, 48, rows, home.soc, home.capacity
        )


def lab_run(suite, scenario, name, fold, log, model, guess, truth, capacity_ah):
    rows = np.flatnonzero(log.time_s - log.time_s[0] > LAB_SETTLE_S)
    weight = np.minimum(np.diff(log.time_s, prepend=log.time_s[0]), LONGEST_ROW_S)[rows]
    return Run(
        suite,
        scenario,
        name,
        fold,
        log,
        model,
        guess,
        rows,
        truth[rows],
        weight,
        np.atleast_1d(capacity_ah),
        truth[0].mean(),
    )


def scenarios(path, capacity_ah):
    log, header = bms.read_log(path), np.genfromtxt(path, delimiter=",", names=True, deletechars="")
    truth = 1 + header["Net_Capacity_/_Ah"][:, None] / capacity_ah
    if truth[-1] > truth[0]:
        yield "charge", log, 0.3, truth, capacity_ah
        return
    yield "full", log, 0.8, truth, capacity_ah
    yield "offset", replace(log, current_a=log.current_a + capacity_ah / 100), 0.8, truth, capacity_ah
    yield "aged", replace(log, current_a=0.9 * log.current_a), 0.8, truth, 0.9 * capacity_ah
    late = slice(np.argmax(truth < 0.65), None)
    degrees = None if log.temperature_c is None else log.temperature_c[late]
    for guess in (0.85, 0.45):
        cut = bms.make_log(log.time_s[late], log.current_a[late], log.voltages[late], degrees)
        yield "mid", cut, guess, truth[late], capacity_ah


def lab(data, identified):
    """It adds each cell's model to `identified`."""
    first, more = (json.loads((data / name).read_text()) for name in ("cases.json", "more.json"))
    for name, case in (first | more).items():
        fold, logs = case["identify"][0].split("/")[0], [bms.read_log(data / log) for log in case["identify"]]
        family = "generic-lfp" if case["chemistry"] == "LFP" else "generic-nickel"
        identified[fold] = identified.get(fold) or bms.identify_model(logs).model
        models = {
            "wide": identified[fold],
            "generic": bms.load_model(family, capacity_ah=case["capacity_ah"]),
        }
        if name in first:
            models["slow"] = bms.identify_model(logs[:1]).model
        for drive in case["drives"]:
            for scenario, log, guess, *truth in scenarios(data / drive, case["capacity_ah"]):
                for suite, model in models.items():
                    yield lab_run(suite, scenario, drive, fold, log, model, guess, *truth)


def pack(data):
    model = bms.identify_model(
        [bms.read_log(data / f"{name}.bdf.csv.gz") for name in ("slow", "pulses")]
    ).model
    log, truth = bms.read_log(data / "pack.csv.gz"), table(data / "truth.csv.gz")[:, 1:19]
    return lab_run("pack", "all", "pack18", "pack18", log, model, 0.8, truth, np.full(18, np.nan))


def all_runs(data):
    identified = {}
    runs = [*field(data / "field"), *lab(data / "cells", identified), pack(data / "pack18")]
    return [*runs, *simulated_homes(list(lab_curves(data / "cells", identified)))]

"""The replay driver plays every row once, with the log's own intervals, at any speed."""

import time
from pathlib import Path

import numpy as np
import pytest

from bms.clock import MonotonicClock, SimulatedClock
from bms.config.drivers import find_driver
from bms.config.loading import parse_config
from bms.errors import ConfigError, LogError
from bms.files.text import read_toml
from bms.hardware import Context, EndOfData, FrontEnd, HardwareError
from bms.logs.reader import read_log
from bms.service.service import Service
from tests.logs.bench import CURRENT, TIME, VOLTAGE, rows

HEADER = "Test Time / s,Current / A,Cell 1 Voltage / V,Cell 2 Voltage / V,Surface Temperature / degC"
LINES = rows("{t},{i},{v},3.9,21")


def replay(folder, clock, lines=LINES, cells=2, **settings):
    (folder / "log.csv").write_text("\n".join([HEADER, *lines, ""]))
    driver = find_driver("replay", FrontEnd)
    return driver(driver.Settings(path="log.csv", **settings), Context(clock, cells, folder))


async def play(driver, between=lambda: None):
    samples = []
    await driver.open()
    with pytest.raises(EndOfData):
        while True:
            samples.append(await driver.read())
            between()
    await driver.close()
    return samples


async def test_every_row_comes_at_its_time(tmp_path):
    clock, arrivals = SimulatedClock(), []
    driver = replay(tmp_path, clock)
    samples = await play(driver, lambda: arrivals.append(clock.now()))
    assert arrivals == [sample.time for sample in samples] == list(TIME - TIME[0])
    assert [sample.current for sample in samples] == list(CURRENT)
    assert [sample.cell_voltages for sample in samples] == [[v, 3.9] for v in VOLTAGE]
    assert (samples[0].temperatures, driver.period_s) == ((21,), 10)


async def test_charge_is_exact_even_when_the_machine_cannot_keep_up(tmp_path):
    samples = await play(replay(tmp_path, MonotonicClock(1e6), speed=1e6), lambda: time.sleep(0.0002))
    charge = np.diff([sample.time for sample in samples]) @ [sample.current for sample in samples[1:]]
    assert charge == pytest.approx(10 * CURRENT.sum())


async def test_it_goes_on_where_it_was_closed(tmp_path):
    clock = SimulatedClock()
    driver = replay(tmp_path, clock)
    await driver.open()
    await driver.read()
    await driver.close()
    with pytest.raises(HardwareError):
        await driver.read()
    await clock.sleep(500)
    samples = await play(driver)
    assert (len(samples), samples[0].time) == (len(TIME) - 1, 500)


async def test_a_missing_reading_is_missing_in_the_sample(tmp_path):
    samples = await play(replay(tmp_path, SimulatedClock(), ["0,0,3.3,3.3,21", "1,,,3.3,21"]))
    assert samples[1].current is None
    assert np.isnan(samples[1].cell_voltages).tolist() == [True, False]


async def test_a_bad_log_stops_the_start_and_the_message_names_the_key(tmp_path):
    flipped = rows("{t},{flipped},{v},{v},21")
    with pytest.raises(LogError, match="the key positive_current discharge"):
        replay(tmp_path, SimulatedClock(), flipped)
    samples = await play(replay(tmp_path, SimulatedClock(), flipped, positive_current="discharge"))
    assert [sample.current for sample in samples] == list(CURRENT)
    with pytest.raises(ConfigError, match="has 2 of the 4 cells"):
        replay(tmp_path, SimulatedClock(), cells=4)


async def test_the_example_plays_through_the_service():
    examples = Path(__file__).parents[2] / "examples"
    tables = read_toml(examples / "replay.toml")
    tables["packs"][0]["sources"][0]["speed"] = 2000
    config = parse_config(tables, examples)
    service, samples = Service(config, persist=False, any_port=True), []
    service.packs["replay"].on_sample.append(samples.append)
    async with service:
        await service.wait()
    log = read_log(config.directory / "replay.csv")
    assert [sample.current for sample in samples] == log.current_a.tolist()
    assert service.packs["replay"].estimate().soc == pytest.approx(0.5, abs=0.05)

import asyncio

import numpy as np
import pytest

from bms.clock import MonotonicClock, SimulatedClock
from bms.config.drivers import find_driver
from bms.errors import ConfigError
from bms.hardware import Context, EndOfData, FrontEnd
from bms.schema import parse
from drivers.simulated.bench import Bench


def build(context=None, **settings):
    driver = find_driver("simulated", FrontEnd)
    return driver(parse(driver.Settings, settings, "pack.toml"), context or Context(SimulatedClock(), 2))


async def read(front_end, count):
    return [await front_end.read() for _ in range(count)]


@pytest.mark.parametrize("cells", [1, 3000])
async def test_it_needs_no_settings_and_answers_at_once(cells):
    front_end = build(Context(SimulatedClock(), cells))
    await front_end.open()
    first, second = await read(front_end, 2)
    assert (first.time, second.time) == (0, 1)
    assert first.cell_voltages == pytest.approx([3.338] * cells, abs=0.005)
    assert first.true_soc == [0.8] * cells
    assert first.temperatures == (25,)


async def test_the_papers_test_takes_37_hours_and_its_samples_account_for_all_charge():
    context = Context(SimulatedClock(), 1)
    front_end, samples = build(context, duty="paper", soc=1, period_s=700, sensor_offset_a=0), []
    with pytest.raises(EndOfData):
        while True:
            samples.append(await front_end.read())
    time, current, soc = np.array([(s.time, s.current, s.true_soc[0]) for s in samples]).T
    assert time[-1] == 37 * 3600
    assert np.interp(np.array([6, 18, 24, 36]) * 3600, time, soc) == pytest.approx([5 / 11, 5 / 11, 1, 1])
    assert soc[-1] == pytest.approx(0.5, abs=0.02)
    assert current[1:] == pytest.approx(np.diff(soc) * 4.4 * 3600 / np.diff(time), abs=0.05)


async def test_the_default_duty_cycles_for_ever_within_the_cells_limits():
    samples = await read(build(period_s=60), 13000)
    soc, volts = np.array([s.true_soc for s in samples]), np.array([s.cell_voltages for s in samples])
    assert 0.1 < soc.min() < 0.25 and soc.max() < 1
    assert (np.diff((soc.max(axis=1) > 0.98).astype(int)) == 1).sum() >= 2
    assert volts.min() > 2.5 and volts.max() < 3.65


@pytest.mark.parametrize("instrument_first", [False, True])
async def test_an_instrument_takes_over_from_the_duty(instrument_first):
    context = Context(SimulatedClock(), 1)
    bench = Bench.of(context) if instrument_first else None
    front_end = build(context, soc=0.5, period_s=10)
    (bench or Bench.of(context)).sources.append(lambda plant, seconds: -4.4 * (plant.soc[0] > 0.49))
    samples = await read(front_end, 8)
    assert samples[3].current == pytest.approx(-4.4, abs=0.05)
    assert samples[-1].current == pytest.approx(0, abs=0.05)
    assert samples[-1].true_soc[0] == pytest.approx(0.49, abs=1.1 / 3600)  # it cut off between samples


async def test_the_pack_goes_on_while_the_front_end_is_closed():
    front_end = build(duty="us06")
    await front_end.read()
    await front_end.close()
    await front_end.context.clock.sleep(600)
    await front_end.open()
    sample = await front_end.read()
    assert sample.time == 600
    assert max(sample.true_soc) < 0.73


async def test_on_a_real_clock_samples_keep_to_their_deadlines():
    front_end = build(Context(MonotonicClock(), 2), period_s=0.01)
    times = [sample.time for sample in await asyncio.wait_for(read(front_end, 10), 60)]
    assert np.diff(times) == pytest.approx(0.01)


def test_a_mistyped_duty_is_named():
    with pytest.raises(ConfigError, match=r"pack\.toml: duty: .*Did you mean 'paper'"):
        build(duty="papre")

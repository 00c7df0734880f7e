"""A current sensor that is fitted backwards is pointed out, and one that is only late is not."""

import random

import pytest

from bms.hardware import Sample
from bms.pack.alarms.polarity import Polarity
from tests.pack.bench import alarms, make_config, pack_table, running_pack, watch


@pytest.mark.parametrize("sign", [1, -1])
async def test_a_reversed_sensor_is_pointed_out(tmp_path, sign):
    source = {"driver": "simulated", "duty": "us06", "current_sign": sign}
    async with running_pack(make_config(tmp_path, pack_table(source, model=None))) as pack:
        state = await watch(pack, 120, every_s=10)
    assert ("current_sign" in alarms(state)) == (sign < 0)


@pytest.mark.parametrize("lag", [-1, 0, 1, 2])
def test_a_voltage_out_of_step_with_the_current_is_not_taken_for_a_reversal(lag):
    rng, polarity = random.Random(0), Polarity(4.4, 5)
    currents = [rng.uniform(-10, 10) for _ in range(3000)]
    for time in range(2, len(currents) - 1):
        polarity.add(Sample(time, [3.3 + 0.005 * currents[time - lag]], currents[time]))
        assert not polarity.reversed

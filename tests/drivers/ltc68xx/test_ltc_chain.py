"""The driver against emulated chains that sleep, lose commands, garble groups and have loose wires."""

import math
from contextlib import asynccontextmanager

import pytest

from bms.clock import SimulatedClock
from bms.hardware import BadReply, NoAnswer
from tests.emulators.dc590 import Dc590
from tests.emulators.ltc68xx import DaisyChain
from tests.emulators.pack import BenchPack
from tests.emulators.rig import build_driver
from tests.emulators.wire import Wire

CLRCELL, ADCV, RDCVB, ADOW_UP = 0x711, 0x360, 0x06, 0x368


@asynccontextmanager
async def reading(chain, cells=None, **settings):
    """The opened driver, behind the bridge, on simulated time. No bleed switch may ever go on."""
    clock = SimulatedClock()
    with Wire(Dc590(chain, clock.now)) as wire:
        cells = cells or len(chain.ics[0].pack.voltages)
        driver = build_driver("ltc68xx", cells, clock, port=wire.port, timeout_s=10, **settings)
        try:
            await driver.open()
            yield driver
        finally:
            await driver.close()
    assert not any(ic.ever_bled for ic in chain.ics)


def withheld(sample, pack):
    """The cells, from 1, that have no reading. Every other must be right."""
    pairs = list(zip(sample.cell_voltages, pack.voltages, strict=False))
    assert all(math.isnan(read) or abs(read - true) < 1e-4 for read, true in pairs), pairs
    return [cell for cell, read in enumerate(sample.cell_voltages, 1) if math.isnan(read)]


@pytest.mark.parametrize(
    ("part", "cells"), [("LTC6804", 24), ("LTC6811", 29), ("LTC6812", 45), ("LTC6813", 1), ("LTC6813", 576)]
)
async def test_reads_every_part_in_chain_order(part, cells):
    pack = BenchPack(cells=cells)
    async with reading(DaisyChain(pack, part), part=part) as driver:
        sample = await driver.read()
    assert (len(sample.cell_voltages), withheld(sample, pack), sample.open_wires) == (cells, [], [])


async def test_unused_inputs_are_skipped_and_are_not_open_wires():
    pack, split = BenchPack(cells=18), [1, 2, 3, 4, 7, 8, 9, 10]
    chain = DaisyChain(pack, "LTC6811", [range(1, 11), split])
    async with reading(chain, part="LTC6811", inputs=[10, split], open_wire_period_s=0.1) as driver:
        sample = await driver.read()
        assert (withheld(sample, pack), sample.open_wires) == ([], [])
        chain.ics[0].open_pins, chain.ics[1].open_pins = {10}, {4}
        sample = await driver.read()
        assert (withheld(sample, pack), sample.open_wires) == ([10, 14, 15], [10, 14])


async def test_wakes_a_chain_that_slept_and_sets_it_up_again():
    pack = BenchPack(cells=54)
    chain = DaisyChain(pack)
    async with reading(chain, period_s=5) as driver:
        for scan in range(3):
            sample = await driver.read()
            assert (sample.time, withheld(sample, pack)) == (5 * scan, [])
            assert all(ic.config["A"][0] & 0x04 for ic in chain.ics)
            pack.change()


async def test_turns_off_a_bleed_switch_that_was_left_on():
    chain = DaisyChain(BenchPack(cells=18))
    ic = chain.ics[0]
    ic.heard_at, ic.config = 0.0, {"A": bytes.fromhex("FC5217A40108"), "B": bytes.fromhex("8F0200000000")}
    async with reading(chain):
        assert (ic.config["A"][4:], ic.config["B"][:2]) == (b"\0\0", b"\x0f\0")


async def test_a_bad_pec_is_retried():
    pack = BenchPack(cells=36)
    chain = DaisyChain(pack)
    async with reading(chain) as driver:
        chain.ics[1].garbled[RDCVB] = 2
        assert withheld(await driver.read(), pack) == []


async def test_d3_a_bad_group_is_withheld_and_the_other_cells_go_on(caplog):
    pack = BenchPack(cells=36)
    chain = DaisyChain(pack)
    async with reading(chain) as driver:
        chain.ics[1].garbled[RDCVB] = 1000
        for _ in range(3):
            pack.change()
            assert withheld(await driver.read(), pack) == [22, 23, 24]
        chain.ics[1].garbled.clear()
        assert withheld(await driver.read(), pack) == []
    assert caplog.text.count("cells 22, 23, 24") == 1


@pytest.mark.parametrize("from_the_start", [False, True])
async def test_d3_half_a_chain_goes_on_and_the_rest_returns(from_the_start):
    pack = BenchPack(cells=48)
    chain = DaisyChain(pack, "LTC6811")
    chain.reach = 2 if from_the_start else 4
    async with reading(chain, part="LTC6811", period_s=3) as driver:
        await driver.read()
        chain.reach = 2
        pack.change()
        assert withheld(await driver.read(), pack) == list(range(25, 49))
        chain.reach, chain.ics[3].open_pins = 4, {1}
        sample = await driver.read()
        assert (withheld(sample, pack), sample.open_wires) == ([37, 38], [37])


@pytest.mark.parametrize("lost", [{ADCV}, {CLRCELL}, {CLRCELL, ADCV}])
async def test_lost_commands_give_neither_cleared_registers_nor_old_results(lost):
    pack = BenchPack(cells=24)
    chain = DaisyChain(pack)
    async with reading(chain) as driver:
        chain.ics[1].deaf_to = lost  # its registers hold the self-test's pattern, a plausible 3.82 V
        assert withheld(await driver.read(), pack) == list(range(19, 25))


async def test_what_fails_the_self_test_is_withheld():
    pack = BenchPack(cells=20)
    chain = DaisyChain(pack)
    chain.ics[0].bad_adc, chain.ics[1].stuck_bleeding = {5}, True
    async with reading(chain) as driver:
        assert withheld(await driver.read(), pack) == [5, 19, 20]


async def test_a_chain_with_nothing_to_trust_says_why():
    chain = DaisyChain(BenchPack(cells=24), "LTC6811")
    with pytest.raises(BadReply, match=r"has 12 inputs.*Set `part`"):
        async with reading(chain, part="LTC6813"):
            pass
    chain.ics[0].bad_adc = set(range(1, 13))
    with pytest.raises(BadReply, match="fails its self-test"):
        async with reading(chain, 12, part="LTC6811"):
            pass
    chain.reach = 0
    with pytest.raises(NoAnswer, match=r"no LTC6811 answers.*isoSPI"):
        async with reading(chain, part="LTC6811"):
            pass


async def test_every_open_tap_is_found_and_its_cells_withheld():
    pack = BenchPack(cells=24)
    chain = DaisyChain(pack, "LTC6811")
    async with reading(chain, part="LTC6811", open_wire_period_s=0.1, open_wire_runs=2) as driver:
        for pins in [{pin} for pin in range(13)] + [{4, 5}, {2, 9}, set()]:
            chain.ics[1].open_pins = pins
            sample = await driver.read()
            assert sample.open_wires == sorted(12 + pin for pin in pins)
            assert withheld(sample, pack) == [c for c in range(13, 25) if {c - 13, c - 12} & pins]


async def test_an_open_tap_stays_withheld_between_checks_and_through_a_lost_check():
    pack = BenchPack(cells=6)
    chain = DaisyChain(pack)
    chain.ics[0].open_pins = {3}
    async with reading(chain, period_s=10) as driver:
        samples = [await driver.read()]
        chain.ics[0].deaf_to = {ADOW_UP}
        samples += [await driver.read() for _ in range(3)]
    assert [sample.open_wires for sample in samples] == [[3], None, None, [3]]
    assert all(withheld(sample, pack) == [3, 4] for sample in samples)


async def test_a_leap_brings_the_check_forward_and_a_load_step_is_not_an_open_wire():
    class Sagging:
        """Its cells drop by half a volt at a given conversion."""

        conversions, sags_at = 0, (math.inf, math.inf)

        @property
        def voltages(self):
            self.conversions += 1
            return [3.6 - 0.5 * sum(self.conversions >= at for at in self.sags_at)] * 4

    pack = Sagging()
    async with reading(DaisyChain(pack), open_wire_runs=2) as driver:
        await driver.read()
        pack.sags_at = (pack.conversions + 1, pack.conversions + 4)  # at the scan, and between the pulls
        sample = await driver.read()
    assert (sample.cell_voltages, sample.open_wires) == ([3.1] * 4, [])


async def test_thermistors_and_their_faults():
    pack = BenchPack(cells=36)
    chain = DaisyChain(pack)
    chain.ics[1].gpio_v = {1: 0.001, 6: 3.0}  # shorted, open
    async with reading(chain, thermistors={"gpios": [1, 5, 6, 9]}) as driver:
        sample = await driver.read()
    above = [t - pack.temperatures[0] for t in sample.temperatures]
    assert above == pytest.approx([1, 5, 6, 9, math.nan, 5, math.nan, 9], abs=0.02, nan_ok=True)


def test_a_long_chains_open_wire_check_counts_in_its_period():
    checked, unchecked = (build_driver("ltc68xx", 144, port="tty", open_wire_period_s=s) for s in (30, 0))
    assert checked.period_s - unchecked.period_s == pytest.approx(1.0, abs=0.2)

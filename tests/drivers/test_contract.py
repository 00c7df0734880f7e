"""The contract has teeth: a driver with one planted defect fails it."""

import time

import pytest

from bms.hardware import HardwareError
from drivers.jbd import Jbd
from tests.drivers.contract import Contract
from tests.emulators.jbd import JbdBoard
from tests.emulators.pack import BenchPack
from tests.emulators.rig import WireRig
from tests.emulators.wire import Wire


class Blocking(Jbd):
    async def close(self):
        time.sleep(0.7)
        await super().close()


class Queueing(Jbd):
    async def read(self):
        if not getattr(self, "queue", None):
            self.queue = [await Jbd.read(self) for _ in range(6)]
        return self.queue.pop(0)


class Repeating(Jbd):
    """Gives its last sample again when it has failed before."""

    failures = 0

    async def read(self):
        try:
            self.last = await super().read()
        except HardwareError:
            self.failures += 1
            if self.failures == 1:
                raise
        return self.last


@pytest.mark.parametrize(
    ("defective", "check", "complaint"),
    [
        (Blocking, Contract.test_follows_the_pack, "was blocked"),
        (Queueing, Contract.test_nothing_queues_up_while_nobody_reads, "read, true"),
        (Repeating, Contract.test_silence_is_an_error_and_passes, "device that is gone"),
    ],
)
async def test_a_defect_is_caught(defective, check, complaint):
    pack = BenchPack(4)
    with Wire(JbdBoard(pack)) as wire:
        rig = WireRig(wire, pack, "jbd", period_s=0.02, timeout_s=0.1)
        sound = rig.driver()
        rig.driver = lambda: defective(sound.settings, sound.context)
        with pytest.raises(AssertionError, match=complaint):
            await check(Contract(), rig)

"""Scans the chain. A cell is reported only if its input passed the self-test and neither of its taps is open.

A fault in one IC or one register group costs those cells alone.
"""

import logging
import math

from bms.hardware import BadReply, Context, FrontEnd, NoAnswer, Sample
from drivers.link import Link
from drivers.ltc68xx import analog, dc590, protocol, spi
from drivers.ltc68xx.bridge import Bridge
from drivers.ltc68xx.chain import TRIES, Chain, Port
from drivers.ltc68xx.settings import LtcSettings
from drivers.ltc68xx.wires import SenseWires

TRANSFERS_PER_SCAN = 16  # with thermistors, and the wake-up after a sleep
STAYS_AWAKE_S = 1.5  # the watchdog puts an IC to sleep, and resets it, after 1.8 s or more of silence
RETEST_S = 5.0  # between self-tests while some input has not passed: soon enough for a mended cable
WARN_EVERY_S = 60.0  # a noisy chain would otherwise fill the log

log = logging.getLogger(__name__)


class Ltc68xx(FrontEnd):
    """LTC68xx cell monitors, on SPI or behind a Linduino."""

    Settings = LtcSettings
    settings: LtcSettings

    def __init__(self, settings: LtcSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._wiring = settings.wiring(context.cells)
        ics = len(self._wiring)
        self._port: Port
        if spi.DEVICE.fullmatch(settings.port):
            self._port = spi.Spi(settings.port, ics, settings.spi_mode, settings.spi_hz, settings.timeout_s)
        else:
            link = Link(settings.port, dc590.BAUD, context.directory)
            self._port = Bridge(link, ics, settings.spi_mode, settings.timeout_s)
        self._chain = Chain(self._port, protocol.PARTS[settings.part], ics, context.clock)
        self._wires = SenseWires(self._chain, self._wiring, settings)
        self._measure = protocol.MEASURE_CELLS[settings.adc_mode]
        scan_s = TRANSFERS_PER_SCAN * self._port.transfer_s + self._measure.seconds
        # Staleness is judged by this, and a long chain's open-wire check must not pass for silence.
        self.period_s = max(settings.period_s, scan_s) + self._wires.check_s(self._port.transfer_s)
        self._passed = [False] * context.cells
        self._scan_due = self._test_due = self._awake_until = self._quiet_until = -math.inf
        self._missing: list[int] = []

    async def open(self) -> None:
        await self._port.open()
        self._passed = [False] * self.context.cells
        self._scan_due = -math.inf
        self._wires.check_soon()
        for _ in range(TRIES):
            results = await self._self_test()
            if all(self._passed):
                return
        self._explain(results)

    async def close(self) -> None:
        await self._port.close()

    async def read(self) -> Sample:
        clock = self.context.clock
        self._scan_due = max(self._scan_due, clock.now())
        await clock.sleep_until(self._scan_due)
        self._scan_due += self.settings.period_s
        if not all(self._passed) and clock.now() >= self._test_due:
            await self._self_test()
        time, volts = await self._scan()
        temperatures = await self._temperatures()
        open_wires = await self._wires.check(time, volts)
        return Sample(time, self._wires.mask(volts), temperatures=temperatures, open_wires=open_wires)

    async def _self_test(self) -> list[list[int | None]]:
        refusing = await self._chain.configure()
        results = await self._chain.convert(protocol.SELF_TEST, self._wiring)
        self._passed = [
            word == protocol.SELF_TEST_PATTERN and ic not in refusing
            for ic, words in enumerate(results)
            for word in words
        ]
        self._test_due = self.context.clock.now() + RETEST_S
        return results

    def _explain(self, results: list[list[int | None]]) -> None:
        """Raise if the failed self-test leaves nothing to trust."""
        if all(word is None for words in results for word in words):
            raise self._silence()
        if not any(self._passed):
            raise BadReply(
                f"{self._port}: the {self.settings.part} fails its self-test, or does not take its "
                "configuration. Check its supply and `part`; it may be damaged."
            )
        # With a smaller part than stated, every cell past the first IC would be given the wrong number.
        answered = {
            word: result is not None for word, result in zip(self._wiring[0], results[0], strict=True)
        }
        for name, part in protocol.PARTS.items():
            if any(word >= part.cells for word in answered) and all(
                answer == (word < part.cells) for word, answer in answered.items()
            ):
                raise BadReply(
                    f"{self._port}: the nearest IC has {part.cells} inputs, like an {name}, so it is no "
                    f"{self.settings.part}. Set `part`."
                )

    async def _scan(self) -> tuple[float, list[float]]:
        clock = self.context.clock
        for _ in range(TRIES):
            if clock.now() >= self._awake_until:
                await self._chain.configure()
            results = await self._chain.measure(self._measure, self._wiring)
            time = self._chain.converted_at
            readings = [volts for ic in results for volts in ic]
            volts = [v if passed else math.nan for v, passed in zip(readings, self._passed, strict=True)]
            missing = [cell for cell, v in enumerate(volts, 1) if math.isnan(v)]
            # An IC that gave nothing may have been reset, so the next scan sets the chain up again.
            self._awake_until = -math.inf if missing else time + STAYS_AWAKE_S
            if len(missing) < len(volts):
                self._report(missing, time)
                return time, volts
        raise self._silence()

    def _report(self, missing: list[int], time: float) -> None:
        if missing and missing != self._missing and time >= self._quiet_until:
            self._missing, self._quiet_until = missing, time + WARN_EVERY_S
            log.warning(
                "%s: no sound reading of cells %s: no answer, a bad checksum or a failed self-test. "
                "Check the chain's cables, those ICs' supply, `cells` and `inputs`.",
                self._port,
                ", ".join(map(str, missing)),
            )
        elif not missing:
            self._missing = []

    async def _temperatures(self) -> list[float]:
        sensors = self.settings.thermistors
        if sensors is None:
            return []
        words = [protocol.REF2_WORD, *map(protocol.gpio_word, sensors.gpios)]
        results = await self._chain.measure(protocol.MEASURE_AUX, [words] * len(self._wiring))
        return [analog.temperature_c(gpio, ref2, sensors) for ref2, *gpios in results for gpio in gpios]

    def _silence(self) -> NoAnswer:
        return NoAnswer(
            f"no {self.settings.part} answers on {self._port} with a good checksum. Check that the cells "
            "power it, the isoSPI cable and its polarity, chip select, `part` and `spi_mode`."
        )

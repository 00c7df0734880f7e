"""A daisy chain of LTC68xx monitors, as chip select and bytes. It shares no code with the driver.

It sleeps, lets its links go idle and takes time to convert, always at the worst end of the stated ranges.
"""

import math

from crccheck.crc import Crc

INPUTS = {"LTC6804": 12, "LTC6811": 12, "LTC6812": 15, "LTC6813": 18}
WATCHDOG_S, IDLE_S, WAKE_S, REFERENCE_S = 1.8, 4.3e-3, 400e-6, 4.4e-3
CELL_TIME_S = {1: 1121e-6, 2: 2343e-6, 3: 0.201325, 0: 12816e-6}  # by MD
AUX_TIME_S = {1: 1825e-6, 2: 3862e-6, 3: 0.335498, 0: 21316e-6}
READ_CELLS = {0x04: 0, 0x06: 3, 0x08: 6, 0x0A: 9, 0x09: 12, 0x0B: 15}  # the first word of each group
READ_AUX = {0x0C: 0, 0x0E: 3, 0x0D: 6, 0x0F: 9}
REF2_V = 3.003

_CRC15 = Crc(15, 0x4599, initvalue=0x10)


def sealed(data):
    return bytes(data) + (_CRC15.calc(data) * 2).to_bytes(2, "big")


class Ic:
    """One monitor. `cells` maps each input in use, from 1, to a cell of the pack, from 0."""

    def __init__(self, part, cells, pack):
        self.inputs, self.cells, self.pack = INPUTS[part], cells, pack
        self.open_pins = set()  # 0 is the bottom pin; the unused inputs above a pin are strapped to it
        self.gpio_v = {}  # overrides the thermistor on that GPIO
        self.bad_adc = set()  # inputs that fail the self-test
        self.garbled = {}  # read command -> how many more of its replies have a bit flipped
        self.deaf_to = set()  # commands that never arrive
        self.stuck_bleeding = False
        self.ever_bled = False
        self.heard_at = self.active_at = self.ready_at = -math.inf
        self.cell_words, self.aux_words = [0xFFFF] * 18, [0xFFFF] * 12
        self._result = None
        self._pull = (None, 0)
        self.reset()

    def reset(self):
        self.config = {"A": bytes.fromhex("F80000000000"), "B": bytes.fromhex("0F0000000000")}

    def stir(self, now):
        """Activity on its port. Returns whether it was ready for it, and so passes it on."""
        if now - self.heard_at > WATCHDOG_S:
            self.reset()
            self.heard_at, self.ready_at = now, now + WAKE_S
        ready = now >= self.ready_at and now - self.active_at <= IDLE_S
        self.active_at = now
        return ready

    def execute(self, code, block, now):
        """A command with a good PEC, and any block written with it. Returns its own block, if it has one."""
        self.heard_at = now
        if self._result and now >= self._result[0]:
            _, registers, words = self._result
            registers[: len(words)], self._result = words, None
        groups = {0x01: "A", 0x02: "A"} | ({0x24: "B", 0x26: "B"} if self.inputs > 12 else {})
        if code in self.deaf_to:
            return None
        if code in groups and code in (0x01, 0x24):
            self._write(groups[code], block)
        elif code in groups:
            return self._reply(code, self._read_back(groups[code]))
        elif READ_CELLS.get(code, 99) < self.inputs:
            return self._reply(code, _packed(self.cell_words, READ_CELLS[code]))
        elif READ_AUX.get(code, 99) < (12 if self.inputs > 12 else 6):
            return self._reply(code, _packed(self.aux_words, READ_AUX[code]))
        elif code == 0x711:
            self.cell_words[:] = [0xFFFF] * 18
        elif code == 0x712:
            self.aux_words[:] = [0xFFFF] * 12
        else:
            self._convert(code, now)
        return None

    def _write(self, group, block):
        if block == sealed(block[:6]):
            self.config[group] = block[:6]
            switches = block[4] | block[5] & 0x0F if group == "A" else block[0] & 0xF0 | block[1] & 0x07
            self.ever_bled |= bool(switches)

    def _read_back(self, group):
        data = bytearray(self.config[group])
        if group == "A":
            data[0] = data[0] & 0x05 | 0x22  # the other bits show pin levels
            data[4] |= self.stuck_bleeding
        return data

    def _reply(self, code, data):
        block = bytearray(sealed(data))
        if self.garbled.get(code):
            self.garbled[code] -= 1
            block[1] ^= 0x04
        return block

    def _convert(self, code, now):
        mode, bare = code >> 7 & 3, code & ~0x190  # without MD and DCP
        start = now + (0 if self.config["A"][0] & 0x04 else REFERENCE_S)
        if bare == 0x460:
            self._result = (start + AUX_TIME_S[mode], self.aux_words, self._aux())
            return
        if bare == 0x260:
            words = self._cells(None)
        elif bare in (0x228, 0x268):
            self._pull = (bare, self._pull[1] + 1 if self._pull[0] == bare else 1)
            words = self._cells(bare == 0x268 if self._pull[1] >= 2 else None)
        elif code == 0x327:
            words = [0x9554 if number in self.bad_adc else 0x9555 for number in range(1, self.inputs + 1)]
        else:
            return
        self._result = (start + CELL_TIME_S[mode], self.cell_words, words)

    def _cells(self, pulled_up):
        """From the pins' potentials. A loose pin drifts a little, or is pulled as far as its neighbour."""
        volts, nodes, node_of_pin = self.pack.voltages, [0.0], [0]
        for number in range(1, self.inputs + 1):
            if number in self.cells:
                nodes.append(nodes[-1] + volts[self.cells[number]])
            node_of_pin.append(len(nodes) - 1)
        for node in sorted({node_of_pin[pin] for pin in self.open_pins}, reverse=bool(pulled_up)):
            if pulled_up is None:
                nodes[node] += 0.12
            else:
                nodes[node] = nodes[min(node + 1, len(nodes) - 1) if pulled_up else max(node - 1, 0)]
        pins = [nodes[node] for node in node_of_pin]
        return [_counts(pins[pin + 1] - pins[pin]) for pin in range(self.inputs)]

    def _aux(self):
        """A 10 k, B = 3435 thermistor under 10 k on each GPIO, each a degree warmer than the last."""
        pull_downs_off = self.config["A"][0] >> 3 | (self.config["B"][0] & 0x0F) << 5
        words = []
        for gpio in range(1, 10):
            ohms = 1e4 * math.exp(3435 * (1 / (self.pack.temperatures[0] + gpio + 273.15) - 1 / 298.15))
            volts = self.gpio_v.get(gpio, REF2_V * ohms / (ohms + 1e4))
            words.append(_counts(volts) if pull_downs_off >> (gpio - 1) & 1 else 0)
        return [*words[:5], _counts(REF2_V), *words[5:]]


class DaisyChain:
    """`inputs` lists, for each IC from the nearest, those of its inputs that have a cell."""

    def __init__(self, pack, part="LTC6813", inputs=None):
        each, cells = INPUTS[part], len(pack.voltages)
        inputs = inputs or [range(1, min(each, cells - first) + 1) for first in range(0, cells, each)]
        numbers = iter(range(cells))
        self.ics = [Ic(part, {number: next(numbers) for number in used}, pack) for used in inputs]
        self.reach = len(self.ics)  # the cable is cut after this many ICs

    def select(self, now):
        """Chip select falls. The first IC that is not ready wakes, and those beyond it hear nothing."""
        self._listening, self._sent, self._answer = [], bytearray(), b""
        for ic in self.ics[: self.reach]:
            if not ic.stir(now):
                break
            self._listening.append(ic)

    def shift(self, byte, now):
        self._sent.append(byte)
        for ic in self._listening:
            ic.active_at = now
        if len(self._sent) == 4 and (code := self._code()) is not None and code not in (0x01, 0x24):
            blocks = [ic.execute(code, b"", now) for ic in self._listening]
            self._answer = b"".join(block or b"\xff" * 8 for block in blocks)
        position = len(self._sent) - 5
        return self._answer[position] if 0 <= position < len(self._answer) else 0xFF

    def release(self, now):
        """Chip select rises. Written blocks have shifted along, so the last is the nearest IC's."""
        if (code := self._code()) in (0x01, 0x24):
            data = bytes(self._sent[4:])
            for ic in self._listening:
                ic.execute(code, data[-8:].rjust(8, b"\xff"), now)
                data = data[:-8]
        self._listening, self._sent = [], bytearray()

    def _code(self):
        head = bytes(self._sent[:4])
        return int.from_bytes(head[:2], "big") if len(head) == 4 and head == sealed(head[:2]) else None


def _counts(volts):
    return round(min(max(volts, 0.0), 5.7) * 10_000)


def _packed(words, first):
    return b"".join(word.to_bytes(2, "little") for word in words[first : first + 3])

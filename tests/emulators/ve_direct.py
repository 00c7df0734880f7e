"""A Victron SmartShunt, from the protocol's description and a capture."""

from tests.emulators.board import Board


def block(**fields):
    text = "".join(f"\r\n{label}\t{value}" for label, value in fields.items()).encode() + b"\r\nChecksum\t"
    return text + bytes([-sum(text) % 256])


class SmartShunt(Board):
    period_s = 0.02

    def __init__(self, pack, **fields):
        self.pack, self.fields = pack, fields

    def connected(self):
        return self.tick()[17:]  # it is always in the middle of a block

    def receive(self, data):
        raise AssertionError("a command can stop the text")

    def tick(self):
        pack = self.pack
        fields = {"PID": "0xA389", "V": round(sum(pack.voltages) * 1000), "I": round(pack.current * 1000)}
        readings = block(**fields | {"SOC": "---", "AR": 2 * self.overvoltage, "MON": 0} | self.fields)
        return readings[:20] + b":A8DED00D9140000E4\n" + readings[20:] + block(H1=-131099, H2=0)

"""Ways for emulated CAN nodes to reach a driver: an slcan adapter's bytes, the virtual bus, a candump log."""

import random
import threading
import time
import uuid

import can

from tests.emulators.can_nodes import Frame
from tests.emulators.wire import Device, Fault

SLCAN_RATES = {b"S4": 125_000, b"S5": 250_000, b"S6": 500_000, b"S8": 1_000_000}


def as_message(frame):
    return can.Message(arbitration_id=frame.can_id, data=frame.data, is_extended_id=frame.can_id > 0x7FF)


def candump(seconds, frames):
    return "".join(f"({seconds:.6f}) can0 {_hex_id(frame)}#{frame.data.hex().upper()}\n" for frame in frames)


SAVVYCAN_HEADER = "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"


def savvycan(seconds, frames):
    return "".join(
        f"{round(seconds * 1e6)},{can_id:08X},{str(can_id > 0x7FF).lower()},Rx,0,{len(data)},"
        f"{data.ljust(8, bytes(1)).hex(',').upper()},\n"
        for can_id, data in frames
    )


def _hex_id(frame):
    return f"{frame.can_id:0{8 if frame.can_id > 0x7FF else 3}X}"


class Slcan(Device):
    """A Lawicel-style adapter. It passes frames on only while it is open at the bus's bit rate."""

    def __init__(self, *nodes, period_s=0.02, bitrate=500_000, boot_s=0):
        self.nodes, self.period_s, self.bitrate = nodes, period_s, bitrate
        self.cut_short = False  # every line loses its last characters
        self.transmitted = []
        self._boot_s = boot_s  # for which it is deaf once opened, as one built on an Arduino is
        self.connected()

    def connected(self):
        self.is_open, self._rate, self._line = False, None, b""
        self._awake_at = None
        return b""

    def receive(self, data):
        self._awake_at = self._awake_at or time.monotonic() + self._boot_s  # a pty shows no opening
        if time.monotonic() < self._awake_at:
            return b""
        *commands, self._line = (self._line + data).split(b"\r")
        return b"".join(b"\r" if self._obey(command) else b"\a" for command in commands)

    def _obey(self, command):
        if command[:1] in (b"t", b"T", b"r", b"R"):
            self.transmitted.append(command)
        elif command in SLCAN_RATES and not self.is_open:
            self._rate = SLCAN_RATES[command]
        elif command in (b"O", b"L") and self._rate and not self.is_open:
            self.is_open = True
        elif command == b"C" and self.is_open:
            self.is_open = False
        else:
            return False
        return True

    def tick(self):
        if not self.is_open or self._rate != self.bitrate:
            return b""
        lines = [_slcan_line(frame) for node in self.nodes for frame in node()]
        if self.cut_short:
            lines = [line[: -1 - number % 3] for number, line in enumerate(lines)]
        return "".join(line + "\r" for line in lines).encode()


def _slcan_line(frame):
    letter = "T" if frame.can_id > 0x7FF else "t"
    return f"{letter}{_hex_id(frame)}{len(frame.data)}{frame.data.hex().upper()}"


class VirtualBus:
    """`with VirtualBus(node, ...) as bus`: the nodes broadcast on `bus.channel`, from their own thread.

    CAN's own CRC turns a damaged frame into an error frame, and that is what the faults here do.
    """

    def __init__(self, *nodes, period_s=0.02):
        self.nodes, self.channel = nodes, uuid.uuid4().hex
        self.fault, self.lock = Fault.NONE, threading.RLock()
        self._period_s, self._random = period_s, random.Random(0)
        self._stop, self._thread = threading.Event(), threading.Thread(target=self._run, daemon=True)
        self._bus = can.Bus(self.channel, "virtual", ignore_config=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._bus.shutdown()

    def send(self, message):
        self._bus.send(message)

    def _run(self):
        # Even in a flood it pauses, as a real bus carries at most a few thousand frames a second.
        while not self._stop.wait(self._period_s / (4 if self.fault is Fault.FLOOD else 1)):
            with self.lock:
                for frame in [frame for node in self.nodes for frame in node()]:
                    self._send(frame)

    def _send(self, frame):
        message = as_message(frame)
        if self.fault is Fault.CORRUPT:
            message.is_error_frame, message.data = True, bytearray(self._random.randbytes(message.dlc))
        elif self.fault is Fault.NOISE:
            self.send(as_message(Frame(0x700 + self._random.randrange(256), self._random.randbytes(8))))
            self.send(can.Message(arbitration_id=frame.can_id, is_extended_id=False, is_remote_frame=True))
            self.send(can.Message(arbitration_id=frame.can_id, data=self._random.randbytes(message.dlc)))
        elif self.fault is Fault.SPLIT:  # frames cannot be split, but a round can be spread out
            self._stop.wait(0.002)
        if self.fault is not Fault.SILENCE:
            self.send(message)

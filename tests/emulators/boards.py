"""Every emulated board that gives cell voltages on a serial port, by the name of its driver."""

from tests.emulators.daly import DalyBoard, DalyModbusBoard
from tests.emulators.jbd import JbdBoard
from tests.emulators.jk import JkBoard, JkPbBoard
from tests.emulators.seplos_v3 import SeplosV3Board
from tests.emulators.serial_lines import LinesBoard
from tests.emulators.tilde import PaceBoard, PylontechBoard, SeplosV2Board

ADDRESSED = {
    "daly": DalyBoard,
    "daly-modbus": DalyModbusBoard,
    "jk-pb": JkPbBoard,
    "seplos-v2": SeplosV2Board,
    "pace": PaceBoard,
    "pylontech": PylontechBoard,
    "seplos-v3": SeplosV3Board,
}
BOARDS = {"jbd": JbdBoard, "jk": JkBoard, "serial-lines": LinesBoard, **ADDRESSED}

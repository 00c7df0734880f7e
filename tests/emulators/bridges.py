"""What each MQTT bridge sends, and when. Call one each second with the pack, for its topics and payloads."""

import json


class Batmon:
    """The current first. An unchanged value is left out for 10 s."""

    def __init__(self, repeats_s=10):
        self._repeats_s, self._sent = repeats_s, {}

    def __call__(self, second, pack):
        values = {"soc/current": round(pack.current, 2)}
        values |= {f"cell_voltages/{cell}": round(volts, 3) for cell, volts in enumerate(pack.voltages, 1)}
        for name, value in values.items():
            last, then = self._sent.get(name, (None, 0))
            if value != last or second >= then + self._repeats_s:
                self._sent[name] = value, second
                yield f"battery1/{name}", str(value)


def esphome(second, pack):
    """The cells first, and the same frame's current last."""
    if second % 5 == 0:
        for cell, volts in enumerate(pack.voltages, 1):
            yield f"jk-bms/sensor/cell_voltage_{cell}/state", f"{volts:.3f}"
        yield "jk-bms/sensor/temperature_sensor_1/state", f"{pack.temperatures[0]:.0f}"
        yield "jk-bms/sensor/total_voltage/state", f"{sum(pack.voltages):.2f}"
        yield "jk-bms/sensor/current/state", f"{pack.current:.2f}"


class Venus:
    """Changes only, and nothing unless kept alive. An empty keep-alive brings every topic."""

    KEEPALIVE = "R/c0619ab00000/keepalive"

    def __init__(self):
        self._sent, self._alive_until = {}, -1

    def keep_alive(self, second, payload=""):
        self._alive_until = second + 60
        if not payload:
            self._sent.clear()

    def __call__(self, second, pack):
        values = {"Dc/0/Current": round(pack.current, 2)}
        values |= {f"Voltages/Cell{cell}": round(volts, 3) for cell, volts in enumerate(pack.voltages, 1)}
        for path, value in values.items():
            if second <= self._alive_until and self._sent.get(path) != value:
                self._sent[path] = value
                yield f"N/c0619ab00000/battery/512/{path}", json.dumps({"value": value})


def diybms(second, pack):
    """Eight cells at a time. The current's key is sometimes absent, and only module 0 has a probe."""
    if second % 5 == 0:
        first = second // 5 * 8 % len(pack.voltages)
        for index, volts in list(enumerate(pack.voltages))[first : first + 8]:
            degrees = -40 if index else round(pack.temperatures[0])
            yield f"diybms/0/{index}", json.dumps({"voltage": round(volts, 3), "exttemp": degrees})
        reading = {} if second % 20 == 15 else {"current": round(pack.current, 2)}
        yield "diybms/modbus_A90", json.dumps({"valid": bool(reading)} | reading)


def battery_emulator(second, pack):
    if second % 5 == 0:
        yield "BE/info", json.dumps({"SOC": 50, "battery_current": round(pack.current, 2)})
    if second % 60 == 0:
        yield "BE/spec_data", json.dumps({"cell_voltages": [round(volts, 3) for volts in pack.voltages]})


def bsc(second, pack):
    yield "bsc/DataDevice/0/totalCurrent", f"{pack.current:.2f}"
    if second % 60 == 0:
        for index, volts in enumerate(pack.voltages):
            yield f"bsc/DataDevice/0/cellVoltage/{index}", f"{volts * 1000:.0f}"

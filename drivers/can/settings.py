"""The `can` keys. Settings that pass name one origin of frames, and at least one thing to read from them."""

from typing import Annotated, Any, Literal, Self, get_args

from can.interfaces import VALID_INTERFACES
from pydantic import BeforeValidator, Field, field_validator, model_validator

from bms.schema import Schema, suggest
from drivers.can.devices import DEVICES, ByteOrder, Quantity

Names = Annotated[
    tuple[str, ...], BeforeValidator(lambda names: [names] if isinstance(names, str) else names)
]

DEVICE_KEYS = {"device", "can_id", "byte_order"}
BUS_KEYS = {"interface", "channel", "bitrate", "options"}


class Mapping(Schema):
    """Where one quantity comes from: a ready-made device, or signals of the DBC file."""

    device: str | None = Field(None, description=f"One of {', '.join(DEVICES)}")
    can_id: int | None = Field(None, ge=0, le=0x1FFF_FFFF, description="If it is not the device's usual one")
    byte_order: ByteOrder = Field("big", description="A second-hand IVT-S may be set to little")

    signal: Names = Field((), description="A name, a list in cell order, or a name with {n} for the number")
    message: str | None = Field(None, description="Needed where several messages have such a signal")
    index: str | None = Field(None, description="The signal that says which cells a frame's values are")
    index_step: int | None = Field(None, ge=1, description="Cells for each count of the index")
    first: int | None = Field(None, ge=0, description="The {n}, or the index, of the first cell")
    valid: Names = Field((), description="The signal that says a value is valid; one for all, or one each")
    valid_values: tuple[int, ...] = Field((1,), min_length=1, description="Its raw values that mean valid")
    scale: float | None = Field(None, description="To volts, amperes or degC; negative to turn the sign")
    offset: float = Field(0.0, description="Added after the scale")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.device is None and not self.signal:
            raise ValueError(f"give a signal of the DBC file, or a device: {', '.join(DEVICES)}")
        if self.device is not None and self.device not in DEVICES:
            raise ValueError(
                f"unknown device. {suggest(self.device, DEVICES)} For a DBC signal, set `signal`."
            )
        given = self.model_fields_set
        if stray := (given - DEVICE_KEYS if self.device else given & DEVICE_KEYS):
            raise ValueError(
                f"{min(stray)} does not go with a {'device' if self.device else 'signal'}. Remove it."
            )
        if self.index_step and not self.index:
            raise ValueError("index_step needs an index. Name that signal.")
        if len(self.valid) not in (0, 1, len(self.signal)):
            raise ValueError("valid must name one signal, or one for each in `signal`")
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        return self


class ProtectionMapping(Schema):
    """Where a BMS's flags and switches come from: a ready-made device, or signals of the DBC file."""

    device: Literal["pylontech"] | None = None
    flags: Names = Field((), description="Signals that are not 0 while a protection acts")
    charge_on: str | None = Field(None, description="The signal that is 0 while the charge switch is open")
    discharge_on: str | None = Field(None, description="The same for discharge")
    message: str | None = Field(None, description="Needed where several messages have such a signal")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.device) == bool(self.signals):
            raise ValueError('give either "pylontech", or signals in flags, charge_on or discharge_on')
        return self

    @property
    def signals(self) -> list[str]:
        return [*self.flags, *filter(None, (self.charge_on, self.discharge_on))]

    def mapping(self, signal: str) -> Mapping:
        return Mapping(signal=(signal,), message=self.message)


class CanSettings(Schema):
    interface: str = Field("socketcan", description="A python-can interface: socketcan, slcan, pcan, ...")
    channel: str | int = Field("can0", description="Its channel; for slcan, the serial port")
    bitrate: int = Field(500_000, ge=5000, le=1_000_000, description="Bits a second; SocketCAN sets its own")
    options: dict[str, str | int | float | bool] = Field(
        default_factory=dict, description="Further arguments for the interface: { fd = true }"
    )
    log: str | None = Field(None, description="A recorded CAN log to play, in place of a bus")
    speed: float | None = Field(None, gt=0, le=1e6, description="How many times as fast to play the log")

    dbc: str | None = Field(None, description="The DBC file that defines the signals")
    voltages: Mapping | None = Field(
        None, description='"orion", or { signal = "Cell{n}" }', examples=["orion"]
    )
    current: Mapping | None = Field(
        None, description='"ivt-s", "lem-cab", or { signal = "Current" }', examples=["ivt-s"]
    )
    temperatures: Mapping | None = Field(None, description='{ signal = "Temperature{n}" }')
    protection: ProtectionMapping | None = Field(
        None, description='"pylontech", or { flags = ["Overvoltage"] }'
    )

    period_s: float = Field(0.1, ge=0.001, le=60, description="Seconds of frames that make one sample")
    scan_s: float = Field(1.0, gt=0, le=600, description="Seconds that the devices take to send everything")
    timeout_s: float | None = Field(
        None, ge=0.05, le=3600, description="Seconds with no reading before the bus is reopened; 2 scans"
    )

    @field_validator(*get_args(Quantity), "protection", mode="before")
    @classmethod
    def _name_a_device(cls, mapping: Any) -> Any:
        return {"device": mapping} if isinstance(mapping, str) else mapping

    @field_validator("interface")
    @classmethod
    def _know_the_interface(cls, interface: str) -> str:
        if interface not in VALID_INTERFACES:
            raise ValueError(f"python-can has no such interface. {suggest(interface, VALID_INTERFACES)}")
        return interface

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.mappings() or self.protection):
            raise ValueError(
                'nothing to read. Set voltages, current or temperatures, as in current = "ivt-s"'
            )
        for quantity, mapping in self.mappings().items():
            if mapping.device and (gives := DEVICES[mapping.device].quantity) != quantity:
                raise ValueError(f"{quantity}: {mapping.device} gives the {gives}. Move it to that key.")
            if mapping.signal and not self.dbc:
                raise ValueError(f"{quantity}: a signal needs the file that defines it. Set dbc.")
        if self.protection and self.protection.signals and not self.dbc:
            raise ValueError("protection: a signal needs the file that defines it. Set dbc.")
        if self.log is not None and (stray := self.model_fields_set & BUS_KEYS):
            raise ValueError(f"a log takes the place of a bus. Remove log or {min(stray)}.")
        if self.log is None and self.speed is not None:
            raise ValueError("speed is for playing a log. The bus's rate is bitrate.")
        return self

    def mappings(self) -> dict[Quantity, Mapping]:
        return {name: mapping for name in get_args(Quantity) if (mapping := getattr(self, name))}

    def dbc_mappings(self) -> list[Mapping]:
        """All that is taken from the DBC file."""
        flags = map(self.protection.mapping, self.protection.signals) if self.protection else ()
        return [*(mapping for mapping in self.mappings().values() if mapping.signal), *flags]

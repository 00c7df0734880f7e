"""Programmable loads and supplies. Each entry point is the tuple of roles that one dialect can play."""

from pydantic import Field

from drivers.instruments import dialects
from drivers.instruments.control import ControlSettings, ScpiLoad, ScpiSupply
from drivers.instruments.dialect import Dialect
from drivers.instruments.meter import MeterSettings, ScpiMeter
from drivers.instruments.terminals import TerminalsSettings


def _roles(dialect: Dialect, title: str) -> tuple[type, ...]:
    bases = [ScpiMeter, *[ScpiLoad] * bool(dialect.load), *[ScpiSupply] * bool(dialect.supply)]
    return tuple(type(base.__name__, (base,), {"DIALECT": dialect, "__doc__": title}) for base in bases)


RigolDl3000 = _roles(dialects.RIGOL_DL3000, "A Rigol DL3000 load.")
SiglentSdl1000x = _roles(dialects.SIGLENT_SDL1000X, "A Siglent SDL1000X load.")
KoradKel103 = _roles(dialects.KORAD_KEL103, "A Korad KEL103 load.")
RigolDp800 = _roles(dialects.RIGOL_DP800, "A Rigol DP800 supply.")
SiglentSpd3303x = _roles(dialects.SIGLENT_SPD3303X, "A Siglent SPD3303X supply.")
KoradKa3005p = _roles(dialects.KORAD_KA3005P, "A Korad KA3005P supply.")
EaPsb = _roles(dialects.EA_PSB, "An EA PSB 10000 bidirectional supply.")


class _Described(TerminalsSettings):
    dialect: Dialect = Field(description="The instrument's commands; see docs/drivers/instruments.md")


class _DescribedMeterSettings(MeterSettings, _Described):
    pass


class _DescribedControlSettings(ControlSettings, _Described):
    pass


class DescribedMeter(ScpiMeter):
    """An instrument whose commands the config gives."""

    Settings = _DescribedMeterSettings


class DescribedLoad(ScpiLoad):
    Settings = _DescribedControlSettings


class DescribedSupply(ScpiSupply):
    Settings = _DescribedControlSettings


Scpi = (DescribedMeter, DescribedLoad, DescribedSupply)

"""Every key of the config file, with its default and range. `loading.py` turns them into things to run."""

import re
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from bms.connections.broker import BrokerSettings
from bms.estimator.timing import Timing
from bms.schema import Schema

MAX_CELLS = 20_000  # in one pack; ten times what one core is meant to hold
MAX_PACKS = 256  # each holds a socket and a few files, and a process may have 1,024
VENUS_INTERVAL_S = 20  # two messages may then be lost

Channel = Literal["voltages", "current", "temperatures"]


def _check_name(name: str) -> str:
    # The name becomes a topic level, a file name and a Home Assistant id.
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
        raise ValueError("use up to 64 letters, digits, '-' and '_', starting with a letter or digit")
    return name


def _read_fraction(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(r"\s*\d+(\.\d*)?\s*%\s*", value):
        return float(value.replace("%", "")) / 100
    if isinstance(value, int | float) and value > 1:
        raise ValueError('write a fraction such as 0.8, or "80%"')
    return value


def _check_directory(path: Path) -> Path:
    if path.parts[:1] == ("~",):  # it would make a folder of that name, which is dangerous to remove
        raise ValueError("~ is not expanded here: write the full path")
    return path


def _check_address(host: str) -> str:
    # A name would need DNS, which may hang, or change its answer while the service runs.
    try:
        return "127.0.0.1" if host == "localhost" else str(ip_address(host))
    except ValueError:
        raise ValueError('give an IP address of this machine, or "0.0.0.0" for all of them') from None


def _check_host_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_.-]{1,253}", name):
        raise ValueError('give a bare name such as "bms.lan", with no scheme, port or wildcard')
    return name.lower().removesuffix(".")


Directory = Annotated[Path, AfterValidator(_check_directory)]
Name = Annotated[str, AfterValidator(_check_name)]
Fraction = Annotated[float, Field(ge=0, le=1), BeforeValidator(_read_fraction)]
Names = Annotated[list[str], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]


class MqttSettings(BrokerSettings):
    """With no `url`, the service runs its own broker on loopback."""

    embedded_port: int = Field(1883, ge=0, le=65_535, description="the embedded broker's port; 0 for any")
    interval_s: float = Field(1.0, ge=0.01, le=86_400, description="seconds between states")
    cell_topics: bool = Field(True, description="a topic for each cell's SoC")
    home_assistant: bool = Field(True, description="announce the packs to Home Assistant")
    discovery_prefix: Name = Field("homeassistant", description="its discovery prefix")

    @property
    def embedded(self) -> bool:
        return "url" not in self.model_fields_set or "embedded_port" in self.model_fields_set

    def served_at(self, url: str) -> Self:
        """These settings, once the embedded broker has its address."""
        return self.model_copy(update={"url": url, "embedded_port": self.embedded_port})

    @model_validator(mode="after")
    def _check_broker(self) -> Self:
        if self.embedded and self.username:
            raise ValueError("the embedded broker takes no login: add the url of your own")
        if {"url", "embedded_port"} <= self.model_fields_set:
            raise ValueError("give url or embedded_port, not both")
        return self


class WebSettings(Schema):
    """By default nothing beyond this machine can reach the page."""

    enabled: bool = Field(True, description="serve the live page, /healthz and /metrics")
    host: Annotated[str, AfterValidator(_check_address)] = Field(
        "127.0.0.1", description='"0.0.0.0" shows it to your network, with no login'
    )
    port: int = Field(8080, ge=0, le=65_535, strict=True, description="0 for any")
    allowed_hosts: tuple[Annotated[str, AfterValidator(_check_host_name)], ...] = Field(
        (), max_length=256, description="other names that it is reached by"
    )


class StateSettings(Schema):
    directory: Directory | None = Field(None, description='by default systemd\'s, or else "state"')
    interval_s: float = Field(60.0, ge=0.01, le=86_400, description="seconds between checkpoints")


class RecordingSettings(Schema):
    directory: Directory | None = Field(None, description='by default "recordings" in the state directory')
    interval_s: float = Field(1.0, ge=0, le=3600, description="the least seconds between rows")
    file_mb: float = Field(20.0, ge=0.001, le=500, description="the size of one file")
    total_mb: float = Field(500.0, gt=0, le=1e7, description="of a pack's files; the oldest are deleted")

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if self.total_mb < 2 * self.file_mb:
            raise ValueError("total_mb must be at least twice file_mb")
        return self


class AlarmSettings(Schema):
    low_soc: Fraction = Field(0.1, description="of the pack")
    imbalance: Fraction = Field(0.1, description="as a share of the smallest cell's capacity")
    delay_s: float = Field(2.0, ge=0, description="how long a condition lasts before its alarm is raised")
    clear_s: float = Field(5.0, ge=0, description="and how long it is gone before that clears")


class SourceSettings(Schema):
    """The keys that every source has. Any other belongs to its driver."""

    model_config = ConfigDict(extra="allow")

    driver: str
    first_cell: int = Field(1, ge=1, description="the pack's cell that this source reads first")
    cells: int | None = Field(None, ge=1, description="how many it reads; by default all from there")
    channels: tuple[Channel, ...] = Field(get_args(Channel), min_length=1, description="what to take from it")
    ignore_probes: tuple[Annotated[int, Field(ge=1)], ...] = Field(
        (), max_length=4096, description="its temperature probes to leave out, from 1"
    )
    current_offset_a: float = Field(0.0, ge=-1e4, le=1e4, description="what it reads when no current flows")
    current_gain: float = Field(1.0, gt=0, le=1e6, description="the true current over the reading")
    current_sign: Literal[1, -1] = Field(1, description="-1 if it reads charging as negative")
    current_adds: bool = Field(False, description="add its current to the other sources'")


class PackSettings(Schema):
    name: Name
    cells: int = Field(ge=1, le=MAX_CELLS, strict=True)
    model: Names | None = None
    capacity_ah: float | None = Field(None, ge=1e-4, le=1e5)
    initial_soc: Fraction | None = None
    initial_soc_std: Annotated[Fraction, Field(gt=0)] | None = None
    stale_after_s: float | None = Field(None, gt=0, le=86_400)
    full_charge_std: Annotated[Fraction, Field(gt=0)] = 0.05
    venus: bool = False
    limits: dict[str, Any] = Field(default_factory=dict)  # checked once laid over each model's
    timing: Timing = Timing()
    alarms: AlarmSettings = AlarmSettings()
    sources: list[SourceSettings] = Field(min_length=1, max_length=256)


class BankSettings(Schema):
    name: Name
    packs: list[str] = Field(min_length=1, max_length=MAX_PACKS)
    venus: bool = False


class CyclerSettings(Schema):
    pack: str | None = None  # may be left out where there is only one
    load: dict[str, Any] | None = None
    supply: dict[str, Any] | None = None


class FileSettings(Schema):
    mqtt: MqttSettings = MqttSettings()
    web: WebSettings = WebSettings()
    state: StateSettings = StateSettings()
    recording: RecordingSettings | None = None
    packs: list[PackSettings] = Field(min_length=1, max_length=MAX_PACKS)
    banks: list[BankSettings] = Field(default_factory=list, max_length=MAX_PACKS)
    cycler: CyclerSettings | None = None

    @model_validator(mode="after")
    def _check_venus(self) -> Self:
        wanted = any(pack.venus for pack in self.packs) or any(bank.venus for bank in self.banks)
        if wanted and self.mqtt.interval_s > VENUS_INTERVAL_S:
            raise ValueError(
                f"mqtt.interval_s: with venus, set it to {VENUS_INTERVAL_S} or less. "
                "The GX device drops a battery that is silent for 60 s"
            )
        return self

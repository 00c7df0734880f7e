"""The totals of energy in a small JSON file of their own, which outlasts the checkpoint and the history."""

from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, Field, ValidationError

from bms.files.text import marked_encoding
from bms.store.faults import StoreDamaged, check_format, explained
from bms.store.locked_file import LockedFile

FORMAT = 1
MAX_BYTES = 10_000  # it takes about 130

Wh = Annotated[float, Field(ge=0, le=1e18)]


class _Versioned(BaseModel):
    version: int = FORMAT


class Totals(_Versioned):
    """Each is a pair: in, and out."""

    counted_wh: tuple[Wh, Wh]
    ceiling_wh: tuple[Wh, Wh]  # nothing higher has been published


class EnergyFile:
    """Every call may wait on the disk."""

    def __init__(self, directory: Path, name: str) -> None:
        self.path = directory / f"{name}.energy.json"
        self._file = LockedFile(self.path)

    def load(self) -> Totals | None:
        with explained(self.path):
            self._file.lock()
            if not self.path.exists():
                return None
            with self.path.open("rb") as file:
                data = file.read(MAX_BYTES)
        data = data.decode(marked_encoding(data) or "utf-8", "replace").encode()  # it may have been edited
        try:
            check_format(self.path, _Versioned.model_validate_json(data).version, FORMAT)
            return Totals.model_validate_json(data)
        except ValidationError as error:
            raise StoreDamaged(f"{self.path}: damaged ({error.errors()[0]['msg']})") from None

    def save(self, totals: Totals) -> None:
        with explained(self.path):
            self._file.lock()
            self._file.replace(totals.model_dump_json().encode())

    def close(self) -> None:
        self._file.unlock()

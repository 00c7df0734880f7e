"""Cell models on disk, and the built-in ones. A file is replaced whole or not at all."""

import json
import re
from pathlib import Path

from bms.cell.model import FORMAT_VERSION, CellModel
from bms.errors import ModelError
from bms.files.text import read_text
from bms.files.whole import write_whole
from bms.schema import parse, suggest

BUILTIN = Path(__file__).parents[1] / "cell" / "builtin"
MAX_MODEL_BYTES = 16_000_000


def builtin_names() -> list[str]:
    return sorted(path.stem for path in BUILTIN.glob("*.json"))


def load_model(
    name_or_path: str | Path, directory: Path = Path(), capacity_ah: float | None = None
) -> CellModel:
    """A built-in model by name, or a file relative to `directory`; scaled to any `capacity_ah`."""
    name = str(name_or_path)
    path = BUILTIN / f"{name}.json" if name in builtin_names() else directory / name
    if re.fullmatch(r"[\w-]{1,100}", name) and not path.exists():
        raise ModelError(f"{name!r} is neither a file nor a built-in model. {suggest(name, builtin_names())}")
    model = _read(path)
    if capacity_ah is not None:
        if not 0 < capacity_ah < float("inf"):
            raise ModelError(f"{name}: capacity_ah must be a positive number of ampere-hours.")
        return parse(CellModel, model.scaled(capacity_ah), f"{name} at {capacity_ah:g} Ah", ModelError)
    if model.generic:
        raise ModelError(
            f"{name} needs your cell's capacity: set capacity_ah in the config, or give --capacity-ah."
        )
    return model


def _read(path: Path) -> CellModel:
    remedy = "Make a model with `bms identify`."
    try:
        data = json.loads(read_text(path, MAX_MODEL_BYTES, ModelError))
    except json.JSONDecodeError as error:
        raise ModelError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}). {remedy}") from None
    except (RecursionError, ValueError):
        data = None
    if not isinstance(data, dict) or "format_version" not in data:
        raise ModelError(f"{path}: not a cell model, since it has no format_version. {remedy}")
    if isinstance(data["format_version"], int) and data["format_version"] > FORMAT_VERSION:
        raise ModelError(f"{path}: its format_version is newer than {FORMAT_VERSION}. Upgrade multicell-bms.")
    return parse(CellModel, data, str(path), ModelError)


def save_model(model: CellModel, path: str | Path) -> None:
    """Write JSON with each list of numbers on one line."""
    text = re.sub(
        r"\[\n[-+\d.e,\s]*\]", lambda found: "".join(found[0].split()), model.model_dump_json(indent=1)
    )
    write_whole(Path(path), [text, "\n"])

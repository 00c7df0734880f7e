"""State of charge of every cell in a lithium pack, with its uncertainty.

The names in `__all__` are the Python API. They load on first use, so importing the package costs nothing.
None is also the name of a module in this package, which would replace it on being imported.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bms.api.functions import (
        estimate_soc,
        identify_cells,
        identify_model,
        load_model,
        make_log,
        read_log,
        save_model,
        validate_model,
        write_report,
    )
    from bms.cell.model import CellModel
    from bms.errors import BmsError
    from bms.identify.identification import Identification
    from bms.logs.log import Log
    from bms.replay.filter_run import Estimation
    from bms.replay.model_run import Validation

__all__ = [
    "BmsError",
    "CellModel",
    "Estimation",
    "Identification",
    "Log",
    "Validation",
    "estimate_soc",
    "identify_cells",
    "identify_model",
    "load_model",
    "make_log",
    "read_log",
    "save_model",
    "validate_model",
    "write_report",
]

if not TYPE_CHECKING:  # a type checker that saw this would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'bms' has no attribute {name!r}")
        return getattr(import_module("bms.api.functions"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

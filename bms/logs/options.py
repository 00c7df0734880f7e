"""What a user can tell the reader where a file does not settle it: the source of flags and config keys."""

from typing import Literal

from pydantic import Field

from bms.schema import Schema


class ReadOptions(Schema):
    """Each is found from the file when left out."""

    time_column: str | None = Field(None, description="The time column's label, or its number from 1.")
    current_column: str | None = Field(None, description="The current column's label, or its number from 1.")
    voltage_columns: str | None = Field(
        None,
        description="The cells' voltage columns in order: labels or numbers, as in 'U1,U2', 'U*' or '3-6'.",
    )
    temperature_column: str | None = Field(
        None, description="The temperature column's label, its number from 1, or 'none'."
    )
    state_column: str | None = Field(
        None, description="The column that says charge or discharge, for a current that has no sign."
    )
    time_unit: Literal["us", "ms", "s", "min", "h", "d"] | None = Field(
        None, description="The unit of time, whatever the label says."
    )
    current_unit: Literal["uA", "mA", "A"] | None = Field(
        None, description="The unit of current, whatever the label says."
    )
    voltage_unit: Literal["uV", "mV", "V"] | None = Field(
        None, description="The unit of voltage, whatever the label says."
    )
    positive_current: Literal["charge", "discharge", "either"] | None = Field(
        None, description="What a positive current means in the log; with 'either', the voltage tells."
    )
    date_order: Literal["day-first", "month-first"] | None = Field(
        None, description="How to read a date such as 01/02/2025."
    )
    sheet: str | None = Field(None, description="The sheet or MATLAB variable to read; 'run*' joins several.")

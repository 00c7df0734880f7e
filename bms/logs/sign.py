"""Gives the current our sign, in which positive charges, or refuses a log whose sign is in doubt."""

from bms.arrays import Floats
from bms.errors import LogError
from bms.logs import unsigned
from bms.logs.columns import Columns
from bms.logs.evidence import IDLE_SHARE, NEARLY_ALL, is_unsigned, peak
from bms.logs.labels import Label, Role
from bms.logs.layout import Layout
from bms.logs.table import Table
from bms.logs.title import by_title
from bms.logs.verdict import verdict_on

_FLAG = "Give --positive-current discharge to turn it round, or charge to take it as it is."
_BOTH_WAYS = (
    "both charging and discharging. Give --positive-current either to let the voltage tell them apart, or "
    "name a column that does with --state-column."
)


def signed_current(
    table: Table,
    layout: Layout,
    given: str | None,
    time: Floats,
    current: Floats,
    voltage: Floats,
    counters: dict[Label, Floats],
    notes: list[str],
) -> Floats:
    """`given` is the user's word. It says nothing against a file that tells the directions apart itself."""
    if given == "either":
        return unsigned.by_steps(current, voltage, notes)
    one_way, told, said = is_unsigned(current), None, list[str]()
    states = table.values[layout.state.index] if layout.state else None
    if states is not None and (one_way or not given):
        told = unsigned.by_state(current, states, str(layout.state), said)
    if one_way and told is None:
        told = _by_charge(layout, time, current, voltage, counters, said)
        if given and told is not None and _one_sign(told):
            told = None
    if told is not None:
        notes += said
        return told if given else _checked(told, voltage, layout.columns, notes)
    if given:
        if one_way and verdict_on(current, voltage).both_ways:
            notes.append(f"The voltage shows {_BOTH_WAYS}")
        return current if given == "charge" else 0.0 - current
    flowing = current > IDLE_SHARE * peak(current)
    charging = any(label.role is Role.CHARGED for label in counters) or (
        states is not None and (states[flowing] > 0).sum() > NEARLY_ALL * flowing.sum()
    )
    return _by_voltage(current, voltage, layout.columns, bool(charging), notes)


def _one_sign(current: Floats) -> bool:
    return is_unsigned(current) or is_unsigned(-current)


def _by_charge(
    layout: Layout,
    time: Floats,
    current: Floats,
    voltage: Floats,
    counters: dict[Label, Floats],
    notes: list[str],
) -> Floats | None:
    """Signed by what the file counts, or else by what its title lists."""
    for role, way in ((Role.DISCHARGED, 1), (Role.COUNTER, -1)):
        for label in (label for label in counters if label.role is role):
            told = unsigned.by_counter(time, current, way * counters[label], str(label), notes)
            if told is not None:
                return told
    return by_title(layout.title, time, current, voltage, notes)


def _checked(told: Floats, voltage: Floats, columns: Columns, notes: list[str]) -> Floats:
    """The directions that the file states, unless the voltage shows that they are the other way round."""
    verdict = verdict_on(told, voltage)
    if verdict.flipped:
        notes.append("The voltage shows the opposite directions, so the sign was turned round.")
    elif verdict.doubtful or (verdict.both_ways and _one_sign(told)):
        notes.append(f"The voltage casts doubt on the directions that the file gives {columns.current}.")
    return 0.0 - told if verdict.flipped else told


def _by_voltage(
    current: Floats, voltage: Floats, columns: Columns, charging: bool, notes: list[str]
) -> Floats:
    """With `charging`, another column says that a current which never changes sign charges."""
    verdict, one_way = verdict_on(current, voltage), is_unsigned(current)
    if one_way and verdict.both_ways:
        raise LogError(f"{columns.current} has no sign, yet the voltage shows {_BOTH_WAYS}")
    if verdict.flipped and columns.bdf:
        raise LogError(
            f"the sign of {columns.current} looks flipped: the voltage falls when the current rises, though "
            f"the file says that positive current charges. {_FLAG}"
        )
    if verdict.flipped:
        notes.append("Positive current discharges, as the voltage shows; the sign was turned round.")
        return 0.0 - current
    unsettled = not (columns.bdf or charging or verdict.along)
    if unsettled and one_way:
        if verdict.leaning:
            raise LogError(
                f"{columns.current} is never negative, but the voltage hints at a discharge. "
                "Give --positive-current discharge, or charge if it is not."
            )
        notes.append(
            f"{columns.current} is never negative, and nothing shows its direction. It was taken as a "
            "charge; give --positive-current discharge if it is not."
        )
    elif verdict.doubtful or (unsettled and verdict.leaning and is_unsigned(-current)):
        notes.append(f"The voltage casts doubt on the sign of {columns.current}. {_FLAG}")
    return current

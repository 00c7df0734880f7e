"""One state from those of packs in parallel. A missing pack is in none of the estimates."""

from collections.abc import Iterable, Sequence
from statistics import median

from bms.pack.cell_names import name_cells
from bms.pack.state import Alarm, AlarmName, Member, PackState, SchedulerProgress, utc_now


def is_missing(pack: PackState) -> bool:
    return pack.stale or pack.soc is None


def joined_soc(packs: Iterable[PackState]) -> tuple[float, float] | tuple[None, None]:
    """With its std. The packs share a model and a past, so their errors are taken to go together."""
    parts = [(pack.usable_ah or 0.0, pack.soc or 0.0, pack.soc_std or 0.0) for pack in packs]
    if not (usable_ah := sum(ah for ah, _, _ in parts)):
        return None, None
    soc = sum(ah * soc for ah, soc, _ in parts) / usable_ah
    return round(soc, 2), round(sum(ah * std for ah, _, std in parts) / usable_ah, 3)


def joined_state(name: str, elapsed_s: float, packs: Sequence[PackState]) -> PackState:
    present = [pack for pack in packs if not is_missing(pack)]
    soc, soc_std = joined_soc(present)
    volts, current = _known(packs, "voltage"), _total(packs, "current")
    voltage = round(median(volts), 4) if volts else None
    return PackState(
        pack=name,
        time=utc_now(),
        elapsed_s=round(elapsed_s, 3),
        online=any(pack.online for pack in packs),
        stale=soc is None,
        soc=soc,
        soc_std=soc_std,
        first_guess=any(pack.first_guess for pack in present),
        full_charge_needed=any(pack.full_charge_needed for pack in present),
        voltage=voltage,
        current=current,
        current_age_s=max(_known((p for p in packs if p.current is not None), "current_age_s"), default=None),
        power_w=None if voltage is None or current is None else round(voltage * current, 3),
        lowest_cell_voltage=min(_known(packs, "lowest_cell_voltage"), default=None),
        highest_cell_voltage=max(_known(packs, "highest_cell_voltage"), default=None),
        temperatures=[degrees for pack in packs for degrees in pack.temperatures],
        remaining_ah=_total(present, "remaining_ah"),
        remaining_wh=_total(present, "remaining_wh"),
        usable_ah=_total(present, "usable_ah"),
        current_offset_a=_total(present, "current_offset_a"),
        alarms=_alarms(packs),
        scheduler=SchedulerProgress(0, 0),
        packs=list(map(_member, packs)),
        cells=[],
    )


def _known(packs: Iterable[PackState], field: str) -> list[float]:
    return [value for pack in packs if (value := getattr(pack, field)) is not None]


def _total(packs: Iterable[PackState], field: str) -> float | None:
    values = _known(packs, field)
    return round(sum(values), 5) if values else None


def _member(pack: PackState) -> Member:
    if is_missing(pack):
        return Member(pack.pack, True, None, None, pack.current)
    return Member(pack.pack, False, pack.soc, pack.soc_std, pack.current)


def _alarms(packs: Sequence[PackState]) -> list[Alarm]:
    """Whoever watches only the bank must still learn of its packs' alarms."""
    where: dict[AlarmName, dict[str, Alarm]] = {}
    for pack in packs:
        for alarm in pack.alarms:
            if alarm.name != "stale_data" or not is_missing(pack):  # `pack_missing` says that
                where.setdefault(alarm.name, {})[pack.pack] = alarm
    return [Alarm(name, _repeated(by_pack)) for name, by_pack in where.items()]


def _repeated(by_pack: dict[str, Alarm]) -> str:
    """Only the first pack is quoted, so that a large bank's message stays short."""
    first, *others = by_pack
    alarm = by_pack[first]
    place = f"{first}, {name_cells(alarm.cells)}" if alarm.cells else first
    return f"in {place}: {alarm.message}" + (f" (also in {', '.join(others)})" if others else "")

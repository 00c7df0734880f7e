"""Joins the `[[banks]]` of a config to its packs, or names the mistake."""

from collections.abc import Sequence

from bms.config.keys import BankSettings
from bms.config.resolved import BankConfig, PackConfig
from bms.errors import ConfigError
from bms.schema import suggest

MOST_VOLTAGE_RATIO = 1.15  # 15 and 16 LFP cells are put in parallel, and so are 16 LFP and 14 nickel


def resolve_banks(
    tables: Sequence[BankSettings], packs: Sequence[PackConfig], where: str
) -> tuple[BankConfig, ...]:
    by_name = {pack.name: pack for pack in packs}
    names, bank_of = {name.lower() for name in by_name}, dict[str, str]()
    for number, bank in enumerate(tables, 1):
        place = f"{where}: banks[{number}]"
        if bank.name.lower() in names:
            raise ConfigError(f"{place}.name: a pack or another bank is named {bank.name!r}. Rename one.")
        names.add(bank.name.lower())
        for name in bank.packs:
            if name not in by_name:
                raise ConfigError(f"{place}.packs: no pack is named {name!r}. {suggest(name, by_name)}")
            if name in bank_of:
                raise ConfigError(f"{place}.packs: {name!r} is in {bank_of[name]!r} already. List it once.")
            bank_of[name] = bank.name
        _check_voltages([by_name[name] for name in bank.packs], place)
    return tuple(BankConfig(bank.name, tuple(by_name[name] for name in bank.packs), bank) for bank in tables)


def _check_voltages(packs: Sequence[PackConfig], place: str) -> None:
    rated = sorted((pack.nominal_voltage, pack.name) for pack in packs if pack.models)
    if rated and rated[-1][0] > MOST_VOLTAGE_RATIO * rated[0][0]:
        both = " and ".join(f"{name} ({volts:.1f} V)" for volts, name in (rated[0], rated[-1]))
        raise ConfigError(f"{place}.packs: {both} cannot be in parallel. Check their cells and models.")

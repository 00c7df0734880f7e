"""`bms check`: whether a config would start, without touching a device, the broker or the store."""

from bms.cli.config_option import ConfigFile


def check(config: ConfigFile) -> None:
    """Validate a config, its models and its secrets, and show what it sets up. Touches no hardware."""
    from bms.config.loading import load_config
    from bms.service.config_check import check_config

    print("\n".join(check_config(load_config(config))))
    print(f"{config}: OK")

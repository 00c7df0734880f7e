"""`bms run`: the service."""

import os

from bms.cli.config_option import ConfigFile


def run(config: ConfigFile) -> None:
    """Track every pack of a config and publish it over MQTT, until stopped."""
    # The matrices are tiny, so BLAS threads would only spin and take memory. Read as numpy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    import asyncio

    from bms.config.loading import load_config
    from bms.service.daemon import log_to_stderr, serve

    log_to_stderr()
    loaded = load_config(config)
    for pack in loaded.packs:
        pack.require_model()
    asyncio.run(serve(loaded))

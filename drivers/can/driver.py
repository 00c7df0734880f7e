"""The `can` front end. The mapping is checked against the DBC file when it is built, before any bus opens."""

from bms.hardware import Context, FrontEnd, Sample
from drivers.can.decoder import Decoder
from drivers.can.live import Live
from drivers.can.replay import Replay
from drivers.can.settings import CanSettings


class Can(FrontEnd):
    """Any python-can interface: signals from a DBC file, an IVT-S, a LEM CAB or an Orion's cell broadcast."""

    Settings = CanSettings
    own_paces = True

    def __init__(self, settings: CanSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.period_s = max(settings.period_s, settings.scan_s)
        decoder = Decoder(settings, context.cells, context.directory)
        self._origin = (
            Live(settings, decoder, context)
            if settings.log is None
            else Replay(context.directory / settings.log, settings.period_s, decoder, context)
        )

    async def open(self) -> None:
        await self._origin.open()

    async def close(self) -> None:
        await self._origin.close()

    async def read(self) -> Sample:
        return await self._origin.read()

"""What the user is told of whether the current has stopped."""

from collections.abc import Callable

from bms.cycler.expectation import SENSOR_LAG_S
from bms.cycler.outputs import Outputs
from bms.cycler.trips import Cause, Trip
from bms.errors import BmsError
from bms.pack.pack import Pack


def off_or_not(unconfirmed: list[str]) -> str:
    state = "; ".join(unconfirmed) or "every output is confirmed off."
    return state[0].upper() + state[1:]


async def once_off(refusal: BmsError, outputs: Outputs, warn: Callable[[str], None]) -> BmsError:
    """Switch off, and add to the refusal of a run whether that worked."""
    unconfirmed = await outputs.shut_down(warn)
    await outputs.close()
    message = f"{refusal}\n{off_or_not(unconfirmed)}"
    return Trip(Cause.NOT_OFF, message) if unconfirmed else type(refusal)(message)


async def still_flowing(outputs: Outputs, pack: Pack, slack_a: float) -> list[str]:
    """A load whose transistor has failed short says that it is off."""
    deadline = pack.clock.now() + SENSOR_LAG_S + outputs.period_s
    while True:
        current_a = max(await outputs.leaking_a(), pack.readings().current or 0.0, key=abs)
        if abs(current_a) <= slack_a:
            return []
        if pack.clock.now() > deadline:
            return [f"DANGER: {current_a:.2f} A STILL FLOWS after switching off. DISCONNECT THE PACK."]
        await pack.clock.sleep(outputs.period_s)

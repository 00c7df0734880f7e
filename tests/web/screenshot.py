"""Remakes docs/page.png from a real run: the demo's pack, stopped during its drive.

Run it as `python -m tests.web.screenshot`.
"""

import asyncio
import io
from dataclasses import replace
from pathlib import Path

from PIL import Image

from bms.clock import SimulatedClock
from bms.demo.run import PACK, demo_config
from bms.service.service import Service
from tests.web.rig import chromium

PICTURE = Path(__file__).parents[2] / "docs/page.png"
STOP_AFTER_S = 36.6 * 3600  # at the next state that is under load
STATE_S = 70  # the demo's own interval divides the drive cycle, and never meets it under load
SIZE = {"width": 1180, "height": 600}


async def main():
    demo = demo_config(None)
    config = replace(demo, mqtt=demo.mqtt.model_copy(update={"interval_s": STATE_S}))
    clock = SimulatedClock(patience_s=60)  # time stands still for as long as this task is awake
    async with chromium() as browser, Service(config, clock, False, any_port=True) as service:
        await clock.sleep(0)
        await asyncio.sleep(0.1)  # for the pack's tasks to start waiting on the clock
        await clock.sleep_until(STOP_AFTER_S)
        while service.packs[PACK].state.current > -1:
            assert clock.now() < STOP_AFTER_S + 1200, "no state was under load"
            await clock.sleep(1)
        page = await browser.new_page(viewport=SIZE, device_scale_factor=1.5)
        await page.goto(service.page_url)
        await page.get_by_role("button", name="24 h").click()
        await page.get_by_text("−24 h").wait_for()
        picture = Image.open(io.BytesIO(await page.screenshot(full_page=True)))
    picture.convert("RGB").quantize(dither=Image.Dither.NONE).save(PICTURE, optimize=True)
    print(f"{PICTURE}: {PICTURE.stat().st_size // 1000} kB")


if __name__ == "__main__":
    asyncio.run(main())

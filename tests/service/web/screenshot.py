"""Remakes docs/page.png from a real run: the demo's pack, stopped during its drive.

Run it as `python -m tests.service.web.screenshot`.
"""

import asyncio
import io
from pathlib import Path

from PIL import Image

from bms.clock import SimulatedClock
from bms.demo.run import demo_config
from bms.service.service import Service
from tests.service.web.rig import chromium

PICTURE = Path(__file__).parents[3] / "docs/page.png"
STOP_AT_S = 36.7 * 3600
SIZE = {"width": 1180, "height": 600}


async def main():
    clock = SimulatedClock(patience_s=60)  # time stands still for as long as this task is awake
    async with chromium() as browser, Service(demo_config(None), clock, False, any_port=True) as service:
        await clock.sleep(0)
        await asyncio.sleep(0.1)  # for the pack's tasks to start waiting on the clock
        await clock.sleep_until(STOP_AT_S)
        page = await browser.new_page(viewport=SIZE, device_scale_factor=1.5)
        await page.goto(service.page_url)
        await page.wait_for_selector("#chart svg")
        picture = Image.open(io.BytesIO(await page.screenshot(full_page=True)))
    picture.convert("RGB").quantize(dither=Image.Dither.NONE).save(PICTURE, optimize=True)
    print(f"{PICTURE}: {PICTURE.stat().st_size // 1000} kB")


if __name__ == "__main__":
    asyncio.run(main())

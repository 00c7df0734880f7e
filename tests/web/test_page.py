"""The page in real Chromium, on a real service. Any script error or foreign request fails a test."""

import re
import time
from dataclasses import replace

import numpy as np
import pytest
import pytest_asyncio
from playwright.async_api import expect

from bms.estimator.estimate import Finding
from bms.hardware import HardwareError
from bms.pack.state import CyclerProgress
from bms.store.history import DAY_S, HistoryFile
from bms.store.history_rows import CellDay, Event, Point
from tests.pack.bench import LIMITS, Device
from tests.web.rig import chromium, quick_pack, serving

pytestmark = pytest.mark.asyncio(loop_scope="module")
expect.set_options(timeout=60_000)

PHONE, DESKTOP = {"width": 340, "height": 700}, {"width": 1280, "height": 800}
MARKUP = "<img src=x onerror=alert(1)></p><script>alert(2)</script>"
RUN = CyclerProgress("pulses", "running", 2, 5, "rest for 10 min", 600, remaining_s=1800, command_a=0)


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    async with chromium() as running:
        yield running


@pytest_asyncio.fixture(loop_scope="module")
async def page(browser):
    page, faults = await browser.new_page(viewport=DESKTOP), []
    page.set_default_timeout(60_000)
    page.on("pageerror", faults.append)
    # A poll that finds the service gone is the only complaint allowed.
    page.on(
        "console", lambda m: re.search("Failed to (fetch|load.*ERR_)|Abort", m.text) or faults.append(m.text)
    )
    page.on(
        "request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url)
    )
    yield page
    assert not re.search("NaN|undefined|null|Infinity", await page.content())
    await page.close()
    assert not faults


def tile(page, label):
    return page.locator("#tiles > div").filter(has=page.get_by_text(label, exact=True))


async def style(page, selector, name):
    return await page.locator(selector).first.evaluate(f"element => getComputedStyle(element).{name}")


async def test_a_pack_at_a_glance(page, tmp_path):
    def settle(state):
        """Figures that the estimator would take hours to reach."""
        state.soc, state.soc_std, state.weakest_cell, state.time_to_empty_s = 60.0, 3.0, 3, 6000.0
        state.first_guess = state.full_charge_needed = False
        for cell in state.cells:
            cell.soc, cell.soc_std, cell.capacity_ah = (
                (40.0, 5.0, 3.6) if cell.cell == 3 else (70.0, 1.0, 4.0)
            )

    device = Device([3.28, 3.28, 3.25, 3.28], -2.0, [24.0], period_s=0.05)
    async with serving(tmp_path, quick_pack(device)) as service:
        service.packs["bench"].on_state.append(settle)
        await page.goto(service.page_url)
        await expect(page.locator("#hero")).to_contain_text(re.compile(r"60%±\s6\s*Likely 54 to 66"))
        await expect(page.locator("#banner")).to_be_hidden()
        await expect(tile(page, "Current")).to_contain_text("−2.00 ADischarging · 26.2 W")
        await expect(tile(page, "Time to empty")).to_contain_text("1 h 40 min1 h 30 min to 1 h 50 min")
        await expect(tile(page, "Weakest cell")).to_contain_text("Cell 33.60 Ah · 10 % below typical")
        await expect(page.locator(".cell.weakest .number")).to_have_text("3")
        track, fill, band = [
            await page.locator(f".weakest .{part}").bounding_box() for part in ("track", "fill", "band")
        ]
        assert fill["height"] / track["height"] == pytest.approx(0.4, abs=0.01)
        assert band["height"] / track["height"] == pytest.approx(0.2, abs=0.01)

        await page.locator(".cell").nth(1).click()
        await page.keyboard.press("ArrowRight")
        await expect(page.locator("#cell-detail")).to_contain_text(
            "Cell 3: voltage 3.250 V · charge 40.0 ± 10.0 %"
        )
        await page.get_by_role("button", name="Voltage").click()
        await expect(page.locator(".cell .reading")).to_have_text(
            ["3.280 V", "3.280 V", "3.250 V", "3.280 V"]
        )
        await page.get_by_role("button", name="Capacity").click()
        await page.get_by_text("As a table").click()
        await expect(page.locator("tbody tr").nth(2)).to_contain_text("3.60 ±")
        await page.get_by_role("button", name="24 h").click()
        await expect(page.locator("#chart")).to_contain_text("−24 h")
        await page.locator("#chart").hover()
        await expect(page.locator("#chart-volts")).to_contain_text("ago: 3.250 to 3.280 V")


async def test_a_new_pack_claims_nothing_that_it_does_not_know(page, tmp_path):
    def guess(state):
        state.soc, state.soc_std, state.current_offset_a = 75.0, 15.0, 0.0
        state.time_to_empty_s, state.time_to_full_s = 9000.0, None  # from the load of a minute ago

    async with serving(tmp_path, quick_pack(Device(current=0.03, period_s=0.05))) as service:
        service.packs["bench"].on_state.append(guess)
        await page.goto(service.page_url)
        await expect(page.locator("#hero")).to_contain_text(re.compile("first guess: 45 to 100.*full charge"))
        gauge, fill = [await page.locator(each).bounding_box() for each in ("#gauge", "#gauge .fill")]
        assert fill["width"] / gauge["width"] == pytest.approx(0.75, abs=0.01)
        await expect(tile(page, "Current")).to_contain_text("Charging")
        await expect(tile(page, "Health")).to_contain_text("Not learned yet")
        assert "Time to empty" not in await page.inner_text("#tiles")


async def test_the_stored_past_and_a_cell_that_drifts_away(page, tmp_path):
    now, days = time.time(), [day for day in range(28, 0, -1) if not 10 < day < 15]
    HistoryFile(tmp_path / "state", "bench").add(
        [Point(now - day * DAY_S, DAY_S, 60, 1, 30, 90, 0, -5, 5, 3.1, 3.4) for day in days]
        + [Point(now - 300, 60, 20, 1, 20, 20, 0, 0, 0, 3.0, 3.1)],
        [CellDay(now - day * DAY_S, np.tile([-6.8, 0.1, (day - 29) / 4, 0], (5, 1))) for day in days],
        [Event(now - 9 * DAY_S, "alarm", "protection", "raised", "", MARKUP)],
    )
    async with serving(tmp_path, persist=True) as service:
        await page.goto(service.page_url)
        await page.locator("#chart-volts").hover(position={"x": 50, "y": 40})
        await expect(page.locator("#chart-volts")).to_contain_text(
            "ago: 3.000 to 3.100 V"
        )  # before the start
        await page.get_by_role("button", name="Month").click()
        await expect(page.locator("#chart-drift .legend span")).to_have_text(["cell 3", "cell 1"])
        first, second = [await style(page, f"#chart-drift > svg .named-{n}", "stroke") for n in (0, 1)]
        assert (
            first != second == await style(page, ".legend span:last-child path", "stroke")
        )  # they end together
        assert (await page.locator("#chart-soc .band").get_attribute("d")).count("M") == 3  # two gaps
        await page.get_by_text("Alarms and findings").click()
        await expect(page.locator("#events")).to_contain_text(f"Board protection {MARKUP}")
        await page.get_by_role("button", name="Week").click()
        await expect(page.locator("#events")).to_be_hidden()


async def test_findings_and_the_advice_on_balancing(page, tmp_path):
    def fail(state):
        state.findings = [Finding("self_discharge", 2, 1_800_000_000.0, f"cell 2 loses {MARKUP}")]
        state.cells[1].balance_ah, state.cells[1].balance_std_ah = 0.4, 0.05

    async with serving(tmp_path) as service:
        service.packs["bench"].on_state.append(fail)
        await page.goto(service.page_url)
        await expect(page.locator("#status")).to_have_text("Live · 1 finding")
        await expect(page.locator("#alarms")).to_contain_text(
            f"Self-discharge Cell 2 loses {MARKUP} Found on"
        )
        await expect(page.locator(".cell.weakest .number")).to_have_text("2")
        await expect(page.locator("#balancing")).to_have_text(
            "To balance at the top: cell 2, 0.400 ± 0.100 Ah in"
        )


async def test_a_bank_with_a_missing_pack(page, tmp_path):
    lost = Device(period_s=0.05, error=HardwareError("unplugged"))
    packs = quick_pack(), quick_pack(lost, name="lost", stale_after_s=0.2)
    async with serving(tmp_path, *packs, banks=[{"name": "house", "packs": ["bench", "lost"]}]) as service:
        await page.goto(service.page_url)
        await expect(page.locator("#status")).to_have_text("Live · 1 pack missing")
        await expect(page.locator("#members .missing")).to_contain_text("lostMissing")
        await expect(page.locator("#cells")).to_be_hidden()
        await page.locator("#members a").first.click()
        await expect(page.locator(".cell")).to_have_count(4)
        await expect(page.locator("#members")).to_be_hidden()


async def test_the_advised_currents_and_why_one_is_zero(page, tmp_path):
    device = Device(current=1.0, temperatures=[20, -8], period_s=0.05)
    table = quick_pack(device, limits=LIMITS, initial_soc=0.5, initial_soc_std=0.001)
    async with serving(tmp_path, table) as service:
        await page.goto(service.page_url)
        await expect(tile(page, "Charge up to")).to_contain_text(
            re.compile(r"to0\sAProbe 2 .* too cold to charge")
        )
        await expect(tile(page, "Discharge up to")).to_contain_text(re.compile(r"[1-9]\d?\.\d+\sAAdvised"))
        await expect(page.locator("#alarms")).to_contain_text(re.compile("Probe 2 .* reached -8.0\u00a0°C"))


async def test_stale_and_disconnected_cannot_be_taken_for_live(page, tmp_path):
    device, banner = Device(period_s=0.05), page.locator("#banner")
    async with serving(tmp_path, quick_pack(device, stale_after_s=2)) as service:
        await page.goto(service.page_url)
        await expect(page.locator("#status")).to_contain_text("Live")
        assert await style(page, "#summary", "filter") == "none"
        device.error = HardwareError(MARKUP)
        await expect(banner).to_contain_text("Stale data")
        await expect(page.locator("#alarms")).to_contain_text(MARKUP)
        await expect(page.locator(".cell.stale")).to_have_count(4)
        assert await style(page, "#summary", "filter") == "grayscale(1)"
        assert not await page.locator("main img, main script").count()
        device.error = None
        await expect(banner).to_be_hidden()

        held = []
        await page.route("**/data/view*", lambda route: held.append(route))  # a link that goes silent
        await expect(banner).to_contain_text("Disconnected")
        await expect(page).to_have_title(re.compile("^Disconnected"))
        assert await style(page, "#summary", "filter") == "grayscale(1)"
        await page.unroute("**/data/view*")
        await expect(banner).to_be_hidden()


async def test_a_cycler_run_on_an_unknown_cell_and_how_it_ended(page, tmp_path):
    unknown = quick_pack(Device([3.412], period_s=0.05), cells=1, model=None, limits=LIMITS)
    async with serving(tmp_path, unknown) as service:
        pack, cycler = service.packs["bench"], page.locator("#cycler")
        pack.cycler = replace(RUN, profile=MARKUP)
        await page.goto(service.page_url)
        await expect(cycler).to_contain_text(f"Cycler: {MARKUP}")
        await expect(cycler).to_contain_text("Step 2 of 5: rest for 10 min")
        await expect(cycler).to_contain_text("about 30 min left")
        await expect(page.locator("progress")).to_have_js_property("value", 0.25)
        await expect(page.locator("#hero")).to_contain_text("3.412V")
        await expect(page.locator("#chart .panel")).to_have_count(2)
        assert "State of charge" not in await page.inner_text("main")
        pack.cycler = replace(RUN, status="not confirmed off", message="the load does not answer")
        await expect(cycler).to_contain_text("the load does not answer")
        await expect(page.locator("#status")).to_have_attribute("data-tone", "bad")
    await expect(page.locator("#banner")).to_contain_text(re.compile("Stopped|Disconnected"))
    await expect(cycler).to_have_attribute("data-tone", "bad")


async def test_200_cells_and_several_packs_fit_a_phone_and_a_desktop(page, tmp_path):
    volts = [3.3] * 199 + [3.95]
    big = quick_pack(Device(volts, period_s=0.2), name="b" * 64, cells=200)
    async with serving(tmp_path, quick_pack(), big) as service:
        await page.goto(service.page_url)
        await expect(page.locator(".cell")).to_have_count(4)
        await expect(page.locator("#packs a").last).to_contain_text("alarm")
        await page.locator("#packs a").last.click()
        await expect(page.locator(".cell")).to_have_count(200)
        await expect(page.locator("#alarms")).to_contain_text("Cell voltage high Cell 200: reached 3.950 V")
        await expect(page.locator(".cell").last).to_have_class(re.compile("alarmed"))
        for size, scheme, paper in (
            (PHONE, "dark", "rgb(14, 19, 24)"),
            (DESKTOP, "light", "rgb(243, 245, 247)"),
        ):
            await page.set_viewport_size(size)
            await page.emulate_media(color_scheme=scheme)
            await page.reload()
            await expect(page.locator("#chart .panel")).to_have_count(3)
            assert await style(page, "html", "backgroundColor") == paper
            assert await page.evaluate("document.documentElement.scrollWidth") <= size["width"]
            last = await page.locator(".cell .track").last.bounding_box()
            assert last["width"] >= 8 and last["x"] + last["width"] <= size["width"]

"""Each report is one small page that shows its result, whatever the log, and renders with no network."""

import re
from dataclasses import replace
from html import escape

import numpy as np
import pytest

import bms
from bms.report.readouts import HALF, pulse_resistance_ohm
from drivers.simulated.plant import Plant
from tests import plant_logs
from tests.web.rig import chromium

HOSTILE = "_<img src=x onerror=alert(1)> $x^$ &"
MAX_BYTES = 2_000_000


@pytest.fixture(scope="module")
def model():
    return bms.load_model(plant_logs.MODEL)


@pytest.fixture
def written(tmp_path):
    def write(result, name="report.html"):
        bms.write_report(result, tmp_path / name)
        html = (tmp_path / name).read_text(encoding="utf-8")
        assert len(html) < MAX_BYTES
        assert not re.search(r"https?:|<script|<link|<img", html)
        assert not re.search(r"\b(nan|inf)\b", re.sub(r'base64,[^"]*', "", html))
        return html

    return write


def test_an_identification_has_the_figures_in_order_and_keeps_names_as_text(written):
    logs = [plant_logs.slow(), replace(plant_logs.pulses(), name=HOSTILE, repairs=("Dropped <3> rows.",))]
    found = bms.identify_model(logs, name=HOSTILE)
    html = written(found)
    sections = dict(re.findall(r"<h2>(.*?)</h2>(.*?)(?=<h2>|</main>)", html, re.S))
    expected = {
        "three parts": [">V_qst<", ">V_dyn<", ">V_ist<"],
        "current-voltage plane": [">Current, A<", ">V_ist, mV<"],
        "Q(V_qst)": [">charge branch<", ">discharge branch<", ">mean<"],
        "C(V_qst)": [">V_n<", f"{found.model.nominal_voltage:.3f} V"],
        "Resistances": [f"RC {found.model.elements[-1].tau_s:g} s"],
        "Residuals": [f"{1000 * fit.rms_v:.1f} mV" for fit in found.fits] + [f">{escape(HOSTILE)}</text>"],
        "Limits": [f"{found.model.limits.cell_voltage_max:g} V"],
        "further test": [escape(text) for text in found.advice],
        "Repairs": ["Dropped &lt;3&gt; rows."],
        "Using the model": [escape(f'model = "{HOSTILE}.json"')],
    }
    for (heading, body), (topic, texts) in zip(sections.items(), expected.items(), strict=True):
        assert topic in heading
        assert [text for text in texts if text not in body] == []
    assert "not measured" not in html
    assert "s resistance, mΩ</th>" in written([found, found])


def test_what_a_lone_discharge_cannot_show_is_not_given_as_measured(written):
    log = plant_logs.slow()
    found = bms.identify_model(bms.make_log(log.time_s[:400], log.current_a[:400], log.voltages[:400]))
    html = written([found] * 200)
    assert html.count("<dd>not measured</dd>") == 2
    assert "the charge branch is assumed" in html
    assert "25 °C, assumed" in html
    assert "<td>200</td>" in html


def test_the_pulse_resistance_is_the_plant_s(model):
    plant = Plant(cells=1, soc=0.5)
    rested = plant.voltages[0]
    plant.step(-4.4, 10)
    measured_ohm = (rested - plant.voltages[0]) / 4.4
    assert pulse_resistance_ohm(model, model.tables[0], HALF)[0] == pytest.approx(measured_ohm, rel=0.3)


def test_the_count_follows_the_current_from_the_surest_estimate_or_the_guess(model):
    log, truth = plant_logs.drive()
    result = bms.estimate_soc(log, model, initial_soc=0.6)
    count, surest = result.counted_soc(0), result.soc_std[:, 0].argmin()
    assert count - count[0] == pytest.approx(truth[:, 0] - truth[0], abs=0.002)
    assert count[surest] == pytest.approx(result.soc[surest, 0])
    assert result.counted_soc(0, from_guess=True) == pytest.approx(count - count[0] + 0.6)


def test_a_million_rows_make_a_small_page(written, model):
    short = bms.estimate_soc(plant_logs.drive(3)[0], model)
    rows, time_s = np.random.default_rng(0).integers(len(short.time_s), size=1_000_000), np.arange(1e6)
    log = bms.make_log(time_s, short.log.current_a[rows], short.log.voltages[rows])
    assert "1,000,000 rows" in written(
        replace(short, log=log, time_s=time_s, soc=short.soc[rows], soc_std=short.soc_std[rows])
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rows", [1, 30])
def test_a_log_with_next_to_nothing_still_gives_a_page(written, model, rows):
    log = bms.make_log(np.arange(rows) ** 4, np.full(rows, np.nan), np.full((rows, 2), np.nan))
    log = replace(log, name="bad \udcff")
    assert "no recent reading of cell 1 and 1 more" in written(bms.estimate_soc(log, model))
    assert "no reading" in written(bms.validate_model(log, model, initial_soc=0.5))


async def test_200_cells_render_in_chromium_on_a_phone(written, model, tmp_path):
    log = plant_logs.drive(3)[0]
    written(bms.estimate_soc(replace(log, voltages=log.voltages[:, np.arange(200) % 3]), model))
    async with chromium() as browser:
        page = await browser.new_page(viewport={"width": 390, "height": 800})
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        await page.goto((tmp_path / "report.html").as_uri())
        assert (requests, complaints) == ([page.url], [])
        assert await page.evaluate("document.documentElement.scrollWidth") <= 390
        for kind in ("band", "estimate", "count"):
            paths = page.locator(f".tiles .{kind}")
            widths = await paths.evaluate_all("all => all.map(path => path.getBBox().width)")
            assert len(widths) == 2 * 200
            assert min(widths) > 800

"""Use the page in chromium, as a person would."""

import cmath
import math
import re
import shutil
import tomllib
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.path import Path
from playwright.sync_api import sync_playwright

import hotcontrol
from hotcontrol.model.scenario.files import scenario_text
from hotcontrol.model.scenario.text import scenario_toml

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(
    CHROMIUM is None, reason="The browser tests need chromium on the PATH."
)
GAINS = ("k1", "k2", "k3", "k4")
PIXELS = """([name, point]) => {
    const find = (name) => Bokeh.documents[0].get_model_by_name(name);
    const view = Bokeh.index.get_one(find(name)), box = view.el.getBoundingClientRect();
    const {x_scale, y_scale} = view.frame, ring = find(`${name}-ring`).data;
    const [x, y] = point ?? [ring.x[0], ring.y[0]];
    return [box.x + x_scale.compute(x), box.y + y_scale.compute(y)];
}"""
RING = """name => {
    const {x, y} = Bokeh.documents[0].get_model_by_name(`${name}-ring`).data;
    return [x[0], y[0]];
}"""
LAYER = """([chart, name]) => {
    const {renderers} = Bokeh.documents[0].get_model_by_name(chart);
    const {x, y} = renderers.find(renderer => renderer.name === name).data_source.data;
    return [[...x], [...y]];
}"""
WATCH = """() => {
    window.seen = [];
    link.properties.screen.change.connect(() => seen.push([
        byId("headline").textContent, all(".chart.stale").length, all("#figures .stale").length,
    ]));
}"""
IS_IDLE = "document.getElementById('page').dataset.busy === 'false'"
IS_ROUND = """() => {
    const plot = Bokeh.documents[0].get_model_by_name("locus"), view = Bokeh.index.get_one(plot);
    const [x, y] = [view.frame.x_scale, view.frame.y_scale].map(s => s.compute(1) - s.compute(0));
    return plot.inner_width > 500 && Math.abs(x / y + 1) < 0.01;
}"""


class Tab:
    """Each action returns when the page has finished answering it."""

    def __init__(self, page):
        self.page, self.faults, self.requests = page, [], []
        page.on("pageerror", lambda error: self.faults.append(error))
        page.on("request", lambda request: self.requests.append(request.url))

    def wait(self):
        self.page.wait_for_function(IS_IDLE, polling=20)  # Asking at each frame has them drawn.

    def click(self, name):
        self.page.click(f"#{name}")
        self.wait()

    def choose(self, name, value):
        self.page.select_option(f'[id="{name}"]', value)
        self.wait()

    def type(self, key, text):
        self.page.fill(f'[id="{key}"]', text)
        self.page.press(f'[id="{key}"]', "Enter")
        self.wait()

    def upload(self, text):
        before = self.page.evaluate("sent")
        file = {"name": "mine.toml", "mimeType": "text/plain", "buffer": text.encode()}
        self.page.set_input_files("#file", file)
        self.page.wait_for_function(f"sent > {before}")
        self.wait()

    def open(self, scenario):
        self.upload(scenario_toml(scenario, ""))

    def drag(self, chart, x, y, pause=0):
        """`pause` is how many milliseconds the ring is pressed before it moves."""
        self.page.evaluate("new Promise(r => requestAnimationFrame(() => setTimeout(r)))")
        start, end = (self.page.evaluate(PIXELS, [chart, point]) for point in (None, [x, y]))
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.wait_for_timeout(pause)
        self.page.mouse.move(end[0] + 8, end[1])
        self.wait()
        self.page.mouse.move(*end)
        self.page.mouse.up()
        self.wait()

    def layer(self, chart, name):
        return np.array(self.page.evaluate(LAYER, [chart, name]), dtype=float)

    def saved(self, figure, kind):
        self.page.click(f"#{figure} .enlarge")
        self.wait()
        with self.page.expect_download() as download:
            self.page.click(f"#{figure} [data-save={kind}]")
        self.click(f"{figure} .enlarge")
        return download.value.path().read_bytes()

    def value(self, key):
        return self.page.input_value(f'[id="{key}"]')

    def text(self, name):
        return self.page.text_content(f"#{name}")

    def message(self, name):
        return self.page.text_content(f'[data-message="{name}"]')

    @property
    def tone(self):
        return self.page.get_attribute("#page", "data-tone")

    @property
    def gains(self):
        return [float(self.value(f"controller.{key}")) for key in GAINS]


@pytest.fixture(scope="module")
def shared_tab(address):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        screen = {"viewport": {"width": 1366, "height": 768}, "device_scale_factor": 0.5}
        tab = Tab(browser.new_page(**screen))  # The same layout, with fewer pixels to paint.
        tab.page.set_default_timeout(120_000)
        tab.page.goto(address)
        tab.wait()
        yield tab
        browser.close()


@pytest.fixture
def tab(shared_tab, address):
    yield shared_tab
    assert shared_tab.faults == []
    assert [url for url in shared_tab.requests if not url.startswith((address, "data:"))] == []


def gains_of(scenario):
    return [getattr(scenario.controller, key) for key in GAINS]


def test_drag_a_pole_download_and_open_again(tab, paper, tmp_path):
    tab.choose("builtin", "paper")
    assert (tab.gains, tab.tone) == (gains_of(paper), "good")
    tab.page.mouse.click(*tab.page.evaluate(PIXELS, ["locus", None]))
    tab.page.keyboard.press("Backspace")  # Neither a click nor a key moves or removes the ring.
    assert tab.gains == gains_of(paper)
    tab.drag("locus", -7, 4, pause=400)
    placed = hotcontrol.place_poles(paper, poles=[-7 + 4j, -7 - 4j], omega=math.inf)
    dragged = tab.gains
    assert dragged == pytest.approx(gains_of(placed.scenario), rel=0.01)
    assert tab.page.evaluate(RING, "locus") == pytest.approx([-7, 4], rel=0.01)
    assert "K₃ and K₄ went from 8 and 6 to 0" in tab.message("notice")

    with tab.page.expect_download() as download:
        tab.click("download")
    download.value.save_as(saved := tmp_path / download.value.suggested_filename)
    changes = {f"controller.{key}": gain for key, gain in zip(GAINS, dragged, strict=True)}
    assert hotcontrol.load_scenario(saved) == paper.replace(changes)
    assert "# da/dt = k1·λ − k2·ξ" in saved.read_text("utf-8")

    tab.click("undo")
    assert tab.gains == gains_of(paper)
    tab.upload(saved.read_text("utf-8"))
    assert tab.gains == dragged


def test_a_sampled_loop_with_a_pinned_design(tab, commuter):
    tab.choose("builtin", "commuter")
    assert tab.tone == "bad"
    assert tab.text("headline").startswith("Unstable.")
    assert "off the chart" in tab.text("hint-region")
    tab.click("pin")
    tab.type("omega", "0.01")
    tab.drag("region", 3, 0.09, pause=400)
    assert tab.gains == pytest.approx([3, 0.09, 0, 0], rel=0.02)
    tab.drag("locus", 0.8, 0.2)
    pole = cmath.log(0.8 + 0.2j) / commuter.controller.update_period
    placed = hotcontrol.place_poles(commuter, poles=[pole, pole.conjugate()], omega=0.01)
    assert tab.gains == pytest.approx(gains_of(placed.scenario), rel=0.02)
    tab.click("place")
    assert "Out of reach" in tab.message("requirement")
    assert tab.text("headline").startswith("Stable.")
    assert tab.tone == "bad"  # It is below the standard on ordinary days.
    delay = hotcontrol.simulate(commuter).metrics.total_delay
    assert tab.text("A-delay") == f"{delay:,.0f}" != tab.text("now-delay")
    tab.click("pin")
    assert tab.text("B-delay") == tab.text("now-delay")
    tab.click("unpin-A")
    assert tab.page.is_hidden("#A-delay") and tab.page.is_visible("#B-delay")

    tab.click("locus .enlarge")
    assert tab.page.locator("#pole-table tr").count() == 5
    tab.page.wait_for_function(IS_ROUND)
    tab.click("locus .enlarge")
    assert tab.saved("locus", "pdf").startswith(b"%PDF")


def test_a_bad_value_gets_a_message_and_the_page_lives_on(tab, paper):
    tab.choose("builtin", "paper")
    for key, text, advice in [
        ("controller.k2", "-1", "greater than or equal to 0"),
        ("controller.update_period", "soon", '"3 min"'),
    ]:
        tab.type(key, text)
        assert advice in tab.message(key)
    tab.drag("locus", 1.5, 0)
    assert "Keep both positive" in tab.message("locus")
    tab.type("controller.k1", "0.2")
    tab.type("controller.k2", "0.3")  # The exact bound is 0.3627.
    assert tab.message("controller.k2") == ""
    assert tab.text("headline").startswith("Unstable.")


def test_an_opened_scenario_is_only_text(tab):
    name = r"<img src=x onerror=fail()><b>$$\href{x}{y}$$</b> {{ 7*7 }}"
    text = scenario_text("paper")
    tab.upload(text.replace(f'"{tomllib.loads(text)["name"]}"', f"'{name}'"))
    assert tab.text("name") == name
    tab.upload(text.replace('"atfd"', f"'{name}'"))
    assert "<img src=x" in tab.message("open")
    assert tab.page.locator("header img, header b").count() == 0
    assert tab.page.evaluate("typeof MathJax") == "undefined"

    start, end = text.index("[demand]"), text.index("[choice]")
    tab.upload(f'{text[:start]}[demand]\nfile = "demand.csv"\n{text[end:]}')
    assert "Write demand.time, demand.hov and demand.sov" in tab.message("open")
    assert tab.text("name") == name


def with_gains(scenario, k1, k2):
    gains = zip(GAINS, (k1, k2, 0, 0), strict=True)
    return scenario.replace({f"controller.{key}": gain for key, gain in gains})


def svg_texts(content):
    """matplotlib draws each text as a path, and puts its words in a comment."""
    return re.findall(r"<!-- (.*?) -->", content.decode())


def svg_panels(content):
    groups = ElementTree.fromstring(content).iter("{http://www.w3.org/2000/svg}g")
    return sum(group.get("id", "").startswith("axes_") for group in groups)


def test_the_response_and_its_saved_figure_show_what_the_verdict_says(tab, paper):
    tab.open(with_gains(paper, 0.2, 0.2))
    tab.click("show-response")
    assert tab.text("headline").startswith("Unstable.")
    for name in "Linear", "Nonlinear":
        assert np.nanmax(tab.layer("response", name)[1]) > 20
    tab.type("controller.k2", "0.5")
    assert "can grow 6.82-fold" in tab.text("detail")
    assert np.nanmax(tab.layer("response", "Linear")[1]) == pytest.approx(6.82, rel=0.01)
    assert tab.text("disturbances") == "After a 1% surge and a 10% step down"
    assert tab.text("now-gain_margin") == "– unstable side"

    texts = svg_texts(response := tab.saved("time", "svg"))
    assert b"stroke-dasharray" in response  # The target's line is dotted, as on the page.
    assert {"Settled, ±2 %", "Target", "Linear", tab.text("disturbances")} <= set(texts)
    tab.click("show-toll")
    toll = tab.saved("time", "svg")
    assert svg_panels(toll) == 1 and "Toll, 9 in 10 simulated days" in svg_texts(toll)


def test_another_rule_and_back_leaves_the_design_as_it_was(tab):
    tab.choose("builtin", "paper")
    tab.page.evaluate(WATCH)
    tab.choose("rule", "adaptive")
    assert tab.message("notice") == "Update period went from continuous to 3 min."
    first, *_, last = tab.page.evaluate("seen")
    assert first == ["Working…", 3, 10] and last[1:] == [0, 0]
    assert tab.text("now-settling") == tab.text("now-damping") == "– see response"
    assert "belong to its filters" in tab.text("detail")
    tab.choose("rule", "integral")
    assert (tab.value("controller.update_period"), tab.tone) == ("", "good")


def test_an_advised_period_is_stable_and_on_the_chart(tab, paper):
    tab.open(paper.replace({"controller.update_period": "15 min"}))
    period = re.search("changes every (.*?) or faster", tab.text("detail"))[1]
    assert period == "15 s"  # At the peak's lowest ω, each side is stable up to 16.5 s.
    tab.type("controller.update_period", period)
    assert tab.text("headline").startswith("Stable") and "side" not in tab.text("detail")
    tab.type("controller.update_period", "5 s")
    assert tab.text("hint-region") == "drag the ring"
    outline = Path(np.log(tab.layer("region", "Stable").T))
    assert outline.contains_point(np.log(tab.page.evaluate(RING, "region")))


def test_the_target_is_not_called_met_beside_a_damping_that_misses_it(tab, paper):
    tab.open(paper.replace({"choice.memory": "15 min", "controller.k1": 5000}))
    least = min(tab.text("now-damping").split(" | "))
    assert float(least) < 0.7
    assert f"Others have a damping of {least}" in tab.text("detail")
    assert "The poles meet the target" not in tab.text("detail")


def test_design_keeps_what_is_typed_meanwhile_and_aims_at_the_verdict(tab):
    tab.choose("builtin", "commuter")
    tab.click("design")
    assert tab.text("headline") == "Designing…"
    assert tab.page.locator(".chart.stale").count() == 3
    tab.type("choice.mean_vot", "31")
    assert "Design was stopped" in tab.message("notice")
    assert (tab.text("design"), tab.value("choice.mean_vot")) == ("Design", "31")

    tab.click("undo")
    tab.click("design")
    tab.type("damping", "0.5")
    tab.page.wait_for_selector("#design:text-is('Design')")
    tab.wait()
    assert tab.value("damping") == "0.5" and float(tab.value("controller.k2")) < 1
    assert tab.tone in ("good", "warn") and "Try Design" not in tab.text("detail")


def test_a_jam_on_some_days_is_said_and_is_red(tab, paper):
    tab.open(with_gains(paper, 8.437, 3))
    assert tab.text("now-own_day") == "100%" and tab.tone == "bad"
    assert re.match(r"Stable.* jam on \d+ of them and the toll runs away", tab.text("headline"))


def test_robust_placement_draws_its_range_or_says_that_no_gains_exist(tab, commuter):
    tab.open(commuter.replace({"uncertainty": {"mean_vot": [20, 50]}}))
    tab.choose("cases", "all")
    tab.type("settling_time", "6 h")
    tab.type("damping", "0.1")
    tab.click("place")
    assert re.search("a 2.5-fold range of loop gain.* meets the target", tab.text("detail"))
    common = Path(np.log(tab.layer("region", "Each side stable in every case").T))
    assert common.contains_point(np.log(tab.page.evaluate(RING, "region")))
    stretch = np.hypot(*tab.layer("locus", "Every case, λ > 0"))
    assert 0.9 < np.nanmax(stretch) < math.exp(-4 / 6 * 0.05) + 1e-3

    tab.open(commuter.replace({"uncertainty": {"mean_vot": [10, 80]}}))
    tab.choose("cases", "all")
    tab.click("place")
    assert re.match(r"No fixed gains .* 7\.\d+-fold .* An update every", tab.message("requirement"))
    assert tab.layer("region", "Each side stable in every case").size == 0
    assert "a side is not always stable" in tab.text("detail")
    tab.drag("region", 3, 0.09)  # The message goes, and the chart must stay.
    assert tab.gains == pytest.approx([3, 0.09, 0, 0], rel=0.02)


def test_a_linear_compensator_is_edited_judged_and_saved(tab, paper, tmp_path):
    tab.open(with_gains(paper, 8, 5))
    settling = tab.text("now-settling")
    tab.choose("rule", "linear")
    assert (tab.value("controller.numerator"), tab.value("controller.denominator")) == (
        "5 8",
        "1 0",
    )
    assert tab.text("headline").startswith("Stable. In") and tab.text("now-settling") == settling
    assert np.isfinite(tab.layer("gain", "λ > 0")).any()
    poles = np.sort(tab.layer("locus", "Poles, λ > 0")[0])
    assert poles == pytest.approx([-20.595, -2.0717], rel=1e-3)

    tab.type("controller.numerator", "0.5 x")
    assert "Give a number" in tab.message("controller.numerator")
    tab.type("controller.update_period", "1 min")
    tab.type("controller.numerator", "[0.5, 0.2]")
    assert tab.text("headline").startswith("Stable by switching. In")
    with tab.page.expect_download() as download:
        tab.click("download")
    download.value.save_as(saved := tmp_path / "linear.toml")
    rule = hotcontrol.load_scenario(saved).controller
    assert (rule.name, rule.numerator, rule.update_period) == ("linear", (0.5, 0.2), 1 / 60)

"""The page in Chromium, opened from a folder as a reader would open it."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

from blindtwins.protocol.twinness import Twinness
from blindtwins.report import browser_data
from blindtwins.report.content import Chapter, Explorer, Report
from blindtwins.report.folder import publish
from blindtwins.report.page import files
from blindtwins.report.supernova_view import overlay
from blindtwins.study.page.figures import Figures
from tests.report.made import HOSTILE_NAMES, HOSTILE_REASON, WAVE, random_pairs, view

pytestmark = pytest.mark.slow


class Page:
    def __init__(self, browser, path):
        self.browser = browser
        browser.get("about:blank")
        self.errors()
        browser.get(path.as_uri())
        # On a busy machine, `get` has returned with half of the page read.
        loaded = "return location.protocol == 'file:' && document.readyState == 'complete'"
        self.until(lambda: browser.execute_script(loaded))

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.browser.execute_script(script, selector)

    def column(self, index, table="#pairs"):
        return self.texts(f"{table} td:nth-child({index})")

    def pairs(self):
        return list(zip(self.column(1), self.column(2), strict=True))

    def click(self, selector):
        element = self.find(selector)
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
        element.click()

    def search(self, words):
        self.find("#pairs input").clear()
        self.find("#pairs input").send_keys(words)
        # Timers fire in order, so after this one the table will not be redrawn under a click.
        self.browser.execute_async_script("setTimeout(arguments[0], 150)")

    def until(self, condition):
        WebDriverWait(self.browser, 60, 0.05).until(lambda _: condition())

    def shows(self, pairs):
        self.until(lambda: self.pairs() == list(pairs)[:15])

    def errors(self):
        return [entry["message"] for entry in self.browser.get_log("browser")]


def names_of(table):
    return list(zip(table.sn_a, table.sn_b, strict=True))


@pytest.fixture
def page(browser, hostile_page, tmp_path):
    """The page as it arrives by mail, with no file beside it."""
    shutil.copy(hostile_page, tmp_path)
    page = Page(browser, tmp_path / "index.html")
    yield page
    assert page.errors() == []


def test_it_is_whole_on_its_own_and_asks_for_nothing(page):
    run = page.browser.execute_script
    assert run("return document.images.length") > 10
    assert run("return [...document.images].every(image => image.naturalWidth)")
    assert run("return performance.getEntriesByType('resource')") == []
    run("scrollTo(0, document.body.scrollHeight)")
    assert page.find("header .status").text == "status: training"
    assert run("return document.querySelector('header').getBoundingClientRect().top") == 0
    assert run("return document.documentElement.scrollWidth <= innerWidth")


def test_hostile_text_stays_text(page, hostile, hostile_page):
    assert set(HOSTILE_NAMES) <= set(page.column(1, "#table-supernovae"))
    assert set(HOSTILE_NAMES) <= set(page.texts("#supernovae option"))
    assert f"reason: {HOSTILE_REASON}" in page.texts(".timeline li li")
    assert not page.texts("[onerror], [onload], main script, main i, .timeline b, .lines b")
    page.search(HOSTILE_NAMES[0])
    page.shows(pair for pair in names_of(hostile.pairs()) if HOSTILE_NAMES[0] in pair)
    page.click("#pairs tbody tr")
    page.until(lambda: HOSTILE_NAMES[0] in page.texts("#pairs svg text"))
    assert page.browser.execute_script("return window.a") is None
    assert not list(hostile.path.parent.rglob("escape*"))


def test_the_pair_table_sorts_searches_and_turns(page, hostile):
    table = hostile.pairs()
    page.shows(names_of(table))
    page.click("#pairs [name=next]")
    page.shows(names_of(table)[15:])
    assert [cell == "sealed" for cell in page.column(7)] == list(table.delta_m.isna()[15:30])

    for ascending in (True, False):
        page.click("#pairs th:nth-child(7)")
        expected = table.sort_values("delta_m", ascending=ascending, kind="stable")
        page.shows(names_of(expected))
    best = expected.iloc[0]
    numbers = [float(page.column(i)[0].replace("−", "-")) for i in (3, 5, 7, 8)]
    assert_allclose(
        numbers, best[["xi", "delta_ebv", "delta_m", "delta_m_err"]].tolist(), atol=6e-4
    )

    page.search("NIGHT escape")
    page.shows([("../../escape", "bad night")])
    page.search("nobody")
    page.until(lambda: page.texts("#pairs output") == ["No pair matches"])


def test_other_tables_sort_by_number(page, hostile):
    page.click("#table-supernovae th:nth-child(3)")
    page.click("#table-supernovae th:nth-child(3)")
    places = range(len(hostile.gp()), 0, -1)
    assert page.column(3, "#table-supernovae") == list(map(str, places))


def test_each_supernova_has_its_panels(page):
    Select(page.find("#supernovae select")).select_by_visible_text("bad night")
    page.until(lambda: "Dropped at" in page.find("#supernovae .message").text)
    labels = page.texts("#supernovae svg text")
    assert labels.count("status: training") == 3
    assert labels.count("dropped") == 2
    spectra = len(page.texts("#supernovae svg:last-child .observed"))
    assert len(page.texts("#supernovae svg:last-child .model")) == spectra - 2


@pytest.mark.parametrize("mode", ["near-max", "time-series"])
def test_the_browser_draws_the_same_overlay_as_the_figure(page, hostile, mode):
    figures = Figures(hostile._view(None))
    a, b = figures.names.index("bad night"), 0
    script = """const [a, b, mode] = arguments;
        study.mode = mode;
        const drawn = overlay(await load(`supernova-${a}`), await load(`supernova-${b}`), 0.15);
        return drawn.model.map(row => [...row].map(value => isNaN(value) ? null : value));"""
    drawn = np.array(page.browser.execute_script(script, a, b, mode), dtype=float)
    both = (figures.supernova_view(figures.names[i]) for i in (a, b))
    assert_allclose(drawn, overlay(*both, 0.15, Twinness(mode=mode))[2], atol=0.01)


def test_two_million_pairs_open_without_being_loaded_and_still_sort(browser, tmp_path):
    names, settings = [f"SN{i:04}" for i in range(2000)], Twinness()
    pairs = random_pairs(len(names))
    pairs = replace(pairs, delta_m=pairs.delta_m.astype(np.float32))
    index = browser_data.index(names, [True] * 2000, pairs, pairs.fit_err, names, WAVE, settings)
    drawn = browser_data.view(view(), settings)
    details = [("pairs", browser_data.pair_columns(pairs, pairs.fit_err))]
    details += [(f"supernova-{i}", drawn) for i in (0, pairs.a[0], pairs.b[0])]
    section = Chapter("All", [Explorer(name, "blind", "blind") for name in ("supernovae", "pairs")])
    path = publish(tmp_path, files(Report("Large", "blind", {}, [section], index, details)))
    assert path.stat().st_size < 1_000_000

    def named(rows):
        return [(names[pairs.a[i]], names[pairs.b[i]]) for i in rows[:15]]

    page = Page(browser, path)
    page.shows(named(range(15)))
    page.until(lambda: len(page.texts("svg")) == 4)
    assert page.texts("#pairs output") == ["1–15 of 1,999,000"]
    assert not page.texts("script[src$='pairs.js']")
    page.click("#pairs th:nth-child(7)")
    by_magnitude = np.argsort(pairs.delta_m, kind="stable")
    page.shows(named(by_magnitude))
    page.search("sn1999")
    page.shows(named(by_magnitude[pairs.b[by_magnitude] == 1999]))
    assert page.errors() == []

    shutil.rmtree(tmp_path / "data")
    page = Page(browser, path)
    page.until(lambda: "data folder" in page.find("#pairs .message").text)
    page.click("#pairs th:nth-child(3)")
    page.click("#pairs th:nth-child(3)")
    page.shows(named(range(browser_data.PAIRS_AT_ONCE)[::-1]))
    assert "only the best 20,000" in page.find("#pairs output").text

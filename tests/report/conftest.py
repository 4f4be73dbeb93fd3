"""Studies and a browser that the report's tests share."""

import os
import shutil
from dataclasses import replace

import pytest

from blindtwins import Study, keygen
from blindtwins.report import canvas
from tests.reference import lacking
from tests.report.made import HOSTILE_NAMES, HOSTILE_REASON
from tests.studies import quick_protocol, small_survey


def required(program, package):
    """The program's path."""
    path = shutil.which(program)
    if not path:
        lacking(f"needs {program} on PATH (Debian: {package})")
    return path


@pytest.fixture
def undrawn(monkeypatch):
    """Figures become a line with their status, since drawing is most of a report's time."""

    def render(plot, formats):
        return dict.fromkeys(
            formats, f"(status: {plot.status}) {'UNBLINDED' * plot.unblinded}".encode()
        )

    monkeypatch.setattr(canvas, "render", render)


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    """A study with training open, hostile text wherever a user types, and one bad night."""
    folder = tmp_path_factory.mktemp("hostile")
    supernovae = list(small_survey(12).supernovae)
    for index, name in enumerate(HOSTILE_NAMES):
        supernovae[index] = replace(supernovae[index], name=name)
    spectra = list(supernovae[-1].spectra)
    spectra[3] = replace(spectra[3], flux=3 * spectra[3].flux, error=3 * spectra[3].error)
    supernovae[-1] = replace(supernovae[-1], name="bad night", spectra=tuple(spectra))

    protocol = quick_protocol(selection={"leave_one_out": True}, twinness={"scan_best_pairs": 3})
    pi = keygen(folder / "pi.key", "<i>PI</i>", passphrase=None)
    study = Study.create(folder / "study", pi, protocol=protocol)
    study.ingest(supernovae)
    study.split()
    study.run(jobs=1)
    study.unblind("training", folder / "pi.key", reason=HOSTILE_REASON)
    return study


@pytest.fixture(scope="session")
def hostile_page(hostile):
    return hostile.report()


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = required("chromium", "chromium")
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--window-size=1200,900",
        f"--user-data-dir={tmp_path_factory.mktemp('browser')}",
    ]
    for flag in flags + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    service = webdriver.ChromeService(required("chromedriver", "chromium-driver"))
    with webdriver.Chrome(options, service) as driver:
        yield driver

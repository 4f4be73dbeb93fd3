"""Light curves in the layouts of real releases. Each must give the fit that it was made with."""

import re
import shutil

import numpy as np
import pytest
import sncosmo

from blindtwins import load_protocol
from blindtwins.analysis.adjust import adjusted
from blindtwins.analysis.light_curves.stages import fit_light_curves
from blindtwins.analysis.pipeline import salt_model
from blindtwins.analysis.selection import Tally
from blindtwins.analysis.workers import SERIAL
from blindtwins.readers import ReadOptions, read_dataset

TRUTH = {"toyA": (0.50, 0.047), "ZTF00toyaaaa": (0.50, 0.047), "toy1": (0.30, 0.020)}
# What ingest must say of each. Where that is nothing, it must give no warning.
SAID = {
    "reference": "",
    "mw-dust-law": "",
    "mwebv-applied": "",
    "snana-sfd-dust": "SFD98.*mwebv_scale = 0.86",
    "flag-column-ignored": "",
    "upper-limits-as-detections": "",
    "spectrum-dq": "flags leave out most pixels",
    "two-keys-on-a-line": "",
    "kcor-stand-in-curves": "share one curve.*exclude_bands.*TOY-U = TOY-W",
    "redshifts-disagree": "more than any motion explains: toyA",
    "ignore-line-unmatched": "match no point.*: 1 in data.IGNORE",
    "snana-empty-dropped": "no usable photometry are left out: empty1",
    "kcor-starred-filters": "",
    "kcor-unnamed-column": "",
    "snana-extra-cell": "cells beyond the columns of VARLIST are dropped",
    "snana-filter-heading": "",
    "snana-varlist-no-colon": "",
    "ztf-dr2-layout": "",
    "fluxcal-in-csv": "",
    "snoopy-text": "",
    "atlas-forced-photometry": "",
}
SETTINGS = {
    # This one was dimmed by CCM89.
    "snana-sfd-dust": {"light_curves": {"mwebv_scale": 0.86}, "prepare": {"mw_dust_law": "ccm89"}},
    "kcor-stand-in-curves": {"light_curves": {"exclude_bands": ["TOY-W"]}},
}
MASKS = {"flag-column-ignored": 4, "ztf-dr2-layout": 31}
SOURCES = {"ztf-dr2-layout": "data/lightcurves", "snoopy-text": "toyA.txt"}


@pytest.fixture
def cases(data, use_model):
    use_model("salt3")
    return data("formats").parents[1] / "cases/photometry"


def read(case, **options):
    given = [path for path in (case / "kcor.fits", case / "bands.csv") if path.exists()]
    usual = {"bandpasses": given or None, "flag_mask": MASKS.get(case.name)}
    usual["catalogue"] = next(case.glob("data/tables/*"), None)
    return read_dataset(case / SOURCES.get(case.name, "data"), ReadOptions(**usual | options))


def fit(dataset, **changes):
    """The only supernova's fit under `survey`, and what a run would say."""
    protocol, (supernova,) = load_protocol("survey", **changes), dataset.supernovae
    tally = Tally({supernova.name: adjusted(supernova, protocol)})
    fits = fit_light_curves(tally, salt_model(protocol, True), "", protocol, SERIAL)
    return fits[supernova.name].salt, " ".join(tally.notes)


def contents(dataset):
    curves = [(sn.photometry.mjd, sn.photometry.flux) for sn in dataset.supernovae]
    values = [(sn.name, sn.z_helio, sn.z_cmb, sn.mwebv) for sn in dataset.supernovae]
    return values, np.hstack(curves).tolist(), dataset.warnings


@pytest.mark.parametrize("name", SAID)
def test_it_gives_the_fit_that_it_was_made_with(cases, name):
    dataset = read(cases / name)
    found, notes = fit(dataset, **SETTINGS.get(name, {}))
    x1, c = TRUTH[dataset.supernovae[0].name]
    assert (found.x1, found.c) == (pytest.approx(x1, abs=0.05), pytest.approx(c, abs=0.005))
    assert re.search(SAID[name] or "^$", "\n".join(dataset.warnings))
    assert not notes


def as_windows(text):
    return text.replace("\n", "\r\n").encode("utf-16")


def as_cells(text):
    """Opened in a spreadsheet, and saved as CSV."""
    rows = [line.split("," if "," in text else None) for line in text.splitlines()]
    padded = [row + [""] * (max(map(len, rows)) - len(row)) for row in rows]
    return "\r\n".join(map(",".join, padded)).encode("utf-8-sig")


def as_one_column(text):
    return "".join(f'"{line}"\n' for line in text.splitlines()).encode()


@pytest.mark.parametrize("save", [as_windows, as_cells, as_one_column])
@pytest.mark.parametrize("name", SAID)
def test_it_is_the_same_when_saved_another_way(cases, tmp_path, name, save):
    copy = shutil.copytree(cases / name, tmp_path / name, copy_function=shutil.copyfile)
    for path in copy.rglob("*.*"):
        if path.suffix != ".fits":
            path.write_bytes(save(path.read_text()))
    assert contents(read(copy)) == contents(read(cases / name))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("mw-dust-law", {"prepare": {"mw_dust_law": "ccm89"}}),
        ("snana-sfd-dust", {"prepare": {"mw_dust_law": "ccm89"}}),
        ("kcor-stand-in-curves", {}),
    ],
)
def test_without_its_key_the_colour_is_wrong(cases, name, changes):
    dataset = read(cases / name)
    assert abs(fit(dataset, **changes)[0].c - TRUTH[dataset.supernovae[0].name][1]) > 0.01


def test_flags_with_no_mask_are_kept_with_a_warning(cases):
    found = read(cases / "flag-column-ignored", flag_mask=None)
    assert len(found.supernovae[0].photometry.mjd) == 24
    assert "--flag-mask" in found.warnings[0]
    assert read(cases / "flag-column-ignored", flag_mask=0).warnings == ()
    assert len(read(cases / "flag-column-ignored").supernovae[0].photometry.mjd) == 19


def test_fluxcal_and_microjanskys_have_their_own_zero_points(cases):
    def brightest(name):
        return read(cases / name).supernovae[0].photometry.flux.max()

    for name in ("fluxcal-in-csv", "atlas-forced-photometry", "ztf-dr2-layout", "snoopy-text"):
        assert brightest(name) / brightest("reference") == pytest.approx(1, abs=0.002)
    assert brightest("two-keys-on-a-line") < brightest("mwebv-applied")
    assert read(cases / "fluxcal-in-csv").unused == ("columns ZEROPT: photometry.csv",)


def test_system_is_read_as_zpsys(cases, monkeypatch):
    """sncosmo would download Vega. Its stand-in has the AB magnitudes that the case took."""
    wave, get = np.arange(3000.0, 9000.0, 5.0), sncosmo.get_magsystem
    flux = (
        0.1088547
        / wave**2
        * 10 ** (-0.4 * np.select([wave < 5475, wave < 6875], [-0.1, 0.16], 0.37))
    )
    star = sncosmo.SpectralMagSystem(sncosmo.specmodel.SpectrumModel(wave, flux))
    monkeypatch.setattr(
        sncosmo, "get_magsystem", lambda name: star if name == "vega" else get(name)
    )
    ours, true = (read(cases / n).supernovae[0] for n in ("system-column-ignored", "reference"))
    np.testing.assert_allclose(ours.photometry.flux, true.photometry.flux, rtol=2e-3)


def test_dq_marks_the_good_pixels(cases):
    (spectrum,) = read(cases / "spectrum-dq").supernovae[0].spectra
    assert np.isfinite(spectrum.flux).tolist() == [True] * 95 + [False] * 115


def test_wrong_bandpasses_are_seen_at_ingest_and_in_a_run(cases):
    other = read(cases / "kcor-of-other-survey")
    assert re.search("names another survey.*: OTHER for TOY", other.warnings[0])
    assert re.search("of TOY fits badly: the median χ²", fit(other)[1])
    assert re.search(r"TOY-W by \+1\.", fit(read(cases / "kcor-stand-in-curves"))[1])


def test_only_harmless_columns_and_keys_can_be_clear(cases, site_at):
    site, header = site_at("made"), cases / "snana-header-not-clearable"
    refused = site("ingest", cases / "clear-chi2-of-residual/data", "--clear", "CHI2_BEAMS")
    assert refused.code == 1 and "CHI2_BEAMS may hold brightness" in refused.err
    done = site(
        "ingest", header / "data", "--bandpasses", header / "kcor.fits", "--clear", "SNTYPE"
    )
    assert "Unused:   columns FIELD: toyA.dat" in done.out and "Assumed" not in done.out
    assert site.study.catalogue()["SNTYPE"].tolist() == ["29"]


def test_a_second_survey_can_pass_over_what_the_first_had(cases, site_at, tmp_path):
    site, case = site_at("made"), cases / "one-supernova-two-surveys"
    site.study.ingest(case / "CAMA", bandpasses=case / "kcor_CAMA.fits")
    second = ("ingest", case / "CAMB", "--bandpasses", case / "kcor_CAMB.fits")
    assert "--skip-existing" in site(*second).err
    assert site(*second, "--skip-existing", "--replace").code == 2
    done = site(*second, "--skip-existing")
    assert (done.code, done.out) == (0, "Skipped:  1 supernova already in the study: toyA\n")
    text = (case / "CAMB/toyA.dat").read_text()
    (tmp_path / "both").mkdir()
    (tmp_path / "both/a.dat").write_text(text)
    (tmp_path / "both/b.dat").write_text(text.replace("toyA", "toyB"))
    found = site.study.ingest(tmp_path / "both", bandpasses=second[-1], skip_existing=True)
    assert (found.n_supernovae, found.skipped) == (1, ("toyA",))
    assert site.study.catalogue()["survey"].tolist() == ["CAMA", "CAMB"]


def test_amend_can_pass_over_the_rest_of_a_release(cases, site_at):
    site, case = site_at("made"), cases / "amend-with-release-table"
    site.study.ingest(case / "data")
    assert "--skip-unknown" in site("amend", case / "override.txt", "--reason", "New").err
    done = site("amend", case / "override.txt", "--reason", "New", "--skip-unknown")
    assert "passed over 1 supernova" in done.err
    assert site.study.catalogue()["z_cmb"].tolist() == [0.0406]

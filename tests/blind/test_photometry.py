"""With photometry too, nothing that an analyst can see depends on a sealed brightness."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from blindtwins import Study
from blindtwins.readers import read_dataset
from blindtwins.study.load import load_supernovae
from blindtwins.vault.normalise import normalise
from tests.blind.search import Secret, find
from tests.blind.worlds import Worlds, differences
from tests.readers.datasets.test_snana_release import POINTS, text, write_kcor
from tests.studies import photometric_survey

SURVEY = photometric_survey(12, spectrum_share=0.8, cadence_days=5)
TABLES = ("selection", "exclusions", "salt2", "gp", "maxima", "matching", "distances", "methods")


def write(folder, factor):
    """Multiply a supernova's photometry by factor(name), and each spectrum by factor(its file)."""
    SURVEY.write(folder)
    table = pd.read_csv(folder / "photometry.csv")
    table[["flux", "flux_err"]] = table[["flux", "flux_err"]].mul(table["name"].map(factor), axis=0)
    table.to_csv(folder / "photometry.csv", index=False)
    for path in folder.glob("spectra/*/*.dat"):
        by = factor(str(path.relative_to(folder)))
        np.savetxt(path, np.loadtxt(path) * [1, by, by], "%.17g", header="wave flux error")
    shutil.copytree(folder, damaged := folder.with_name("damaged"))
    lines = (damaged / "photometry.csv").read_text().splitlines()
    cells = lines[5].split(",")
    lines[5] = ",".join([*cells[:2], cells[3], *cells[3:]])  # A flux where the band should be.
    (damaged / "photometry.csv").write_text("\n".join(lines))


def live(worlds, factor, *, train):
    with worlds.world() as world:
        write(Path("raw/curves"), factor)
        assert world.do("ingest", "raw/damaged").code == 2
        world.must("ingest", "raw/curves")
        world.must("split")
        world.must("run", "--protocol", "survey", "--jobs", "1")
        if train:
            world.open_training()
        for table in TABLES:
            reply = world.do("show", table, "--format", "csv")
            assert reply.code == (table == "methods" and not train), reply.err
        assert world.do("distance", "raw/curves").code == 1
        world.must(*(("report", "--out", "undrawn") if train else ("report",)))
        rows = Study("study").distances()
        assert rows["name"].nunique() >= 10
        assert rows["residual"].notna().equals((rows["subset"] == "training") & train)
        raw = read_dataset(Path("raw/curves")).supernovae
        return world.seen, set(rows["name"][rows["subset"] == "training"]), raw


def any_factor(name):
    """Spectra are on scales that have nothing to do with each other."""
    reach = 30 if "/" in name else 2
    return float(np.exp(np.random.default_rng(list(name.encode())).uniform(-reach, reach)))


@pytest.fixture
def worlds(tmp_path, use_model):
    use_model("salt3")
    return Worlds(tmp_path)


def test_nothing_depends_on_the_scale_of_photometry_or_of_any_spectrum(worlds):
    first, _, _ = live(worlds, lambda name: 1.0, train=False)
    second, _, raw = live(worlds, any_factor, train=False)
    assert any(label.endswith("light_curve.png") for label in first)
    assert differences(first, second) == []
    printed = [sn.photometry.flux / sn.photometry.bandpasses[0].zero_flux * 1e11 for sn in raw]
    secrets = {
        "scale": Secret([normalise(sn)[1] for sn in raw], 1e-4),
        "flux": Secret(np.concatenate([sn.photometry.flux for sn in raw]), 1e-8),
        "flux as printed": Secret(np.concatenate(printed), 1e-11),
    }
    assert find(second, secrets, []) == {}
    assert find({"planted": raw[0].photometry.flux.tobytes()}, secrets, []) != {}


def test_opening_training_tells_nothing_of_validation_photometry(worlds):
    first, training, _ = live(worlds, lambda name: 1.0, train=True)
    second, _, _ = live(
        worlds, lambda name: 1.0 if name in training else any_factor(name), train=True
    )
    assert differences(first, second) == []


def test_nothing_depends_on_a_magnitude_in_an_snana_header_or_an_unused_column(worlds):
    def seen(factor):
        with worlds.world() as world:
            Path("raw/snana").mkdir(parents=True)
            write_kcor(Path("raw/snana/kcor.fits"))
            for snid in range(1, 6):
                flux = 500.0 * factor(str(snid))
                mag = f"{27.5 - 2.5 * np.log10(flux):.4f}"
                header = f"SNTYPE: 1 SIM_DLMU: {mag} MAGCOR: {mag}\n{mag}: peak\nVPEC: {mag}\n"
                points = [(mjd + snid, band, flag) for mjd, band, flag in POINTS]
                rows = text(snid, points, header).replace(
                    "NULL 500.0 9.0", f"{mag} {flux} {flux / 50}"
                )
                Path(f"raw/snana/{snid}.dat").write_text(rows)
            assert world.do("ingest", "raw/snana", "--clear", "SIM_DLMU").code == 1
            world.must("ingest", "raw/snana", "--flag-mask", "8", "--clear", "SNTYPE")
            world.must("ingest", "raw/snana", "--skip-existing")
            world.must("show", "catalogue", "--format", "csv")
            return world.seen

    assert differences(seen(lambda name: 1.0 + int(name)), seen(any_factor)) == []


def test_the_last_printed_digit_does_not_measure_the_scale(site_at, tmp_path):
    """Values printed to 0.01 lie on a lattice, whose spacing after division gives the scale."""
    survey = photometric_survey(6, spectrum_share=0, cadence_days=1, redshift=(0.5, 0.6))
    survey.write(tmp_path / "far")
    table = pd.read_csv(tmp_path / "far/photometry.csv")
    table.round({"flux": 2, "flux_err": 2}).to_csv(tmp_path / "far/photometry.csv", index=False)
    study = site_at("made").study
    study.ingest(tmp_path / "far")
    stored = load_supernovae(study._ledger, study._ledger.state().supernovae)

    def on_lattice(points, scale):
        zero = np.array([band.zero_flux for band in points.bandpasses])[points.band]
        digits = np.array([points.flux, points.error]) * scale / zero * 10 ** (0.4 * 27.5) / 0.01
        return np.abs(np.exp(2j * np.pi * digits).mean(axis=1))

    for raw, kept in zip(read_dataset(tmp_path / "far").supernovae, stored, strict=True):
        scale, points = normalise(raw)[1], raw.photometry
        divided = replace(points, flux=points.flux / scale, error=points.error / scale)
        assert on_lattice(divided, scale) == pytest.approx([1, 1])
        assert on_lattice(kept.photometry, scale)[0] < 0.25

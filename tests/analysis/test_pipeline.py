"""From spectra to pairs, with the real Gaussian process."""

import csv
import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import sncosmo
from astropy.cosmology import FlatLambdaCDM

from blindtwins.analysis.pipeline import pair, select
from blindtwins.analysis.prepare import prepare
from blindtwins.astronomy.supernova import Spectrum, Supernova
from blindtwins.protocol.sample import Selection
from blindtwins.protocol.schema import Protocol
from blindtwins.protocol.twinness import Twinness
from blindtwins.readers import read_dataset
from tests.analysis.toys import ExactFit, toy
from tests.reference import REFERENCE

PAPER = Protocol(selection=Selection(leave_one_out=False))

# z_helio, z_cmb, Milky Way E(B−V), host E(B−V), magnitude, and days by which the cadence is late.
COPIES = np.array(
    [
        (0.0310, 0.0320, 0.00, 0.00, 0.00, 0.0),
        (0.0512, 0.0500, 0.15, 0.05, -0.25, 0.0),
        (0.0950, 0.0962, 0.04, 0.12, 0.40, 0.7),
        (0.0700, 0.0690, 0.30, 0.02, 0.10, -0.9),
    ]
)


def test_the_reference_pairs(reference_spectra):
    with (REFERENCE / "snemo_pairs.csv").open() as file:
        expected = list(csv.DictReader(file))
    supernovae = read_dataset(reference_spectra).supernovae
    members = select(supernovae, PAPER).members

    pairs, _ = pair(members, PAPER)

    rows = {(members[pairs.a[i]].name, members[pairs.b[i]].name): i for i in range(len(pairs))}
    assert len(rows) == len(expected) == 66
    for row in expected:
        i = rows[row["sn_a"], row["sn_b"]]
        assert pairs.xi[i] == pytest.approx(float(row["xi"]), rel=0.02)
        assert pairs.delta_m[i] == pytest.approx(float(row["delta_m"]), abs=0.004)
        assert pairs.delta_ebv[i] == pytest.approx(float(row["delta_ebv"]), abs=0.0015)


@pytest.fixture(scope="module")
def source():
    """A stretched supernova with an extra line, so that it is not the GP's template."""
    hsiao = sncosmo.get_source("hsiao-subsampled")
    phase, rest = np.arange(-15.0, 40.0), np.arange(2500.0, 10000.0, 10.0)
    line = 1 - 0.2 * np.exp(-0.5 * ((rest - 5750) / 70) ** 2)
    return sncosmo.TimeSeriesSource(phase, rest, line * hsiao.flux(phase / 1.08, rest))


def observe(source, copies):
    dust = [sncosmo.CCM89Dust(), sncosmo.CCM89Dust()]
    model = sncosmo.Model(source, dust, ["host", "mw"], ["rest", "obs"])
    wave = np.arange(3250.0, 9700.0, 2.4)
    rng = np.random.default_rng(3)
    for index, (z_helio, z_cmb, mwebv, ebv, magnitude, late) in enumerate(copies):
        comoving = FlatLambdaCDM(H0=70, Om0=0.28).comoving_transverse_distance(z_cmb).value
        amplitude = 10 ** (-0.4 * magnitude) / ((1 + z_helio) * comoving) ** 2
        t0 = 55000.0 + 100 * index
        model.set(z=z_helio, t0=t0, amplitude=amplitude, hostebv=ebv, mwebv=mwebv)
        mjd = t0 + (1 + z_helio) * (np.array([-6, -3, 0, 3, 6, 9.5, 13]) + late)
        spectra = tuple(
            Spectrum(date, wave, rng.normal(flux, flux / 50), flux / 50)
            for date, flux in zip(mjd, model.flux(mjd, wave), strict=True)
        )
        yield Supernova(f"copy{index}", spectra, z_helio, z_cmb, mwebv, t0)


def assert_recovered(members, copies, mag, ebv):
    for mode in ("near-max", "time-series"):
        pairs, _ = pair(members, Protocol(twinness=Twinness(mode=mode)))
        true_ebv, true_mag = (copies[pairs.a] - copies[pairs.b])[:, 3:5].T
        assert len(pairs) == 6
        np.testing.assert_allclose(pairs.delta_m, true_mag, rtol=0, atol=mag, err_msg=mode)
        np.testing.assert_allclose(pairs.delta_ebv, true_ebv, rtol=0, atol=ebv, err_msg=mode)


def test_copies_give_back_their_magnitudes_and_dust(source):
    members = select(list(observe(source, COPIES)), PAPER).members
    assert_recovered(members, COPIES, mag=0.01, ebv=0.005)


def test_very_red_copies_do_too_given_exact_predictions(source):
    """The paper's GP, whose mean is never reddened, misses by 0.013 mag at E(B−V) = 0.3."""
    copies = COPIES * [1, 1, 1, 8, 1, 1]
    members = []
    for supernova, (*_, ebv, _, _) in zip(observe(source, copies), copies, strict=True):
        series = prepare(supernova, PAPER.prepare)
        host = sncosmo.Model(source, [sncosmo.CCM89Dust()], ["host"], ["rest"])
        host.set(amplitude=1.0, hostebv=ebv)
        host.set(amplitude=series.flux.sum() / host.flux(series.phase, series.wave).sum())
        fit = ExactFit(series.phase, {}, partial(sampled, host, series.wave))
        members.append(replace(toy(supernova.name), series=series, fit=fit))
    assert_recovered(members, copies, mag=0.003, ebv=0.001)


def sampled(model, wave, phase):
    return np.array([model.flux(day, wave) for day in phase])


@pytest.mark.parametrize(
    ("module", "slow"),
    [
        ("blindtwins.analysis", "scipy"),
        ("blindtwins.analysis.pipeline", "astropy sncosmo pandas scipy.stats scipy.optimize GPy"),
    ],
)
def test_importing_loads_no_slow_library(module, slow):
    script = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not set(slow.split()) & set(loaded)

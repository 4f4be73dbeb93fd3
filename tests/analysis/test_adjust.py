"""The protocol's dust, zero points and peculiar velocities, wherever a supernova is analysed."""

from dataclasses import replace

import extinction
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from blindtwins import InputError, Supernova, load_protocol
from blindtwins.analysis.adjust import distance_redshift
from blindtwins.analysis.pipeline import select
from blindtwins.analysis.split import balance, balanced_subsets
from blindtwins.readers.corrections import read_corrections
from blindtwins.readers.diagnostics import Diagnostics
from blindtwins.study.page.figures import split_plot
from tests.studies import brightened, photometric_survey, quick_protocol, small_survey

C_KMS = 299_792.458
CURVES = photometric_survey(4).supernovae


@pytest.fixture(autouse=True)
def _salt3(use_model):
    use_model("salt3")


def first(supernova, base="survey", **changes):
    return select([supernova], quick_protocol(base, **changes)).members[0]


def test_the_redshift_that_sets_a_distance():
    on, off = load_protocol("survey"), load_protocol("default")
    bare = Supernova("a", (), 0.03, 0.031)
    receding = replace(bare, vpec=300.0, vpec_err=150.0)
    assert distance_redshift(bare, on) == distance_redshift(receding, off) == (0.031, 300)
    assert distance_redshift(receding, on) == (pytest.approx(0.029969, abs=1e-6), 150)
    assert distance_redshift(replace(receding, z_hd=0.0302), on) == (0.0302, 150)
    assert distance_redshift(Supernova("a", (), vpec=300.0), on) == (None, 300)


def test_pantheons_velocities_give_its_own_redshifts(data):
    """Its table has the sign that SNANA used until 2020, and its files have today's."""
    path, survey = data("pantheon") / "Ancillary_G10.FITRES", load_protocol("survey")
    names = [line.split()[1] for line in path.read_text().splitlines() if line.startswith("SN:")]
    rows = [row.values for row in read_corrections(path, names, Diagnostics()).values()]
    near = [row for row in rows if row["z_cmb"] < 0.1 and abs(row["vpec"]) > 100]
    assert len(near) > 100 and not any("vpec_err" in row for row in rows)
    for row in near:
        z, _ = distance_redshift(Supernova("a", (), 0, row["z_cmb"], vpec=row["vpec"]), survey)
        assert C_KMS * abs(z - row["z_hd"]) < 0.15 * abs(row["vpec"])
    assert min(row.get("host_logmass", 99) for row in rows) > 6


def test_a_velocity_is_as_good_as_the_redshift_that_it_implies(site_at, tmp_path):
    """In every table of a study, and for a new supernova."""
    supernovae = [replace(sn, subset="training") for sn in small_survey(8).supernovae]
    moving = [replace(sn, vpec=400.0 - 90 * i, vpec_err=100.0) for i, sn in enumerate(supernovae)]
    still = [replace(sn, z_cmb=(1 + sn.z_cmb) / (1 + sn.vpec / C_KMS) - 1) for sn in moving]
    shared = {"methods": {"twins": {}}, "selection": {"z_min": 0.01}, "salt2": {"enabled": False}}
    loose = {"twin_percentile": 100.0, "min_twins": 2, "min_supernovae": 4}
    tables = []
    for name, sample, changes in (
        ("moving", moving, {"prepare": {"peculiar_velocities": True}, "dispersion": loose}),
        ("still", still, {"dispersion": loose | {"velocity_kms": 100.0}}),
    ):
        study = (site := site_at("made", name)).study
        study.ingest(sample[1:])
        study.run(quick_protocol(**shared, **changes), jobs=1)
        study.unblind("training", site.key, reason="To compare")
        new = study.distance([brightened(sample[0], 1.0)])[["z_cmb", "mu", "residual_err"]]
        tables.append([study.distances(), study.pairs(), new.astype(float)])
        assert study.catalogue()["vpec"].tolist() == [sn.vpec for sn in sample[1:]]
    for ours, theirs in zip(*tables, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-6)
    assert tables[0][2].notna().all(axis=None)


def test_spectra_lose_the_dust_that_the_protocol_names():
    clean = replace(small_survey(1).supernovae[0], mwebv=0.0)
    passed = [10 ** (-0.4 * extinction.fitzpatrick99(s.wave, 3.1 * 0.3)) for s in clean.spectra]
    spectra = [
        replace(s, flux=p * s.flux, error=p * s.error)
        for s, p in zip(clean.spectra, passed, strict=True)
    ]
    dusty = replace(clean, spectra=tuple(spectra), mwebv=0.6)
    found = first(dusty, "paper", prepare={"mw_dust_law": "f99"}, light_curves={"mwebv_scale": 0.5})
    np.testing.assert_allclose(found.series.flux, first(clean, "paper").series.flux, rtol=1e-9)


def test_a_positive_zero_point_makes_a_band_fainter():
    usual = first(CURVES[0])
    grey = first(CURVES[0], light_curves={"zero_points": dict.fromkeys("griz", 0.1)})
    assert grey.salt2.magnitude - usual.salt2.magnitude == pytest.approx(0.1, abs=1e-4)
    np.testing.assert_allclose(grey.series.flux, 10**-0.04 * usual.series.flux, rtol=1e-3)
    assert first(CURVES[0], light_curves={"zero_points": {"g": 0.05}}).c > usual.c + 0.02


def test_a_band_that_is_left_out_has_no_effect_on_the_fit_or_the_spectra():
    without = {"exclude_bands": ["i"]}
    one = first(CURVES[0], light_curves=without)
    two = first(CURVES[0], light_curves=without | {"zero_points": {"i": 1.0}})
    assert one.salt2 == two.salt2 != first(CURVES[0]).salt2
    np.testing.assert_array_equal(one.series.flux, two.series.flux)


def test_a_run_names_the_survey_that_fits_badly():
    def notes(**shifts):
        sample = [replace(sn, survey="CAM") for sn in CURVES]
        protocol = quick_protocol("survey", light_curves={"zero_points": shifts})
        return " ".join(select(sample, protocol).notes)

    assert notes() == ""
    assert "of CAM fits badly" in notes(i=0.4) and "i by +0." in notes(i=0.4)
    assert "median colour c is +0." in notes(g=0.4, i=-0.25, z=-0.4)


@pytest.mark.parametrize("keys", [{"exclude_bands": ["gg"]}, {"zero_points": {"gg": 0.1}}])
def test_a_band_that_no_supernova_has_is_an_error(site_at, keys):
    study = site_at("made").study
    study.ingest([replace(CURVES[0], subset="training")])
    with pytest.raises(InputError, match=r"(?s)names gg.*did you mean g\?"):
        study.run(quick_protocol("survey", light_curves=keys), jobs=1)


def test_a_stored_placeholder_is_neither_balanced_on_nor_drawn():
    def sample(placeholder):
        masses = [placeholder if i % 3 == 0 else 9 + i / 10 for i in range(20)]
        return [Supernova(f"{i}", (), host_logmass=mass) for i, mass in enumerate(masses)]

    subsets = balanced_subsets(sample(2.0), 0)
    assert subsets == balanced_subsets(sample(None), 0)
    split = [replace(sn, subset=subsets[sn.name]) for sn in sample(2.0)]
    assert balance(split)[-1]["n_training"] + balance(split)[-1]["n_validation"] == 13
    split_plot(split, "blind").draw(figure := Figure())
    assert figure.axes[0].get_xlim()[0] > 8

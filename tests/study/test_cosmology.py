"""From a table to Ωm in a study, and out to Cobaya."""

import gzip
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from astropy.cosmology import FlatLambdaCDM

from blindtwins import InputError, Refusal, Study, load_protocol
from blindtwins.simulate import simulate_fits
from blindtwins.simulate.fits import write_fitres
from tests.audit.verifiers import by_standalone
from tests.fits import OFFSET, cosmology, omega_m, open_all, site_with, veil
from tests.studies import photometric_survey

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("_no_figures")]
UNCORRECTED = {"simulation": False}


def exported(study, folder, **which):
    study.export(folder, **which)
    return pd.read_csv(folder / "hubble_diagram.dat", sep=" ", dtype={"CID": str})


def test_the_correction_recovers_a_cosmology_that_the_simulation_does_not_have(tmp_path):
    site = site_with(tmp_path, simulate_fits(4000, seed=2, omega_m=0.36))
    write_fitres(simulate_fits(30_000, seed=3), tmp_path / "study/large")
    corrected, plain = (cosmology(cosmology=c) for c in ({"simulation": "large"}, UNCORRECTED))
    open_all(site, corrected, plain, despite="Not veiled")
    good, bad = (omega_m(site.study, run=run) for run in (1, 2))
    assert abs(good["value"] - 0.36) < 2.5 * good["error"] < 0.04
    assert bad["value"] - good["value"] > 0.02
    assert (good["status"], good["selection"], bad["selection"]) == (
        "blind",
        "corrected",
        "uncorrected",
    )
    assert f"Ωm by salt on the combined sample is {good['value']:.3f} ±" in str(site.study.verify())
    assert by_standalone(tmp_path / "study/audit_log") is None


def test_an_uncorrected_result_says_so_wherever_it_appears(fits_site, tmp_path):
    open_all(fits_site, cosmology(cosmology=UNCORRECTED), despite="No simulation")
    lines = ["show cosmology", "show budget", "show results", "audit verify", "audit log"]
    lines += [
        "show cosmology --format csv",
        "show cosmology --format json",
        f"export {tmp_path}/out",
    ]
    for line in lines:
        assert "uncorrected" in fits_site(*line.split()).out, line
    for name in ("hubble_diagram.dat", "supernovae.dataset"):
        assert "uncorrected" in (tmp_path / "out" / name).read_text()
    assert any(
        "uncorrected" in text.get_text() for text in fits_site.study.figure("contours").texts
    )


def test_a_systematic_does_what_its_variant_does(fits_site):
    free = {"model": "flat_wcdm", "omega_m_prior": [0.3, 0.02]}
    shared = {"result": {"statistic": "w"}, "cosmology": free}
    idle = {"idle": {"prepare": {"omega_m": 0.5}}}
    moved = cosmology(**shared | {"cosmology": free | {"offsets": {"DEEP": 0.02}}})
    open_all(
        fits_site,
        cosmology(**shared, systematics=OFFSET | idle),
        cosmology(**shared),
        moved,
        despite="x",
    )
    study = fits_site.study
    with_it, without, variant = (
        study.cosmology(run=n).set_index("parameter").loc["w"] for n in (1, 2, 3)
    )
    deep, idle = study.budget(run=1).to_dict("records")
    assert deep["shift"] == pytest.approx(variant["value"] - without["value"], rel=0.05)
    assert with_it["error_stat"] == pytest.approx(without["error"])
    assert np.hypot(without["error"], deep["error"]) == pytest.approx(with_it["error"], rel=0.02)
    assert abs(idle["shift"]) < 1e-6 < deep["error"]


def test_cobaya_reads_the_export_and_gives_our_chi2(fits_site, tmp_path, monkeypatch):
    from cobaya.likelihoods.sn.pantheonplus import PantheonPlus

    open_all(fits_site, cosmology(systematics=OFFSET), despite="Not veiled")
    table = fits_site.study.cosmology()
    assert fits_site.study.export(tmp_path / "out") == "blind"
    monkeypatch.setattr(PantheonPlus, "install_options", {})  # Its own data are not needed.
    likelihood = PantheonPlus({"dataset_file": str(tmp_path / "out/supernovae.dataset")})

    class Provider:
        def get_angular_diameter_distance(self, z):
            return FlatLambdaCDM(70, self.omega_m).angular_diameter_distance(z).value

    likelihood.provider = provider = Provider()
    for key, rise in (("value", 0), ("lower", 1), ("upper", 1)):
        provider.omega_m = table[key][0]
        assert -2 * likelihood.logp() == pytest.approx(table.attrs["chi2"] + rise, abs=2e-3)
    with pytest.raises(Refusal, match="empty"):
        fits_site.study.export(tmp_path / "out")


def test_a_covariance_follows_the_rows_of_the_table_through_cuts_and_repeats(tmp_path):
    table = simulate_fits(120, seed=4).sample(frac=1, random_state=0)
    table = pd.concat([table.iloc[:1].assign(SURVEY="AGAIN", cERR=0.2), table], ignore_index=True)
    site, change = site_with(tmp_path, table), 0.05 * (table["SURVEY"] == "DEEP").to_numpy()
    text = "\n".join(map(str, [121, *np.outer(change, change).ravel()]))
    (tmp_path / "study/sys.txt.gz").write_bytes(gzip.compress(text.encode()))
    cut = {"c_max": 0.1}
    given = cosmology(selection=cut, cosmology={"covariance": "sys.txt.gz"})
    made = cosmology(
        selection=cut, systematics={"deep": {"cosmology": {"offsets": {"DEEP": 0.05}}}}
    )
    open_all(site, given, made, despite="Not veiled")
    one, two = (omega_m(site.study, run=run)[["value", "error"]].to_list() for run in (1, 2))
    assert one == pytest.approx(two, abs=1e-6)


def _table(change):
    def write(folder):
        write_fitres(change(simulate_fits(600, seed=5)), folder / "bad")
        return {"simulation": "bad"}

    return write


def _matrix(text):
    return lambda folder: ((folder / "bad").write_text(text), {"covariance": "bad"})[1]


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (_table(lambda t: t.drop(columns="SIM_DLMAG")), "fits.FITRES: has no SIM_DLMAG"),
        (_table(lambda t: t.assign(SIM_DLMAG=-9)), "no distance moduli"),
        (_table(lambda t: t.drop(columns="cERR")), "has no c_err"),
        (_table(lambda t: t.assign(x1="wide")), "line 2: x1 is not a number"),
        (_table(lambda t: t.query("SURVEY != 'DEEP'")), "has 0 supernovae of DEEP.*\n.*pools ="),
        (lambda folder: {"simulation": "absent"}, "no such file or folder"),
        (lambda folder: {"simulation": "vault"}, "holds no FITRES"),
        (lambda folder: {"offsets": {"SDSS": 0.1}}, "no such survey"),
        (_matrix("2\n1 0\n0 1"), "has 2 rows, and the study has 300"),
        (_matrix("3\n1 0\n0 1"), "has 5 values"),
        (_matrix("2\n1 0\nzero 1"), "line 3"),
        (_matrix(" ".join(map(str, (np.eye(300) - 0.01).ravel()))), "not positive definite"),
    ],
)
def test_a_bad_file_is_refused_before_anything_is_logged(fits_site, write, words):
    before = fits_site.study.checkpoint()
    with pytest.raises(InputError, match=words):
        fits_site.study.run(cosmology(cosmology=write(fits_site.folder / "study")))
    assert fits_site.study.checkpoint() == before


def test_a_survey_that_was_not_simulated_can_be_pooled(fits_site):
    settings = _table(lambda t: t.query("SURVEY != 'DEEP'"))(fits_site.folder / "study")
    notes = fits_site.study.run(
        cosmology(cosmology=settings | {"pools": {"far": ["deep", "WIDE"]}})
    ).notes
    assert any("In FAR," in note and "beyond the simulation's redshifts" in note for note in notes)


def test_cuts_apply_to_the_simulation_too(fits_site):
    cuts = {"z_min": 0.05, "z_max": 0.6, "c_max": 0.05, "x1_max": 1, "drop": {"survey": ["local"]}}
    notes = fits_site.study.run(cosmology(selection=cuts)).notes
    passing = "0.05 <= zCMB <= 0.6 and abs(c) <= 0.05 and abs(x1) <= 1 and SURVEY != 'LOCAL'"
    data, simulated = (
        simulate_fits(size, seed=seed).query(passing)["SURVEY"].value_counts()
        for size, seed in ((300, 1), (4000, 99))
    )
    sizes = ", ".join(f"{name} {data[name]} by {simulated[name]}" for name in ("DEEP", "WIDE"))
    assert f"Corrected for selection from sims: {sizes}." in notes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[systematics.a]\nlight_curves.mwebv_scal = 1", "line 3: unknown key.*\n.*mwebv_scale"),
        ("[systematics.a]\nweight = 2", "line 2: the systematic a must change"),
        ('[systematics.a]\nweight = "big"\ngp.learnt = ""', "weight of a must be a number"),
        ('[cosmology]\nmethod = "twins"', "line 3: `cosmology.method` is twins"),
        ('[result]\nstatistic = "w"', "line 3: the result is w"),
        ("[cosmology]\nenabled = false", "omega_m needs a cosmology"),
        ("[cosmology]\nomega_m_prior = [0.3]", "line 3"),
        ('[systematics.a]\ncosmology.covariance = "raw"', "line 2: the systematic a names a cov"),
        ("[criteria]\ntrend = 3", "line 3: unknown key.*\n.*trend_max"),
    ],
)
def test_a_bad_protocol_names_its_line(tmp_path, text, words):
    (tmp_path / "p.toml").write_text(f'extends = "cosmology"\n{text}\n')
    with pytest.raises(InputError, match=words):
        load_protocol(tmp_path / "p.toml")


def test_the_files_are_pinned_and_travel_with_the_study(fits_site, tmp_path):
    study, sims = fits_site.study, fits_site.folder / "study/sims"
    laptop = Study(
        shutil.copytree(study.path, tmp_path / "laptop", ignore=shutil.ignore_patterns("sims"))
    )
    first = study.run()
    laptop.sync(study.path)
    assert laptop.freeze(fits_site.key).runs == (1,)
    shutil.rmtree(sims)
    write_fitres(simulate_fits(4000, seed=7), sims)
    second = study.run()
    assert second.protocol != first.protocol and second.changes == ("sims/fits.FITRES: edited",)
    assert laptop.reproduce()[0].outcome == study.reproduce(1)[0].outcome == "identical"
    write_fitres(simulate_fits(4000, seed=99), laptop.path / "sims")
    laptop.sync(study.path)
    assert "the later run 2 had another version" in " ".join(laptop.freeze(fits_site.key).notes)


def test_a_systematic_cannot_cut_the_simulation_alone(fits_site):
    run = fits_site.study.run(cosmology(systematics={"near": {"selection": {"z_max": 0.3}}}))
    veil(fits_site)
    assert fits_site.study.budget()["shift"].tolist() == [0]
    assert any("cut is ignored" in note and "systematic near" in note for note in run.notes)


def test_a_grid_of_slopes_in_the_simulation_is_not_scatter(fits_site):
    table = simulate_fits(4000, seed=99)
    alpha, beta = np.resize([0.04, -0.04], 4000), np.resize([0.6, 0.6, -0.6, -0.6], 4000)
    table["mB"] += beta * table["c"] - alpha * table["x1"]
    table = table.assign(SIM_alpha=0.14 + alpha, SIM_beta=3.1 + beta)
    write_fitres(table, fits_site.study.path / "grid")
    for simulation in ("sims", "grid"):
        fits_site.study.run(cosmology(cosmology={"simulation": simulation}))
    veil(fits_site)
    plain, grid = (fits_site.study.cosmology(run=run).attrs["chi2"] for run in (1, 2))
    assert grid == pytest.approx(plain, rel=1e-3)


def test_compare_shows_how_the_cosmology_moved_once_it_can_be_seen(fits_site):
    study = fits_site.study
    for protocol in (cosmology(cosmology=UNCORRECTED), cosmology()):
        study.run(protocol)
    assert "cosmology" not in study.compare(1, 2)
    veil(fits_site)
    row = (found := study.compare(1, 2))["cosmology"][0]
    assert [row["before"], row["after"]] == [omega_m(study, run=n)["value"] for n in (1, 2)]
    assert found["status"] == "veiled"
    open_all(fits_site, cosmology())
    assert omega_m(study, sample="training")["status"] == "blind"


def test_a_table_of_distances_cannot_pass_what_it_cannot_show(tmp_path):
    table = simulate_fits(100).assign(MU=lambda t: t["SIM_DLMAG"] + t["c"], MUERR=0.08)
    site = site_with(tmp_path, table[["CID", "SURVEY", "zCMB", "MU", "MUERR"]])
    site.study.run(cosmology(cosmology=UNCORRECTED))
    veil(site)
    assert not site.study.criteria().set_index("criterion")["passed"]["trend_max"]
    dropped = cosmology(cosmology=UNCORRECTED, criteria={"simulation_chi2_max": False})
    open_all(site, dropped, despite="A table of distances")
    assert "Relaxed" not in str(site.study.verify())


OWN = """
import numpy as np

class Line:
    def fit(self, training):
        fits = [each.salt2 for each in training]
        self.slopes = np.linalg.lstsq(self.terms(fits), [fit.magnitude for fit in fits])[0]

    def terms(self, fits):
        return np.array([(1, fit.x1, fit.c, fit.covariance[2][2] ** 0.5) for fit in fits])

    def magnitudes(self, supernovae):
        fits = [each.salt2 for each in supernovae]
        found = np.array([fit.magnitude for fit in fits]) - self.terms(fits) @ self.slopes
        return found, np.full(len(fits), 0.1)
"""


@pytest.mark.parametrize("method", ["salt", "spectral", "own"])
def test_no_methods_result_depends_on_the_veil(fits_site, tmp_path, method):
    """The analyst's method uses the error of c, and so could learn a trend with redshift."""
    (fits_site.folder / "study/own.py").write_text(OWN)
    methods = {"spectral": {"enabled": True}} | (
        {"own": {"code": "own.py:Line"}} if method == "own" else {}
    )
    protocol = cosmology(methods=methods, cosmology={"method": method}, systematics=OFFSET)
    veiled, true, scatters = [], [], []
    for name in ("one", "two"):
        site = replace(fits_site, folder=shutil.copytree(fits_site.folder, tmp_path / name))
        veil(site)
        site.study.run(protocol)
        veiled.append(omega_m(site.study)["value"])
        open_all(site, protocol, despite="A small sample")
        true.append(omega_m(site.study)["value"])
        scatters.append(site.study.methods()["rms"].to_list())
        assert omega_m(site.study)["status"] == "blind"
        assert site.study.reproduce(run_code=True)[0].outcome == "identical"
    # An analyst's method is fitted once, to veiled magnitudes that are rounded to 0.001.
    assert true[0] == pytest.approx(true[1], abs=2e-4 * (method == "own"), rel=0)
    assert scatters[0] == pytest.approx(scatters[1], abs=2e-4 * (method == "own"), rel=0)
    assert veiled[0] != veiled[1] and abs(true[0] - 0.3) < 0.12


def test_an_analysts_cosmology_cannot_be_frozen_before_it_is_fitted(fits_site):
    (fits_site.folder / "study/own.py").write_text(OWN)
    protocol = cosmology(methods={"own": {"code": "own.py:Line"}}, cosmology={"method": "own"})
    fits_site.study.run(protocol)
    with pytest.raises(Refusal, match="once training is open or veiled"):
        fits_site.study.freeze(fits_site.key, [protocol])


def test_half_a_sample_spoils_a_cosmology_and_the_holder_is_told_first(fits_site):
    study, asked = fits_site.study, []
    study.run()
    study.unblind(
        "training",
        fits_site.key,
        reason="Why not",
        confirm=lambda lines: asked.extend(lines) or True,
    )
    assert any("gives the cosmology away" in line for line in asked)
    assert study.freeze(fits_site.key).status == "post-unblinding"
    study.unblind("validation", fits_site.key, reason="Done", despite="A small sample")
    assert omega_m(study)["status"] == study.status().status == "post-unblinding"
    assert omega_m(study, sample="validation")["status"] == study.results()["status"] == "blind"


def test_a_later_release_has_a_blind_cosmology_of_its_own(fits_site):
    veil(fits_site)
    open_all(fits_site, despite="A small sample")
    fits_site.study.ingest(simulate_fits(100, seed=8, prefix="NEW").assign(subset="validation"))
    open_all(fits_site, cosmology(result={"sample": "validation"}), despite="A small sample")
    study = fits_site.study
    assert omega_m(study)[["sample", "status"]].to_list() == ["new", "blind"]
    assert omega_m(study, sample="combined")["status"] == "post-unblinding"
    assert omega_m(study, run=1)["status"] == "blind"
    assert [each.outcome for each in study.reproduce()] == ["identical"] * 2


def test_tables_and_our_own_fits_share_no_zero_point(tmp_path, use_model):
    use_model("salt3")
    site = site_with(tmp_path, simulate_fits(60, seed=1))
    site.study.ingest(photometric_survey(14).supernovae)
    site.study.split()
    dust = {"dust": {"light_curves": {"mwebv_scale": 0.5}}}
    open_all(site, cosmology(cosmology=UNCORRECTED, systematics=dust), despite="A small sample")
    before, scatter = omega_m(site.study)["value"], site.study.methods()["rms"][0]
    assert site.study.budget()["error"][0] > 0
    table = simulate_fits(60, seed=1)
    site.study.ingest(table.assign(mB=table["mB"] + 1), replace=True, reason="Another zero point")
    open_all(site, cosmology(cosmology=UNCORRECTED, systematics=dust), despite="A small sample")
    assert omega_m(site.study)["value"] == pytest.approx(before, abs=1e-6)
    assert site.study.methods()["rms"][0] == pytest.approx(scatter, abs=1e-3)


def test_pantheon_gives_its_published_cosmology(tmp_path, data):
    """Scolnic et al. 2018 find 0.284 ± 0.012 (statistical), α = 0.154 and β = 3.02."""
    folder = data("pantheon")
    site = site_with(tmp_path / "site", folder / "Ancillary_G10.FITRES")
    veil(site)
    open_all(site, cosmology(cosmology={"simulation": str(folder / "g10")}))
    found = site.study.cosmology().set_index("parameter")["value"]
    assert found[["omega_m", "alpha", "beta"]].to_list() == pytest.approx(
        [0.288, 0.154, 3.02], abs=0.01
    )
    ours = exported(site.study, tmp_path / "out").set_index("CID")["MU"]
    assert (ours - site.study.catalogue().set_index("name")["MU"]).std() < 0.035


def test_the_binned_release_gives_its_published_cosmology(tmp_path, data):
    """They find 0.298 ± 0.022 with systematics."""
    folder = data("pantheon") / "binned"
    site = site_with(tmp_path, folder / "lcparam_DS17f.txt")
    settings = UNCORRECTED | {"covariance": str(folder / "sys_DS17f.txt")}
    open_all(site, cosmology(cosmology=settings), despite="Bins")
    assert omega_m(site.study)[["value", "error"]].to_list() == pytest.approx(
        [0.297, 0.022], abs=0.001
    )

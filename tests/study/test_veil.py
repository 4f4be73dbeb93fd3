"""The veil, and the criteria that gate the last opening."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from astropy.cosmology import FlatLambdaCDM, Flatw0waCDM

from blindtwins import Refusal, Study, keygen
from blindtwins.cosmology.veil import Veil
from blindtwins.simulate import simulate_fits
from blindtwins.simulate.fits import write_fitres
from blindtwins.study.actions import opening
from tests.audit.verifiers import by_standalone, standalone
from tests.fits import cosmology, omega_m, open_all, site_with, veil
from tests.studies import Site, quick_protocol, small_survey

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("_no_figures")]


def magnitudes(study):
    """Each supernova's scale as the analyst can see it, in magnitudes."""
    view = study._view(None)
    return pd.Series(view.scales, view.record.sample.names)


def failing(study):
    table = study.criteria()
    return set(table["criterion"][~table["passed"]])


def test_the_scales_differ_by_the_secret_that_the_end_discloses(fits_site):
    study = fits_site.study
    study.run()
    veil(fits_site)
    veiled, values = magnitudes(study), study.criteria()["value"]
    assert "MU" not in study.catalogue() and study.catalogue()["sealed"].all()
    assert "The veil was" in " ".join(open_all(fits_site).notes)
    (file,) = study.path.glob("audit_log/veil/*")
    secret, z = (
        json.loads(file.read_text()),
        study.catalogue().set_index("name")["z_cmb"][veiled.index],
    )
    drawn = Flatw0waCDM(70, secret["omega_m"], w0=secret["w"], wa=secret["wa"]).distmod(
        z.to_numpy()
    )
    shift = (drawn - FlatLambdaCDM(70, 0.3).distmod(z.to_numpy())).value + secret["offset"]
    assert abs(veiled - magnitudes(study) - shift).max() < 0.00051
    assert study.criteria()["value"].to_list() == pytest.approx(values.to_list(), abs=0.05)
    (found,) = study.reproduce()
    assert found.outcome == "identical" and f"Ωm = {secret['omega_m']:.4f}" in found.veil
    assert "is the one that was logged" in " ".join(
        standalone.summary(standalone.verify(study.path / "audit_log"))
    )


def test_reproduce_exposes_a_veil_that_was_not_the_logged_one(fits_site, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Veil, "over", lambda self, magnitude, z: magnitude + self.offset)
        patch.setattr(Veil, "draw", lambda: Veil(0.25, -1.1, 0, 0.1, ""))
        veil(fits_site)
    open_all(fits_site)
    (found,) = fits_site.study.reproduce()
    assert found.outcome == "different" and found.where.startswith("the veil of")


def test_every_table_page_and_export_says_veiled(fits_site, tmp_path):
    fits_site.study.run(cosmology(systematics={"a": {"cosmology": {"offsets": {"DEEP": 0.01}}}}))
    veil(fits_site)
    for what in (
        "cosmology",
        "budget",
        "criteria",
        "distances",
        "methods",
        "results",
        "runs",
        "catalogue",
    ):
        for format in ("table", "csv", "json", "ecsv"):
            reply = fits_site("show", what, "--format", format)
            assert "veiled" in reply.out or (what, reply.code) == ("results", 0), (what, format)
            assert "UNBLINDED" not in reply.out + reply.err and not re.search(
                r"\bblind\b", reply.out
            )
    page = fits_site.study.report()
    assert "VEILED: a secret" in page.read_text() and "UNBLINDED" not in page.read_text()
    assert page.read_text().index("<h2>Criteria") < page.read_text().index("<h2>Cosmology")
    for path in (*page.parent.glob("figures/*.pdf"), *page.parent.glob("tables/*")):
        assert b"status: veiled" in path.read_bytes(), path
    assert fits_site.study.export(tmp_path / "out") == "veiled"
    assert set(pd.read_csv(tmp_path / "out/hubble_diagram.dat", sep=" ")["STATUS"]) == {"veiled"}
    assert "NOT THE RESULT" in (tmp_path / "out/supernovae.dataset").read_text()


def test_no_true_value_joins_a_veiled_one(fits_site, tmp_path):
    other = Site(shutil.copytree(fits_site.folder, tmp_path / "other"))
    other.study.unblind("training", other.key, reason="First")
    with pytest.raises(Refusal, match="a veil could be lifted"):
        veil(other)
    fits_site.study.run()
    veil(fits_site)
    with pytest.raises(Refusal, match="would lift it"):
        fits_site.study.unblind("training", fits_site.key, reason="Now")
    with pytest.raises(Refusal, match="no distance is given under the veil"):
        fits_site.study.distance(simulate_fits(3, seed=6, prefix="NEW"))


def test_no_amendment_or_later_ingest_gives_a_second_value(fits_site):
    study, table = fits_site.study, simulate_fits(300, seed=1)
    veil(fits_site)
    study.run()
    before = magnitudes(study)
    study.amend(
        pd.DataFrame({"name": ["SIM0000"], "z_cmb": [0.9], "z_helio": [0.9]}), reason="To peek"
    )
    study.ingest(table[1:2].assign(zCMB=0.8, zHEL=0.8), replace=True, reason="To peek")
    with pytest.raises(Refusal, match="has data of SIM0002"):
        study.ingest(table[2:3].assign(CID="ALIAS"))
    study.ingest(simulate_fits(20, seed=6, prefix="NEW"))
    study.split()
    study.run()
    assert study.status().vaults["validation"] == "partly veiled"
    with pytest.raises(Refusal, match="`blindtwins veil` again"):
        study.cosmology("combined")
    asked = []
    study.veil(fits_site.key, reason="More", confirm=lambda lines: asked.extend(lines) or True)
    assert "the same veil over 21 supernovae" in " ".join(asked)
    assert magnitudes(study)[before.index].equals(before)
    open_all(fits_site, despite="Two redshifts are wrong")
    assert study.reproduce()[0].outcome == "identical"


def test_an_interrupted_veil_is_logged_and_keeps_its_secret(fits_site, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(opening, "unseal", lambda *_: 1 / 0)
        veil(fits_site)
    assert "repeat `blindtwins veil" in fits_site.study.status().next_step
    veil(fits_site)
    first, second = (step for step in fits_site.study.log() if step.event == "veil")
    assert first.details[-1] == second.details[-1]


def test_a_veil_that_a_backup_erased_allows_no_second(fits_site, tmp_path):
    backup = shutil.copytree(fits_site.study.path, tmp_path / "backup")
    veil(fits_site)
    shutil.rmtree(fits_site.study.path)
    shutil.copytree(backup, fits_site.folder / "study")
    with pytest.raises(Refusal, match="had drawn a veil"):
        veil(fits_site)
    fits_site.study.acknowledge(fits_site.key, reason="A backup")
    for attempt in (veil, lambda site: site.study.unblind("training", site.key, reason="Now")):
        with pytest.raises(Refusal, match="lift"):
            attempt(fits_site)
    open_all(fits_site, despite="They were seen under the lost veil")
    assert omega_m(fits_site.study)["status"] == "blind"
    assert fits_site.study.results()["status"] == "post-unblinding"


@pytest.mark.parametrize(("early", "status"), [(True, "blind"), (False, "post-unblinding")])
def test_a_scatter_is_blind_only_if_frozen_before_the_veil(site_at, early, status):
    site, asked = site_at("run"), []
    if early:
        site.study.freeze(site.key)
    site.study.veil(site.key, reason="To look", confirm=lambda lines: asked.extend(lines) or True)
    assert any("a scatter will be post-unblinding" in line for line in asked)
    assert site.study.results()["status"] == "veiled"
    assert site.study.freeze(site.key).status == status
    site.study.unblind("validation", site.key, reason="Done")
    assert site.study.results("validation")["status"] == status


def test_two_holders_veil_and_unblind_from_their_own_laptops(tmp_path):
    deputy = keygen(tmp_path / "deputy.key", "Deputy", passphrase=None)
    site = site_with(tmp_path / "cluster", holders=[deputy], quorum=2)
    cluster, keys = site.study, [site.key, tmp_path / "deputy.key"]
    laptops = [Study(shutil.copytree(cluster.path, tmp_path / name)) for name in "ab"]

    def in_turn(act):
        for laptop, key in zip(laptops, keys, strict=True):
            laptop.sync(cluster.path)
            decision = act(laptop, key)
            laptop.sync(cluster.path)
        assert decision.done

    cluster.run(cosmology(selection={"c_max": 0.25}))
    in_turn(lambda laptop, key: laptop.veil(key, reason="To look"))
    cluster.run(cosmology(selection={"c_max": 0.28}))
    cluster.run()
    assert omega_m(cluster)["status"] == "veiled"
    laptops[0].sync(cluster.path)
    laptops[0].freeze(site.key)
    in_turn(lambda laptop, key: laptop.unblind("validation", key, reason="Done"))
    verdict = str(cluster.verify())
    assert (
        "1 protocol tried while sealed" in verdict and "2 protocols tried while veiled" in verdict
    )
    assert verdict.endswith("[blind].") and by_standalone(cluster.path / "audit_log") is None
    assert cluster.reproduce()[0].outcome == "identical"


def _shifted(change):
    return lambda table: table.assign(mB=table["mB"] + change(table))


@pytest.mark.parametrize(
    ("plant", "criterion"),
    [
        (lambda table: table, None),
        (_shifted(lambda t: 0.1 * (t["SURVEY"] == "WIDE")), "survey_offset_max"),
        (_shifted(lambda t: -1.5 * t["c"].clip(lower=0)), "trend_max"),
        (_shifted(lambda t: 0.8 * t["MWEBV"]), "trend_max"),
        (_shifted(lambda t: (t.index % 33 == 0) * 1.0), "outliers_max"),
        (_shifted(lambda t: np.sin(t.index) / 5), "pull_rms"),
        (_shifted(lambda t: 0.25 * t["zCMB"] * np.sign(t["HOST_LOGMASS"] - 10)), "split_max"),
        (lambda table: table.assign(c=table["c"] - 0.04), "simulation_chi2_max"),
    ],
)
def test_a_planted_fault_fails_its_criterion_while_veiled(tmp_path, plant, criterion):
    site = site_with(tmp_path, plant(simulate_fits(1500, seed=1)))
    write_fitres(simulate_fits(12_000, seed=2), tmp_path / "study/sims/more")
    site.study.run()
    veil(site)
    assert criterion in failing(site.study) if criterion else not failing(site.study)


def test_criteria_gate_the_opening_and_the_verdict_tells_what_was_done_about_them(fits_site):
    study, key, asked = fits_site.study, fits_site.key, []
    study.freeze(key)
    with pytest.raises(Refusal, match=r"pull_rms .* could not be worked out[^$]*`blindtwins veil`"):
        study.unblind("validation", key, reason="Too soon")
    veil(fits_site)
    study.freeze(
        key, [cosmology(criteria={"trend_max": 0.01, "split_max": 4, "outliers_max": False})]
    )
    with pytest.raises(Refusal, match=r"trend_max \(limit 0.01\) is [\d.]+: FAILS"):
        study.unblind("validation", key, reason="Done")
    assert study.status().vaults["validation"] == "veiled"
    study.unblind(
        "validation",
        key,
        reason="Done",
        despite="A slip",
        confirm=lambda lines: asked.extend(lines) or True,
    )
    assert sum(line.startswith("  criterion ") for line in asked) == 5
    verdict = str(study.verify())
    for words in (
        "Criteria that held: pull_rms = ",
        "Overridden: trend_max (limit 0.01) failed at",
        "PI opened despite that: A slip",
        "split_max was 3 in run 1, and was loosened to 4",
        "outliers_max was 0.01 in run 1, and was dropped",
    ):
        assert words in verdict
    assert "trend_max was" not in verdict and study.reproduce()[0].outcome == "identical"


def test_a_limit_that_was_loosened_before_anyone_could_see_it_is_not_reported(fits_site):
    fits_site.study.run(cosmology(criteria={"trend_max": 1}))
    fits_site.study.run()
    veil(fits_site)
    open_all(fits_site)
    assert "Relaxed" not in str(fits_site.study.verify())


def test_every_approving_holder_must_override(tmp_path):
    deputy = keygen(tmp_path / "deputy.key", "Deputy", passphrase=None)
    site = site_with(tmp_path / "site", holders=[deputy], quorum=2)
    assert not open_all(site, despite="In a hurry").done
    with pytest.raises(Refusal, match="only when its criteria hold"):
        site.study.unblind("validation", tmp_path / "deputy.key", reason="Done")


@pytest.mark.parametrize("method", ["spectral", "pairs"])
def test_a_twins_study_checks_its_criteria_on_open_training(site_at, method):
    site = site_at("made")
    survey = small_survey(36).supernovae
    site.study.ingest(
        [replace(sn, subset="training" if i > 5 else "validation") for i, sn in enumerate(survey)]
    )
    limits = {"trend_max": 5, "split_max": 5, "outliers_max": 0.1}
    limits |= {"pull_rms": [0.5, 2]} if method == "spectral" else {}
    changes = {"methods": {"spectral": {}}, "dispersion": {"min_twins": 1, "twin_percentile": 50}}
    protocol = quick_protocol(**changes, result={"method": method}, criteria=limits)
    site.study.run(protocol)
    assert failing(site.study) == limits.keys()
    site.study.unblind("training", site.key, reason="To check")
    assert not failing(site.study) and site.study.criteria()["value"][:2].all()
    open_all(site, protocol)
    assert str(site.study.verify()).endswith("[blind].")
    assert site.study.reproduce()[0].outcome == "identical"

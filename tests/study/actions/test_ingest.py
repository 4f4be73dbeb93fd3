from dataclasses import replace

import numpy as np
import pytest

from blindtwins import InputError, Refusal
from blindtwins.readers import read_dataset
from blindtwins.study.actions.duplicates import find_copies
from blindtwins.vault.normalise import normalise
from tests.studies import brightened, small_survey
from tests.study.mishaps import contents, events, quick, state_of  # noqa: F401

SURVEY = small_survey().supernovae
LATER = small_survey(4, seed=2, prefix="LATE").supernovae


def of_half(study, subset):
    """A supernova of that half, as it came."""
    return next(sn for sn in SURVEY if state_of(study).supernovae[sn.name].subset == subset)


def halves(study):
    return {name: stored.subset for name, stored in state_of(study).supernovae.items()}


def with_spectra(supernova, change):
    return replace(supernova, spectra=tuple(map(change, supernova.spectra)))


def test_a_dry_run_says_what_would_be_sealed_and_writes_nothing(site_at):
    site = site_at("made")
    before = contents(site.folder)
    dry = site("ingest", site.folder / "survey", "--dry-run")
    assert contents(site.folder) == before
    assert "16 supernovae" in dry.out
    assert "Sealed:   brightness, mb" in dry.out
    assert site("ingest", site.folder / "survey").out == dry.out
    assert state_of(site.study).entries[-1].details["sealed_columns"] == ["mb"]


def test_a_dry_run_refuses_what_the_ingest_would(site_at):
    with pytest.raises(Refusal, match="already in the study"):
        site_at("split").study.ingest(SURVEY[:1], dry_run=True)


def test_later_supernovae_are_split_and_the_earlier_keep_their_halves(site_at):
    study = site_at("run").study
    before = halves(study)
    study.ingest(LATER)
    with pytest.raises(Refusal, match="neither the training nor the validation"):
        study.run()
    assert study.split() == 4
    assert halves(study).items() > before.items()
    assert study.run().n_supernovae == 20
    assert len(study.gp(run=1)) == 16
    assert events(study)[-3:] == ["ingest", "split", "run"]
    with pytest.raises(Refusal, match="already split"):
        study.split(seed=5)


def test_a_later_training_supernova_is_sealed_until_a_holder_opens_it(site_at):
    site = site_at("training")
    study, old = site.study, site.study.results()
    study.ingest([replace(LATER[0], subset="training")])
    study.run()
    assert study.status().vaults["training"] == "partly open"
    assert "unblind training" in study.status().next_step
    assert study.pairs()["delta_m"].isna().all()
    assert study.results(run=1) == old
    study.unblind("training", site.key, reason="One more")
    assert study.results()["n_supernovae"] == old["n_supernovae"] + 1


def test_a_replacement_is_logged_keeps_its_half_and_has_its_own_brightness(site_at):
    site = site_at("training")
    study, supernova = site.study, of_half(site.study, "training")
    before = halves(study)
    again = replace(brightened(supernova, 2), name=supernova.name.lower())
    assert study.ingest([again], replace=True).replaced == (supernova.name,)
    assert (halves(study), events(study)[-1]) == (before, "ingest")
    study.run()
    study.unblind("training", site.key, reason="Recalibrated")
    old, new = (study.pairs(run).dropna() for run in (1, 2))
    sign = (old["sn_b"] == supernova.name).astype(int) - (old["sn_a"] == supernova.name)
    assert sign.any()
    np.testing.assert_allclose(new["delta_m"] - old["delta_m"], sign * 0.752575, atol=1e-6)


def test_one_refused_supernova_stops_the_whole_ingest(site_at):
    study = site_at("split").study
    before = contents(study.path)
    moved = replace(of_half(study, "validation"), subset="training")
    with pytest.raises(Refusal, match="never changes subsets"):
        study.ingest([*LATER, moved], replace=True)
    assert contents(study.path) == before


def _trimmed(s):
    return replace(s, wave=s.wave[3:-7], flux=s.flux[3:-7], error=s.error[3:-7])


DISGUISES = {
    "as it was": lambda sn: sn,
    "in other units": lambda sn: brightened(sn, 3.3),
    "one night of it": lambda sn: replace(sn, spectra=sn.spectra[2:3]),
    "trimmed": lambda sn: with_spectra(sn, _trimmed),
    "with other errors": lambda sn: with_spectra(sn, lambda s: replace(s, error=s.error * 0.8)),
    "moved": lambda sn: with_spectra(
        replace(sn, t0=sn.t0 + 9), lambda s: replace(s, mjd=s.mjd + 9, wave=s.wave * 1.01)
    ),
}


@pytest.mark.parametrize("disguise", DISGUISES)
def test_a_validation_supernova_cannot_come_back_under_another_name(site_at, disguise):
    study = site_at("split").study
    supernova = of_half(study, "validation")
    for name in ("Stranger", of_half(study, "training").name):
        other = replace(DISGUISES[disguise](supernova), name=name, subset="training")
        with pytest.raises(Refusal, match=f"{name} has a spectrum of {supernova.name}"):
            study.ingest([other], replace=True)


def test_replacing_a_supernova_does_not_free_its_spectra(site_at):
    study = site_at("split").study
    supernova = of_half(study, "validation")
    study.ingest([replace(LATER[0], name=supernova.name)], replace=True)
    with pytest.raises(Refusal, match="has a spectrum of"):
        study.ingest([replace(supernova, name="Stranger", subset="training")])


def test_a_designation_is_the_same_with_or_without_its_prefix(site_at):
    study = site_at("made").study
    study.ingest([replace(LATER[0], name="SN 2007co", subset="validation")])
    with pytest.raises(Refusal, match="never changes subsets"):
        study.ingest([replace(LATER[1], name="2007co", subset="training")], replace=True)


def test_huge_errors_do_not_make_strangers_copies():
    stored = [normalise(supernova)[0] for supernova in SURVEY]
    vague = with_spectra(LATER[0], lambda s: replace(s, error=s.error * 1e18))
    assert len(vague.spectra[0].flux) == len(stored[0].spectra[0].flux)
    assert find_copies([vague], stored) == {}
    assert find_copies(SURVEY, [normalise(vague)[0]]) == {}


def test_real_supernovae_are_copies_of_themselves_and_of_no_other(data):
    supernovae = read_dataset(data("lowz")).supernovae
    stored = [normalise(supernova)[0] for supernova in supernovae]
    assert find_copies(supernovae, stored) == {}
    renamed = [replace(sn, name=f"{sn.name}b", spectra=sn.spectra[:1]) for sn in supernovae]
    assert find_copies(renamed, stored) == {f"{sn.name}b": sn.name for sn in supernovae}


def test_supernovae_without_redshifts_cannot_join_those_with(site_at):
    with pytest.raises(InputError, match="with and without redshifts"):
        site_at("split").study.ingest([replace(LATER[0], z_cmb=None, z_helio=None, mwebv=0)])


def test_a_wrong_unit_is_flagged_to_the_custodian_and_not_logged(site_at):
    right, wrong = (site_at("split", name).study for name in ("right", "wrong"))
    assert right.ingest(LATER[:1]).flags == ()
    assert wrong.ingest([brightened(LATER[0], 2.0**50)]).flags == (LATER[0].name,)
    assert right.log()[-1].details == wrong.log()[-1].details


def test_two_spellings_of_one_name_cannot_enter_together(site_at):
    pair = [replace(LATER[0], name="SN 2007co"), replace(LATER[1], name="2007co")]
    with pytest.raises(InputError, match="two spellings"):
        site_at("made").study.ingest(pair)


def test_a_misspelt_keyword_is_named_with_the_right_one(site_at):
    site = site_at("made")
    with pytest.raises(InputError, match="no keyword 'catalog'\nhint: did you mean catalogue"):
        site.study.ingest(site.folder / "survey", catalog="supernovae.csv")

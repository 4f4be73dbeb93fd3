from dataclasses import replace

import pytest

from blindtwins import Refusal
from blindtwins.audit.log import AuditLog
from tests.studies import brightened, quick_protocol, small_survey
from tests.study.mishaps import events, quick, state_of  # noqa: F401

SURVEY = small_survey().supernovae
NEW = small_survey(3, seed=3, prefix="NEW").supernovae
LENIENT = quick_protocol(dispersion={"twin_percentile": 60, "min_twins": 1, "min_supernovae": 4})


def names(study, subset):
    return {name for name, sn in state_of(study).supernovae.items() if sn.subset == subset}


def twins(table):
    return {twin["name"] for found in table["twins"] for twin in found}


def test_nothing_is_measured_while_both_vaults_are_sealed(site_at):
    with pytest.raises(Refusal, match="training vault of run 1 is sealed"):
        site_at("run").study.distance(NEW)


@pytest.mark.parametrize(
    ("stage", "sample"), [("training", "training"), ("validation", "combined")]
)
def test_twins_come_from_the_open_supernovae_and_the_use_is_logged(site_at, stage, sample):
    study = site_at(stage).study
    study.run(LENIENT)
    found = study.distance(NEW)
    assert set(found["sample"]) == {sample}
    assert twins(found) & names(study, "training")
    assert bool(twins(found) & names(study, "validation")) == (stage == "validation")
    entry = state_of(study).entries[-1]
    assert (entry.event, entry.details["run"]) == ("distance", 2)
    assert entry.details["names"] == list(found["name"])


def test_a_fainter_supernova_is_farther_by_just_as_much(site_at):
    study = site_at("training").study
    study.run(LENIENT)
    near, far = (study.distance([brightened(sn, f) for sn in NEW])["mu"] for f in (1, 0.01))
    assert near.notna().any()
    assert list((far - near).dropna()) == pytest.approx([5] * near.count())


@pytest.mark.parametrize("disguise", ["none", "other name", "other spectra"])
def test_a_sealed_supernova_is_refused_and_the_attempt_logged(site_at, disguise):
    study = site_at("training").study
    sealed = next(sn for sn in SURVEY if sn.name in names(study, "validation"))
    given = {
        "none": sealed,
        "other name": replace(sealed, name="Stranger", spectra=sealed.spectra[1:3]),
        "other spectra": replace(NEW[1], name=sealed.name.lower()),
    }[disguise]
    with pytest.raises(Refusal, match=f"no distance is given: {given.name}"):
        study.distance([NEW[0], given])
    assert events(study)[-2:] == ["open", "refusal"]


def test_a_supernova_ingested_after_the_opening_is_sealed_too(site_at):
    study = site_at("validation").study
    study.ingest(NEW[:1])
    with pytest.raises(Refusal, match="no distance is given"):
        study.distance(NEW[:1])


def test_an_open_supernova_is_not_its_own_twin(site_at):
    study = site_at("validation").study
    study.run(LENIENT)
    found = twins(study.distance(SURVEY[:1]))
    assert found
    assert SURVEY[0].name not in found


def test_no_distance_is_shown_if_its_entry_cannot_be_written(site_at, monkeypatch):
    site = site_at("training")
    small_survey(1, seed=3, prefix="NEW").write(site.folder / "new")

    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(AuditLog, "write", full)
    reply = site("distance", site.folder / "new")
    assert (reply.code, reply.out) == (1, "")


def test_ingesting_a_supernova_whose_distance_was_seen_says_so_in_the_log(site_at):
    study = site_at("training").study
    study.distance(NEW[:1])
    warning = f"not blind, since `distance` has measured them: {NEW[0].name}"
    assert warning in study.ingest(NEW).warnings
    assert warning in state_of(study).entries[-1].details["notes"]


def test_a_member_is_not_its_own_twin_and_is_told_so(site_at):
    study = site_at("validation").study
    found = study.distance(SURVEY[:1], study.run(LENIENT).id)
    assert twins(found) and SURVEY[0].name not in twins(found)
    assert "not used as a twin" in found["notes"][0][0]

"""Histories that once got a wrong status. The model checks each step, and each test its end."""

import json
from dataclasses import replace

import pytest

from blindtwins import Refusal
from blindtwins.study.known_copies import KnownCopy
from tests.audit.verifiers import standalone
from tests.histories.statuses import status
from tests.histories.world import PROTOCOLS, release
from tests.studies import command, photometric_survey, quick_protocol

pytestmark = pytest.mark.slow


def lose_a_second_round(world):
    world.open("A")
    world.back_up("A")
    world.ingest("A", "r2")
    world.open("A")
    world.restore("A")


@pytest.mark.parametrize(("name", "expected"), [("r2", "post-unblinding"), ("r3", "blind")])
def test_a_restored_backup_forgets_no_opening_of_a_later_release(world, name, expected):
    lose_a_second_round(world)
    world.acknowledge("A")
    warnings = world.ingest("A", name).warnings
    frozen = world.freeze("A", "tuned")
    world.unblind("A", "validation")
    assert any("seen in a copy that was lost" in each for each in warnings) == (name == "r2")
    assert frozen.status == expected
    assert status(world, "A") == expected
    assert world.study("A").results("validation", 1)["status"] == "blind"


def test_a_lost_release_is_known_again_under_other_names(world):
    lose_a_second_round(world)
    world.acknowledge("A")
    study = world.study("A")
    study.ingest([replace(sn, name=f"new {sn.name}") for sn in release("r2")])
    study.split()
    assert study.run().notes and study.runs()["status"].iloc[-1] == "post-unblinding"


def test_a_memory_of_version_1_assumes_the_worst_of_a_loss(world):
    lose_a_second_round(world)
    file = KnownCopy(world.folder / "A").file
    head = json.loads(file.read_text())["logs"][-1]["head"]
    old = {"version": 1, "head": head, "training": True, "rounds": 2, "acknowledged": []}
    file.write_text(json.dumps(old))
    assert "had opened validation" in world.freeze("A", "main").message
    world.acknowledge("A")
    assert world.study("A").results("validation", 1)["status"] == "blind"
    world.ingest("A", "r2")
    assert world.freeze("A", "tuned").status == "post-unblinding"


@pytest.mark.parametrize("how", ["folder", "checkpoint", "hearsay"])
@pytest.mark.parametrize("opened", ["validation", None])
def test_a_freeze_after_the_copies_parted_is_not_blind_on_what_the_other_opened(world, how, opened):
    world.copy("A", "B")
    world.open("A")
    world.freeze("B", "tuned")
    world.acknowledge("B", "A", how, opened)
    assert "validation" in world.log("B")[-1]["details"]["opened"]
    world.unblind("B", "validation")
    assert status(world, "B") == "post-unblinding"
    assert "1 protocol tried after validation was opened" in str(world.study("B").verify())


@pytest.mark.parametrize("how", ["folder", "checkpoint"])
def test_a_freeze_that_both_copies_had_stays_blind(world, how):
    world.freeze("A", "main")
    world.copy("A", "B")
    world.unblind("A", "validation")
    world.acknowledge("B", "A", how)
    world.unblind("B", "validation")
    assert status(world, "B") == "blind"


def test_after_a_refused_sync_nothing_opens_until_its_hint_is_followed(world):
    world.copy("A", "B")
    world.open("A")
    world.freeze("B", "tuned")
    assert "acknowledge --lost OTHER" in world.sync("B", "A").remedy
    assert "had opened training and validation" in world.unblind("B", "validation").message
    (key,) = world.keys["PI"]
    line = "acknowledge", "--lost", world.folder / "A", "--key", key, "--reason", "Diverged"
    with world.account("the PI's other laptop"):
        assert command("-C", world.folder / "B", *line).code == 0
    world.unblind("B", "validation")
    assert status(world, "B") == "post-unblinding"


def test_an_acknowledgement_that_says_too_little_does_not_quiet_who_saw_more(world):
    world.copy("A", "B")
    world.copy("A", "C")
    world.freeze("C", "main")
    (file := world.folder / "early.txt").write_text(world.study("C").checkpoint())
    world.copy("C", "A")
    world.unblind("A", "validation")
    world.copy("B", "A")
    (key,), study = world.keys["PI"], world.study("A")
    with world.account("a deputy who saw less"):
        study.acknowledge(key, reason="Lost", checkpoint=file, opened="nothing")
    memory = world.freeze("A", "tuned").remedy.rpartition(" ")[2]
    with world.account("a deputy who saw less"):
        study.acknowledge(key, reason="There was more", lost=memory)
    world.open("A", "tuned")
    assert status(world, "A") == "post-unblinding"


@pytest.mark.parametrize(("same_data", "expected"), [(True, "blind"), (False, "post-unblinding")])
def test_a_loss_that_nobody_can_tell_of_spoils_later_releases_too(world, same_data, expected):
    world.copy("A", "B")
    (file := world.folder / "lost.txt").write_text(world.open("B").checkpoint)
    (key,), study = world.keys["PI"], world.study("A")
    with world.account("a deputy"):
        with pytest.raises(Refusal, match="not confirmed"):
            study.acknowledge(key, reason="Lost", checkpoint=file, confirm=lambda lines: False)
        study.acknowledge(key, reason="Lost", checkpoint=file, same_data=same_data)
        study.ingest(release("r2"))
        study.split()
        assert study.freeze(key).status == expected


@pytest.mark.parametrize(("parted", "expected"), [(5, "blind"), (None, "post-unblinding")])
def test_a_key_holder_may_say_when_such_a_loss_parted(world, parted, expected):
    world.freeze("A", "main")
    world.copy("A", "B")
    (file := world.folder / "lost.txt").write_text(world.unblind("B", "validation").checkpoint)
    with world.account("a deputy"):
        world.study("A").acknowledge(
            *world.keys["PI"], reason="Lost", checkpoint=file, parted=parted
        )
    assert world.study("A").status().status == expected


@pytest.mark.parametrize("later_split", [False, True])
def test_a_lost_opening_of_training_may_have_had_another_later_split(world, later_split):
    world.copy("A", "B")
    for place, seed in (("A", 1), ("B", 3)) * later_split:
        world.ingest(place, "r2", split=False)
        world.give(place, "split", seed=seed)
    with world.account("a deputy"):
        world.study("B").unblind("training", world.keys["Deputy"], reason="Now")
        (file := world.folder / "lost.txt").write_text(world.study("B").checkpoint())
    with world.account("the PI's other laptop"):
        study, (key,) = world.study("A"), world.keys["PI"]
        study.acknowledge(key, reason="Lost", checkpoint=file, opened="training")
        assert study.freeze(key).status == ("post-unblinding" if later_split else "blind")


def test_a_key_holder_who_saw_one_opening_can_tell_of_a_later_one(world):
    world.freeze("A", "main")
    world.back_up("A")
    world.unblind("A", "validation")
    world.restore("A")
    world.acknowledge("A", opened="validation")
    world.ingest("A", "r2")
    assert world.freeze("A", "tuned").status == "post-unblinding"


def test_a_release_that_a_lost_copy_never_had_is_blind_without_the_rest(world):
    world.freeze("A", "main")
    world.copy("A", "B")
    world.unblind("B", "validation")
    world.ingest("A", "r2")
    world.acknowledge("A", "B", "folder")
    assert "exclude these and freeze again: r1-" in world.freeze("A", "tuned").notes[-1]
    without = quick_protocol(selection={"exclude": {sn.name: "seen" for sn in release("r1")}})
    world.give("A", "freeze", *world.keys["PI"], [without])
    world.unblind("A", "validation")
    assert status(world, "A") == "blind"


def test_a_round_that_only_a_lost_copy_opened_has_no_result(world, capsys):
    world.open("A")
    world.ingest("A", "r2")
    world.copy("A", "B")
    world.open("B", "tuned")
    assert "frozen before" not in command("-C", world.folder / "A", "status").out
    world.acknowledge("A", "B", "folder")
    standalone.main([str(world.folder / "A")])
    for verdict in (str(world.study("A").verify()), capsys.readouterr().out):
        assert "Result" not in verdict.partition("Round 2")[2] and "Round 2" in verdict


def test_after_a_lost_veil_no_hint_names_a_command_that_is_refused(world):
    world.copy("A", "B")
    world.veil("B")
    world.acknowledge("A", "B", "folder")
    world.give("A", "freeze", *world.keys["PI"], [strict()])
    refusals = world.veil("A"), world.unblind("A", "validation"), world.give("A", "results")
    for refusal in refusals:
        assert "unblind training" not in refusal.remedy and "blindtwins veil" not in refusal.remedy


def strict(low=0.999, high=1.0):
    return quick_protocol(methods={"salt": {}}, criteria={"pull_rms": [low, high]})


def test_an_acknowledged_opening_does_not_stand_in_for_the_criteria(world):
    study, (key,) = world.study("A"), world.keys["PI"]
    study.freeze(key, [strict()])
    world.copy("A", "B")
    world.give("B", "unblind", "validation", key, reason="Now", despite="We are late")
    world.acknowledge("A", "B", "folder")
    assert "only when its criteria hold" in world.unblind("A", "validation").message
    world.give("A", "unblind", "validation", key, reason="Again", despite="Still late")
    assert "Overridden: pull_rms" in str(study.verify())


@pytest.mark.parametrize("training", [True, False])
def test_a_criterion_that_was_seen_in_another_copy_is_reported_as_loosened(world, training):
    (key,) = world.keys["PI"]
    world.copy("A", "B")
    world.unblind("A", "training")
    if training:
        world.sync("A", "B")
    world.give("B", "run", strict())
    world.give("A", "freeze", key, [strict(0.01, 100)])
    world.sync("A", "B")
    world.give("A", "unblind", "validation", key, reason="Now", despite="Too few")
    assert ("Relaxed: pull_rms" in str(world.study("A").verify())) == training


def test_a_supernova_is_known_by_its_spectrum_once_it_has_a_light_curve_and_a_new_name(world):
    world.open("A")
    world.distance("A", "r2")
    curves = (each.photometry for each in photometric_survey(6, 2).supernovae)
    again = [
        replace(sn, name=f"IAU {sn.name}", photometry=points, fit=None)
        for sn, points in zip(release("r2"), curves, strict=True)
    ]
    study = world.study("A")
    assert any("`distance` has measured them" in each for each in study.ingest(again).warnings)
    study.split()
    study.freeze(*world.keys["PI"])
    study.unblind("validation", world.keys["PI"], reason="Now")
    assert status(world, "A") == "post-unblinding"


@pytest.mark.parametrize("renamed", [False, True])
@pytest.mark.parametrize("synced", ["before the freeze", "after the opening"])
def test_what_distance_measured_in_another_copy_is_not_blind(world, synced, renamed):
    world.open("A")
    world.copy("A", "B")
    world.ingest("A", "r2")
    world.distance("B", "r2", renamed=renamed)
    if synced == "after the opening":
        world.open("A", "tuned")
    assert "Not blind, since `distance` has measured them" in world.sync("A", "B").notes[-1]
    if synced == "before the freeze":
        world.open("A", "tuned")
    assert status(world, "A") == "post-unblinding"
    assert (
        "3 of its 3 in validation were measured by"
        in world.study("A").results("new")["status_note"]
    )


def test_leaving_out_what_distance_measured_keeps_the_rest_blind(world):
    world.open("A")
    world.distance("A", "r2", count=1)
    study, (key,) = world.study("A"), world.keys["PI"]
    study.ingest([replace(sn, subset="validation") for sn in release("r2")])
    without = quick_protocol(selection={"exclude": {"r2-0000": "seen"}})
    study.freeze(key, [without, PROTOCOLS["main"]])
    study.unblind("validation", key, reason="Final")
    assert list(study.runs()["status"]) == ["blind", "blind", "post-unblinding"]


def test_a_combined_result_says_everywhere_how_many_were_open_at_the_freeze(site_at, capsys):
    site = site_at("training")
    dropped = site.study.catalogue().query("subset == 'training'")["name"].iloc[0]
    protocol = quick_protocol(
        selection={"exclude": {dropped: "its residual"}},
        methods={"twins": {}},
        result={"sample": "combined"},
    )
    assert "not blind on 7 of its 15" in site.study.freeze(site.key, [protocol]).notes[-1]
    asked = site("unblind", "validation", "--key", site.key, "--reason", "Final", stdin="yes\n")
    assert "not blind on 7 of its 15" in asked.err.partition("Go ahead?")[0]

    note = "7 of its 15 supernovae were open at the freeze"
    assert site.study.results()["status"] == "blind"
    shows = (["show", what] for what in ("results", "methods", "distances", "pairs", "table3"))
    for line in (["status"], ["audit", "verify"], *shows):
        assert note in site(*line).out, line
    assert note in site("show", "results", "--format", "csv").err
    assert note not in site("show", "results", "--sample", "validation").out
    page = site.study.report()
    assert note in page.read_text() and note in (page.parent / "tables/dispersion.tex").read_text()
    assert note in [" ".join(t.get_text().split()) for t in site.study.figure("dispersion").texts]
    standalone.main([str(site.study.path)])
    assert "of whose 15 supernovae 7 were open at the freeze" in capsys.readouterr().out


@pytest.mark.parametrize("shown_by", ["veil", "a lost copy", None])
def test_a_variant_that_is_made_the_primary_once_it_has_been_seen_says_so(world, shown_by, capsys):
    world.freeze("A", "main", "tuned")
    if shown_by == "veil":
        world.veil("A")
    elif shown_by:
        world.copy("A", "B")
        world.unblind("B", "validation")
        world.acknowledge("A", "B", "folder")
    notes = world.freeze("A", "tuned").notes
    world.unblind("A", "validation")
    note, study = "made the primary only after its supernovae were seen", world.study("A")
    standalone.main([str(study.path)])
    assert status(world, "A") == "blind"
    for text in (study.results("new")["status_note"], capsys.readouterr().out, " ".join(notes)):
        assert (note in text) == bool(shown_by)
    assert ("anew, with twinness.rv: 3.1 → 2" in str(study.verify())) == bool(shown_by)

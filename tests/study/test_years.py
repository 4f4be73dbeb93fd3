"""Everyday work, a log that goes backwards, and a second data release."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from blindtwins import InputError, Refusal
from blindtwins.methods import Spectral
from tests.audit.verifiers import standalone
from tests.studies import brightened, command, quick_protocol, small_survey
from tests.study.mishaps import quick  # noqa: F401


def test_a_supernova_is_excluded_by_name_and_a_typo_is_refused(site_at):
    study = site_at("run").study
    assert study.run(quick_protocol(selection={"exclude": {"SN0003": "odd"}})).n_supernovae == 15
    assert study.exclusions().iloc[0][["name", "cut", "reason"]].tolist() == [
        "SN0003",
        "exclude",
        "odd",
    ]
    with pytest.raises(InputError, match="did you mean SN0013"):
        study.run(quick_protocol(selection={"exclude": {"SN013": "odd"}}))


def test_runs_have_notes_and_changes_are_since_the_last_run_of_that_file(site_at):
    site = site_at("run")
    file = site.study.path / "protocols/low.toml"
    file.write_text('extends = "main.toml"\ntwinness.gamma = 0.06\n')
    site("run", "--protocol", "low.toml", "--note", "A lower floor")
    assert "The protocol changed" not in site("run").err
    file.write_text(file.read_text() + "twinness.rv = 2.5\n")
    assert site.study.run("low.toml").changes == ("twinness.rv: 3.1 → 2.5",)
    site.study.freeze(site.key, ["main.toml", "low.toml"])
    runs = site.study.runs()
    assert runs["note"].tolist() == ["", "A lower floor", "", ""]
    assert runs["frozen"].tolist() == ["", "", "primary", "variant"]
    assert "note: A lower floor" in site("audit", "log").out


def test_init_warns_when_one_lost_key_would_lose_the_study(site_at, tmp_path):
    pi = f"{site_at('made').key}.pub"
    command("keygen", tmp_path / "deputy", "--name", "Deputy", "--no-passphrase")
    both = ("--holder", tmp_path / "deputy.pub")
    for name, more, warned in (
        ("a", (), True),
        ("b", both, False),
        ("c", (*both, "--quorum", 2), True),
    ):
        assert (
            "nobody can ever open" in command("init", tmp_path / name, "--pi", pi, *more).err
        ) == warned


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
@pytest.mark.parametrize(("stage", "status"), [("frozen", "blind"), ("run", "post-unblinding")])
def test_git_checkout_cannot_erase_an_unblinding_unnoticed(site_at, stage, status):
    site = site_at(stage)

    def git(*words):
        line = ["git", "-c", "user.name=PI", "-c", "user.email=pi@example.org", *words]
        return subprocess.run(line, cwd=site.study.path, check=True, capture_output=True, text=True)

    git("init"), git("add", "."), git("commit", "-m", "Before")
    assert "cache/" not in git("ls-files").stdout
    with pytest.raises(Refusal, match="nothing that this log lacks"):
        site.study.acknowledge(site.key, reason="None")
    if stage == "run":
        site.study.freeze(site.key)
    site.study.unblind("validation", site.key, reason="A peek")
    git("checkout", ".")
    lost = "training and validation" if stage == "run" else "validation"

    for line in (["status"], ["run"], ["audit", "verify"], ["status"]):
        reply = site(*line)
        assert reply.code == 0
        assert "went backwards" in reply.err and f"had opened {lost}" in reply.err
    for line in (["freeze"], ["unblind", "training", "--reason", "Again", "--yes"]):
        reply = site(*line, "--key", site.key)
        assert (reply.code, "blindtwins acknowledge" in reply.err) == (1, True)
    assert site("acknowledge", "--key", site.key, "--reason", "git checkout").code == 0
    assert site("status").err == ""

    late = site.study.freeze(site.key, [quick_protocol(twinness={"rv": 2})]).runs[0]
    site.study.unblind("validation", site.key, reason="Again")
    assert site.study.results(run=1)["status"] == status
    assert site.study.results(run=late)["status"] == "post-unblinding"
    verdict = str(site.study.verify())
    assert f"acknowledged a lost part of the log, which had opened {lost}" in verdict


def test_a_sync_with_a_later_copy_ends_the_warning(site_at, tmp_path):
    site = site_at("run")
    backup = shutil.copytree(site.study.path, tmp_path / "backup")
    site.study.freeze(site.key)
    later = site.study.path.rename(tmp_path / "later")
    backup.rename(site.study.path)
    assert "went backwards" in site("sync", later).err
    assert site("status").err == ""


def second_round(site, factor=1.0):
    study = site.study
    release = small_survey(9, seed=2, prefix="NEW").supernovae
    study.ingest([replace(brightened(sn, factor), subset="validation") for sn in release])
    protocol = quick_protocol(methods={"spectral": {}}, result={"method": "spectral"})
    return study, study.freeze(site.key, [protocol])


def test_a_second_release_is_blind_on_its_own_supernovae(site_at, monkeypatch, capsys):
    taught, fit = set(), Spectral.fit
    monkeypatch.setattr(
        Spectral, "fit", lambda m, sne: (taught.update(s.name for s in sne), fit(m, sne))
    )
    site = site_at("validation")
    first = site.study.results("validation")
    assert site.study.results("new")["bins"] == first["bins"]
    study, frozen = second_round(site)
    assert (frozen.status, frozen.results) == ("blind", ("the RMS of spectral on the new sample",))
    assert taught == {f"SN{index:04}" for index in range(16)}
    assert study.distances().query("name.str.startswith('NEW')")["residual"].isna().all()
    with pytest.raises(Refusal, match="sealed"):
        study.results("new")
    unfrozen = study.run(quick_protocol(twinness={"rv": 2})).id
    study.unblind("validation", site.key, reason="The second release")

    new = study.methods("new", 2).iloc[0]
    assert (new["status"], new["n_supernovae"], study.results("new", 2)["n_supernovae"]) == (
        "blind",
        9,
        9,
    )
    assert study.methods("validation", 2)["status"][0] == "post-unblinding"
    assert study.results("new", unfrozen)["status"] == "post-unblinding"
    assert study.results("validation", 1) == first
    rows = study.distances(2)
    assert ((rows["status"] == "blind") == rows["name"].str.startswith("NEW")).all()
    assert np.sqrt(np.mean(rows["residual"][rows["status"] == "blind"] ** 2)) == pytest.approx(
        new["rms"]
    )

    standalone.main([str(study.path)])
    for text in (str(study.verify()), capsys.readouterr().out):
        one, two = text.split("Round 2")
        assert f"{first['bins'][0]['rms']:.3f} ±" in one
        assert f"{new['rms']:.3f} ± {new['rms_err']:.3f}" in two
    assert all(each.holds for each in study.reproduce(jobs=1))
    assert "figure-methods-new" in study.report(run=2).read_text()


def test_nothing_that_is_seen_before_a_second_opening_depends_on_the_new_release(site_at):
    seen = []
    for name, factor in (("one", 1.0), ("other", 4.0)):
        study, _ = second_round(site_at("validation", name), factor)
        tables = study.distances(), study.pairs(), study.methods()
        seen.append(
            [table.to_csv() for table in tables]
            + [s.series.flux.tolist() for s in study.supernovae()]
        )
    assert seen[0] == seen[1]

"""Studies of earlier releases still work, and those of later ones are refused untouched."""

import json
import re
import shutil

import pytest

from blindtwins import Refusal, Study
from blindtwins.protocol.load import validate
from blindtwins.vault import records
from tests.make_fixture import FOLDER, PASSPHRASE, headlines, shown_since_2
from tests.studies import small_survey
from tests.study.mishaps import contents, other_code, quick, sql, state_of  # noqa: F401


@pytest.fixture(params=sorted(FOLDER.parent.glob("format-*")), ids=lambda path: path.name)
def old(request, tmp_path):
    """A copy of a fixture, under code that is certainly not the code that made it."""
    with other_code(tmp_path):
        yield shutil.copytree(request.param, tmp_path / "old")


def expected(old, name):
    return json.loads((old / "expected.json").read_text())[name]


def same_pairs(study, run, rows, columns, within):
    pairs = study.pairs(run).set_index(["sn_a", "sn_b"])
    assert len(pairs) == len(rows) > 20
    for row in rows:
        wanted = [float("nan") if row[c] is None else row[c] for c in columns]
        found = pairs.loc[(row["sn_a"], row["sn_b"]), columns]
        assert list(found) == pytest.approx(wanted, abs=within, nan_ok=True)


@pytest.mark.parametrize("name", ["frozen", "opened"])
def test_an_old_study_verifies_and_shows_what_it_showed(old, name):
    study, was = Study(old / name), expected(old, name)
    (old / "checkpoint.txt").write_text(was["checkpoint"])
    study.verify(checkpoint=old / "checkpoint.txt", pi=old / "test-keys" / "pi.key.pub")
    same_pairs(study, 1, was["pairs"], ["xi", "delta_ebv", "vault", "delta_m", "status"], 1e-12)
    for sample, results in was["results"].items():
        assert headlines(study.results(sample)) == results
        assert results["status"] == ("training" if sample == "training" else "blind")
        assert results["rms_all"] > 0
    if "since 2" in was:
        assert shown_since_2(study) == was["since 2"]
    for protocol in study.path.glob("audit_log/protocols/*.json"):
        assert validate(json.loads(protocol.read_text())).hash == protocol.stem
    assert len(study.gp()) == study.selection()["n_supernovae"].iloc[-1]
    assert study.report().is_file()


def test_an_old_frozen_study_is_unblinded_after_a_new_freeze(old):
    study, keys = Study(old / "frozen"), [old / "test-keys" / f"{n}.key" for n in ("pi", "deputy")]
    with pytest.raises(Refusal, match="void: the code changed"):
        study.unblind("validation", keys[0], reason="At last")
    (run,) = study.freeze(keys[0]).runs
    study.unblind("validation", keys, reason="At last", passphrase=PASSPHRASE)
    pairs = expected(old, "opened")["pairs"]
    same_pairs(study, 1, pairs, ["xi", "delta_m"], 1e-12)
    same_pairs(study, run, pairs, ["delta_m"], 0.01)
    assert study.results()["status"] == "blind"
    study.verify()


def test_a_fixture_names_no_machine_or_account(old):
    for name in ("frozen", "opened"):
        assert {entry.signer for entry in state_of(Study(old / name)).entries} <= {
            f"Test {role}" for role in ("PI", "deputy", "analyst")
        }
    for path, data in contents(old).items():
        assert not re.search(rb"/(tmp|home|root|work|Users|var)/", data), path


def _newer_store(study):
    sql(study, "UPDATE alembic_version SET version_num = '9999'")


def _newer_log(study):
    with (study.path / "audit_log" / "log.jsonl").open("a") as log:
        log.write('{"version":4,"anything":"else"}\n')


@pytest.mark.parametrize("advance", [_newer_store, _newer_log])
def test_a_newer_study_is_refused_and_left_as_it_is(site_at, advance):
    site = site_at("frozen")
    advance(site.study)
    before = contents(site.folder)
    for line in (
        ["status"],
        ["ingest", site.folder / "survey", "--replace"],
        ["run"],
        ["show", "pairs"],
        ["freeze", "--key", site.key],
        ["unblind", "validation", "--key", site.key, "--reason", "Now", "--yes"],
        ["audit", "verify"],
    ):
        reply = site(*line)
        assert (reply.code, reply.out) == (1, "")
        assert "in a newer format" in reply.err
        assert "upgrade blindtwins" in reply.err
    assert contents(site.folder) == before


def test_a_newer_record_is_refused(site_at, monkeypatch):
    site = site_at("made")
    with monkeypatch.context() as later_release:
        later_release.setattr(records, "VERSION", records.VERSION + 1)
        site.study.ingest(small_survey(2).supernovae)
    with pytest.raises(Refusal, match="a supernova record is in a newer format"):
        site.study.split()

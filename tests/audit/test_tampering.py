"""Tampering with a real study, as the command line reports it. test_vectors.py has the rest."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from blindtwins import Refusal
from blindtwins.audit.log import AuditLog
from blindtwins.study.ledger import Ledger
from blindtwins.study.views import verify
from tests.audit import forge
from tests.audit.verifiers import by_standalone
from tests.studies import command

INGEST, RUN, UNBLIND = 2, 4, 5


@pytest.fixture
def site(site_at):
    return site_at("training")


def log_of(site):
    return site.folder / "study" / "audit_log"


def rewrite(site, change):
    path = log_of(site) / "log.jsonl"
    path.write_text("".join(f"{line}\n" for line in change(path.read_text().splitlines())))


def details(site, seq):
    return json.loads((log_of(site) / "log.jsonl").read_text().splitlines()[seq - 1])["details"]


def in_store(site, statement, *values):
    path = site.folder / "study" / "vault" / "study.sqlite"
    with closing(sqlite3.connect(path)) as store, store:
        return store.execute(statement, values).fetchall()


def assert_fails(reply, seq, words):
    assert (reply.code, reply.out) == (1, "")
    assert f"fails at entry {seq}: " in reply.err
    assert words in reply.err


def assert_all_fail(site, seq, words):
    assert_fails(site("audit", "verify"), seq, words)
    assert_fails(command("-C", log_of(site), "audit", "log"), seq, words)
    assert by_standalone(log_of(site)) == seq


def test_an_untouched_study_passes(site):
    assert "The store agrees with it." in site("audit", "verify").out
    assert by_standalone(log_of(site), site.study.checkpoint()) is None


def test_edit(site):
    rewrite(site, lambda lines: [line.replace("Time for", "Late for") for line in lines])
    assert_all_fail(site, UNBLIND, "edited")


def test_deletion(site):
    rewrite(site, lambda lines: lines[: RUN - 1] + lines[RUN:])
    assert_all_fail(site, RUN, "deleted")


def test_reordering(site):
    rewrite(site, lambda lines: [lines[0], lines[2], lines[1], *lines[3:]])
    assert_all_fail(site, 2, "moved")


def test_repeat(site):
    rewrite(site, lambda lines: [*lines, lines[-1]])
    assert_all_fail(site, 7, "repeated")


def test_wrong_signer(site):
    def impersonate(fields):
        fields["signer"]["key"] = forge.key("Analyst")

    rewrite(site, lambda lines: [*lines[:-1], forge.edited(lines[-1], impersonate, by="Analyst")])
    assert_all_fail(site, 6, "wrong signer")


def test_altered_protocol_file(site):
    (path,) = (log_of(site) / "protocols").iterdir()
    path.write_text(path.read_text().replace('"rv":3.1', '"rv":2.8'))
    assert_all_fail(site, 1, "altered")


def test_swapped_envelope_in_the_log(site):
    a, b = details(site, RUN)["envelopes"].values()
    rewrite(site, lambda lines: [s.replace(a, "@").replace(b, a).replace("@", b) for s in lines])
    assert_all_fail(site, RUN, "edited")


@pytest.mark.parametrize("seq", [INGEST, RUN])
def test_swapped_envelope_in_the_store(site, seq):
    rows = details(site, INGEST)["supernovae"][:2]
    pair = (
        [row["envelope"] for row in rows]
        if seq == INGEST
        else details(site, RUN)["envelopes"].values()
    )
    bodies = [in_store(site, "SELECT body FROM records WHERE hash = ?", h)[0][0] for h in pair]
    for hash, body in zip(pair, reversed(bodies), strict=True):
        in_store(site, "UPDATE records SET body = ? WHERE hash = ?", body, hash)
    assert_fails(site("audit", "verify"), seq, "swapped")


@pytest.mark.parametrize(("kind", "seq"), [("share", 1), ("run", RUN), ("results", 6)])
def test_lost_record(site, kind, seq):
    in_store(site, "DELETE FROM records WHERE kind = ?", kind)
    assert_fails(site("audit", "verify"), seq, "lost in the store")


def test_cut_tail_given_the_store(site):
    rewrite(site, lambda lines: lines[:RUN])
    assert_fails(site("audit", "verify"), UNBLIND, "the store knows of 6 entries")
    assert "cannot be ruled out" in command("-C", log_of(site), "audit", "verify").out


def test_cut_tail_given_a_store_whose_head_was_edited_to_match(site):
    rewrite(site, lambda lines: lines[:RUN])
    last = AuditLog(log_of(site)).replay().entries[-1]
    in_store(site, "UPDATE head SET seq = ?, hash = ?", last.seq, last.hash)
    assert_fails(site("audit", "verify"), UNBLIND, "holds values that were opened")


def test_cut_tail_given_a_checkpoint(site):
    (kept := site.folder / "kept.txt").write_text(site("audit", "checkpoint").out)
    rewrite(site, lambda lines: lines[:RUN])
    reply = command("-C", log_of(site), "audit", "verify", "--checkpoint", kept)
    assert_fails(reply, UNBLIND, "the checkpoint knows of 6 entries")


def test_rollback_of_the_whole_study_given_a_checkpoint(site, site_at):
    (kept := site.folder / "kept.txt").write_text(site.study.checkpoint())
    backup = site_at("run", "backup")
    assert backup("audit", "verify").code == 0
    assert_fails(backup("audit", "verify", "--checkpoint", kept), UNBLIND, "rolled back")
    backup.study.unblind("training", backup.key, reason="For the first time, of course")
    assert_fails(backup("audit", "verify", "--checkpoint", kept), 6, "rewritten")


def test_rollback_of_the_log_given_the_store(site, site_at):
    backup = site_at("run", "backup")
    backup.study.unblind("training", backup.key, reason="Another story")
    shutil.copyfile(log_of(backup) / "log.jsonl", log_of(site) / "log.jsonl")
    assert_fails(site("audit", "verify"), 6, "the store knows a different entry")


def test_a_vault_opened_during_verification_is_no_alarm(site_at, monkeypatch):
    site, check = site_at("run"), verify.check_store

    def overtaken(ledger, state):
        monkeypatch.undo()
        site.study.unblind("training", site.key, reason="Meanwhile")
        check(ledger, state)

    monkeypatch.setattr(verify, "check_store", overtaken)
    assert "6 entries" in site.study.verify().checks[0]


def test_an_entry_that_breaks_a_rule_is_refused_and_not_written(site):
    ledger, before = Ledger(site.study.path), site.study.checkpoint()
    with pytest.raises(Refusal, match="cannot take this freeze entry: wrong signer"):
        ledger.commit(ledger.state(), "freeze", {"runs": [1], "changes": []})
    assert site.study.checkpoint() == before


def test_a_planted_protocol_file_cannot_break_the_log_later(tmp_path):
    log = AuditLog(forge.write(tmp_path, [], {forge.MAIN: "{}"}))
    log.keep("protocols", forge.PROTOCOLS[forge.MAIN].encode())
    assert log.protocol(forge.MAIN) == {"rv": 3.1}

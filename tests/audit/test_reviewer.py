"""What a reviewer reads, with nothing but an `audit_log` folder."""

import ast
import os
import re
import shutil
import subprocess
import sys

import pytest

from blindtwins import Study
from blindtwins.audit.entry import DETAILS
from tests.audit import forge as f
from tests.audit.make_vectors import BASE, DRAFTS, OTHER, then, with_details, with_hashes
from tests.audit.verifiers import FOLDER, standalone
from tests.studies import command

EXAMPLE = FOLDER / "example"
WITNESSES = ["--checkpoint", EXAMPLE / "checkpoint.txt", "--pi", EXAMPLE / "pi.key.pub"]
HEAVY = {"numpy", "scipy", "pandas", "astropy", "matplotlib", "GPy", "sqlalchemy"}


@pytest.fixture
def summary_of(tmp_path):
    return lambda lines: Study(f.write(tmp_path, lines)).verify().summary


def test_the_verdict_says_who_opened_what_when_and_why_and_what_changed(summary_of):
    pi, deputy, chair, successor = (f"{n} (key {f.key(n)[:8]})" for n in [*f.HOLDERS, "Successor"])
    on = "on 2026-01-{0:02}T12:00:00Z (entry {0}).".format
    assert summary_of(BASE) == (
        f"The study began with key holders {pi}, {deputy}, {chair}. Unblinding takes 2 of them.",
        "1 protocol tried while fully blind, in 1 run.",
        "1 protocol tried with training open, in 1 run.",
        "1 protocol tried after validation was opened, in 1 run.",
        f"Deputy opened the training vault {on(7)}",
        "  Reason: It is time",
        f"  Approved by PI {on(6)} Reason: Agreed",
        f"PI froze 2 protocols (primary {f.MAIN[:12]}, run 1) {on(11)}",
        f"PI opened the validation vault {on(13)}",
        "  Reason: Final: ξ ≤ 1",
        f"  Approved by Chair {on(12)} Reason: Agreed",
        f"Chair changed the key holders, replacing PI by {successor}, {on(20)}",
        "  Reason: Moved on",
        f"  Approved by Deputy {on(19)} Reason: Agreed",
        "1 attempt refused (entry 5).",
        "This changed after training was opened and before validation was:",
        "  run 2 changed rv: 3.1 → 2.8",
        "This changed after validation was opened:",
        "  run 3 changed rv: 3.1 → 2",
        f"  entry 17 learnt interpolation model {f.digest('model')[:12]}",
        "  entry 18 measured the distances of new",
        "Blind: runs 1, 2. The primary result is run 1, frozen in entry 11.",
        "Not in that freeze, and so post-unblinding: run 3.",
        "This log does not hold the results; `blindtwins show results` in the study has them.",
    )


STRAIGHT = f.opening("validation", 5)
REPORTED = {
    "Nothing changed after validation was opened.": then(14),
    "Blind: runs 1, 2, 3.": then(14, f.run(3, like=2)),
    "run 3 repeated a frozen protocol, with another outcome": then(14, f.run(3)),
    "Made before unblinding, but not frozen: run 3.": then(11, f.run(3), *DRAFTS[11:13]),
    "entry 15 froze run 2 anew, with rv: 3.1 → 2.8": then(14, f.freeze(2, primary=f.VARIANT)),
    "entry 15 ingested 1 supernova": then(14, f.ingest("C")),
    "entry 16 split 1 supernova": then(14, f.ingest("C"), f.split("C", "")),
    f"entry 15 used other code, {OTHER[:12]}": then(14, with_hashes(f.run(3), code=OTHER)),
    "It was interrupted.": then(13),
    "It waits for others.": then(12),
    "opened the training vault again": then(7, *DRAFTS[6:8]),
    "The validation vault has not been opened.": then(8),
    "The clock runs backwards at entry 3": then(
        2, f.altered(DRAFTS[2], fields={"time": "2025-01-01T00:00:00Z"})
    ),
    "opened the validation vault, and training with it,": then(
        4, f.freeze(1), f.approve("PI", STRAIGHT), f.unblind("Chair", STRAIGHT)
    ),
}


@pytest.mark.parametrize("words", REPORTED)
def test_the_verdict_reports(summary_of, words):
    assert words in "\n".join(summary_of(REPORTED[words]))


def test_the_story_takes_changes_from_the_files_and_not_from_what_an_entry_claims(tmp_path):
    lie = {"changes": ["a comment only"]}
    lines = then(8, with_details(DRAFTS[8], **lie), DRAFTS[9], with_details(DRAFTS[10], **lie))
    steps = Study(f.write(tmp_path, lines)).log()
    assert steps[8].details == ("rv: 3.1 → 2.8",)
    assert steps[10].details[1].endswith("run 2 (rv: 3.1 → 2.8)")
    assert "a comment only" not in str(steps)


def test_a_run_after_a_lost_unblinding_is_not_counted_as_blind(summary_of):
    lost = f.lost("PI", f.shown("validation", 4, "A", "B"))
    assert summary_of(then(4, lost, f.run(2), *DRAFTS[5:7]))[1:3] == (
        "1 protocol tried while fully blind, in 1 run.",
        "1 protocol tried after validation was opened, in 1 run.",
    )
    undated = f.acknowledge("PI", "training", "validation")
    assert summary_of(then(4, undated, f.run(2), *DRAFTS[5:7]))[1:3] == (
        "0 protocols tried while fully blind.",
        "1 protocol tried after validation was opened, in 2 runs.",
    )


def test_a_status_that_an_earlier_release_gave_wrongly_is_said_to_be_so(summary_of):
    late = "\n".join(summary_of(then(11, f.acknowledge("PI", "validation"))))
    assert "Blind:" not in late
    assert "may have been seen in a lost copy (entry 12)" in late
    assert "an earlier release wrongly called it blind: runs 1, 2." in late


def test_a_carried_approval_is_not_confused_with_the_entry_that_has_its_number(tmp_path):
    elsewhere = then(5, f.run(2), f.approve("Chair", f.opening("training")))[5:]
    f.write(tmp_path, then(8, f.carry(*elsewhere)), others=f.files("carried", *elsewhere))
    *_, approval, _ = Study(tmp_path).log()
    assert approval.what.endswith("[entry 7 of another copy]")
    assert approval.details == ("reason: Agreed",)


def test_hostile_text_stays_inert(tmp_path):
    forged = "  99  2026-01-01T00:00:00Z  unblind"
    text = f'"\x1b[2J\x9b\u202e\u2028\r\n{forged}{" " * 200}{forged}[bold]'
    evil = f.person("PI") | {"name": text}
    drafts = [
        with_details(f.init(["PI"], 1), holders=[evil | {"share": OTHER}]),
        with_details(f.ingest(text, subset="training"), format=text, notes=[text]),
        f.altered(f.draft("refusal", attempt=text, cause=text), name="PI (key holder)"),
        with_details(f.protocol(f.VARIANT), source=text),
        f.altered(f.unblind("PI", f.opening("training"), text), name=text),
    ]
    f.write(tmp_path, f.chain(drafts))
    log, verdict = (command("-C", tmp_path, "audit", verb).out for verb in ("log", "verify"))
    alone = "\n".join(standalone.summary(standalone.verify(tmp_path)))
    for output in (log, verdict, str(Study(tmp_path).verify()), alone):
        assert r"\x1b[2J" in output
        assert all(line.isprintable() for line in output.split("\n"))
        assert " " * 20 not in output
    assert re.findall(r"(?m)^ {0,3}(\d+)  ", log) == ["1", "2", "3", "4", "5"]
    assert f'"PI (key holder)" (analyst {f.key("Analyst")[:8]}) was refused' in log


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ([], "rv: 2.8 → 2"),
        ([1, 2], "rv: 3.1 → 2.8"),
        (["frozen"], "rv: 3.1 → 2"),
        ([f.LATE[:6].upper(), f"protocols/{f.MAIN}.json"], "rv: 2 → 3.1"),
        ([2, 2], ""),
    ],
)
def test_diff_compares_any_two_protocols(tmp_path, arguments, expected):
    reply = command("-C", f.write(tmp_path, BASE), "audit", "diff", *arguments)
    assert (reply.code, reply.out.strip()) == (0, expected)


def test_diff_takes_files_and_shipped_names_and_rejects_the_unknown(tmp_path):
    (file := tmp_path / "mine.toml").write_text('extends = "paper"\ntwinness.rv = 2')
    diff = ("-C", EXAMPLE, "audit", "diff")
    assert command(*diff, "paper", file).out == "twinness.rv: 3.1 → 2\n"
    assert [command(*diff, name).code for name in ("99", "abc", "")] == [2, 2, 2]


def test_reviewing_writes_nothing_and_loads_nothing_heavy(tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "audit_log")
    (home := tmp_path / "home").mkdir()
    before = {path: path.stat().st_mtime_ns for path in [tmp_path, *tmp_path.rglob("*")]}
    for arguments in (["log"], ["verify", *WITNESSES], ["checkpoint"]):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "blindtwins", "audit", *arguments],
            cwd=folder,
            env=os.environ | {"HOME": str(home)},
            capture_output=True,
            text=True,
            check=True,
        )
        loaded = set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))
        assert "cryptography" in loaded
        assert not loaded & HEAVY
    assert done.stdout == (EXAMPLE / "checkpoint.txt").read_text()
    assert command("-C", folder, "audit", "diff", 1, 2).out == "twinness.gamma: 0.12 → 0.2\n"
    assert {path: path.stat().st_mtime_ns for path in [tmp_path, *tmp_path.rglob("*")]} == before


def test_both_verifiers_pass_the_example_and_agree_on_what_is_blind(capsys):
    ours = command("-C", EXAMPLE, "audit", "verify", *WITNESSES).out
    assert "Blind: runs 3, 4." in ours
    assert standalone.main([str(part) for part in (EXAMPLE, *WITNESSES)]) == 0
    theirs = capsys.readouterr().out
    assert "Blind runs: 3, 4.\n" in theirs
    assert "but not frozen: 1, 2.\nPost-unblinding runs: 5.\n" in theirs
    numbers = [
        re.findall(r"(?m)^(?:Result|Variant).* (0\.\d+ ± 0\.\d+)", t) for t in (ours, theirs)
    ]
    assert numbers[0] == numbers[1]
    assert len(set(numbers[0])) == 2


def test_the_example_names_roles_and_no_machine():
    text = (EXAMPLE / "log.jsonl").read_text()
    signers = set(re.findall(r'"signer":\{"key":"\w+","name":"([^"]*)"', text))
    assert signers == {"PI", "Deputy", "New Chair", "Custodian", "Analyst"}
    assert "/" not in text


def test_the_standalone_verifier_runs_as_a_program(tmp_path):
    def run(*arguments):
        program = [sys.executable, FOLDER / "verify.py", *arguments]
        done = subprocess.run(program, capture_output=True, text=True, check=False)
        return done.returncode, done.stdout + done.stderr

    f.write(tmp_path / "audit_log", BASE[:3] + BASE[4:])
    assert run(tmp_path) == (1, "The log fails at entry 4: entry 5 stands in its place.\n")
    assert run(EXAMPLE, "--pi", EXAMPLE / "checkpoint.txt")[0] == 2


def test_the_standalone_verifier_stands_alone():
    nodes = list(ast.walk(ast.parse((FOLDER / "verify.py").read_text())))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [a.name for node in nodes if isinstance(node, ast.Import) for a in node.names]
    assert {name.split(".")[0] for name in modules} - sys.stdlib_module_names == {"cryptography"}


def test_the_specification_names_every_field_of_every_event():
    text = (FOLDER / "README.md").read_text()
    for event, fields in DETAILS.items():
        row = re.search(rf"(?m)^\| `{event}` \|.*", text)[0]
        assert [field for field in fields if f"`{field}`" not in row] == []
    assert standalone.DETAILS_3 == DETAILS

"""Writes audit_log/example from a small simulated study: `python -m tests.audit.make_example`."""

import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from blindtwins import Refusal, Study, keygen
from tests.studies import quick_protocol, small_survey

EXAMPLE = Path(__file__).parents[2] / "audit_log" / "example"
ROLES = ("PI", "Deputy", "Chair", "New Chair", "Custodian", "Analyst")


def live(folder):
    """Take a study from its making to a second thought after unblinding."""
    key = {role: folder / f"{role}.key" for role in ROLES}
    pub = {role: keygen(key[role], role, passphrase=None) for role in ROLES}
    root, others = folder / "study", [pub["Deputy"], pub["Chair"]]
    custodian = Study.create(
        root,
        pub["PI"],
        holders=others,
        quorum=2,
        protocol=quick_protocol(),
        analyst=key["Custodian"],
    )
    study = Study(root, analyst=key["Analyst"])

    def protocol(name, text):
        path = root / "protocols" / f"{name}.toml"
        path.write_text(f'extends = "main.toml"\n{text}\n')
        return path

    custodian.ingest(small_survey(20).supernovae)
    custodian.split()
    study.run(jobs=1)
    study.run(protocol("floor", "twinness.gamma = 0.2"), jobs=1)
    with suppress(Refusal):
        study.unblind("validation", key["Deputy"], reason="A plot for the conference")
    study.unblind("training", key["PI"], reason="The cuts are settled")
    study.unblind("training", key["Deputy"], reason="I have read the selection tables")
    study.run(final := protocol("final", "twinness.gamma = 0.15"), jobs=1)
    for role in ("PI", "Deputy"):
        study.replace_holder("Chair", pub["New Chair"], key[role], reason="The Chair's term ended")
    study.freeze(key["PI"], [final])
    study.unblind("validation", key["Deputy"], reason="Ready")
    study.freeze(key["PI"], [final, protocol("dust", "twinness = {gamma = 0.15, rv = 2.8}")])
    study.unblind("validation", key["New Chair"], reason="The internal review is complete")
    study.unblind("validation", key["PI"], reason="The analysis is final, with its dust variant")
    referee = protocol("referee", "twinness = {gamma = 0.15, rv = 2.0}")
    study.run(referee, jobs=1, note="The referee asked about a low R_V")
    return study


def write(out):
    with tempfile.TemporaryDirectory() as scratch:
        study = live(Path(scratch))
        shutil.rmtree(out, ignore_errors=True)
        shutil.copytree(study.path / "audit_log", out)
        shutil.copyfile(Path(scratch, "PI.key.pub"), out / "pi.key.pub")
        (out / "checkpoint.txt").write_text(study.checkpoint() + "\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if sys.argv[1:] else EXAMPLE)

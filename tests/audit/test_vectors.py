"""Each way of tampering and each broken rule is a named vector that both verifiers must pass."""

import json

import pytest

from blindtwins.audit.blind import eventual
from blindtwins.audit.entry import DETAILS, BadEntry
from blindtwins.audit.log import AuditLog
from tests.audit import forge, make_vectors
from tests.audit.verifiers import FOLDER, by_standalone, standalone, verdict

FILE = json.loads((FOLDER / "vectors.json").read_text())


@pytest.mark.parametrize("vector", FILE["vectors"], ids=lambda v: v["name"].replace(" ", "_"))
def test_both_verifiers_name_the_first_bad_entry(vector, tmp_path):
    lines = [FILE["lines"][x - 1] if isinstance(x, int) else x for x in vector["log"]]
    forge.write(
        tmp_path, lines, FILE["protocols"] | vector.get("protocols", {}), vector.get("files")
    )
    given = tmp_path, vector.get("checkpoint"), vector.get("pi")

    assert by_standalone(*given) == vector["first_bad"]
    if vector["first_bad"] is None:
        assert "is intact" in verdict(*given).checks[0]
        state, log = AuditLog(tmp_path).replay(), standalone.verify(tmp_path)
        for sample, runs in vector.get("blind", {}).items():
            statuses = {run.id: eventual(state, run, sample).status for run in state.runs}
            assert [id for id in statuses if statuses[id] != "post-unblinding"] == runs
            assert [id for id in statuses if not log.seen_first(id, sample)[0]] == runs
        return
    with pytest.raises(BadEntry, match=f"fails at entry {vector['first_bad']}: ") as caught:
        verdict(*given)
    assert make_vectors.CASES[vector["name"]].cause in caught.value.cause


def test_the_committed_vectors_are_those_of_the_script():
    assert make_vectors.PATH.read_text() == make_vectors.text()


def test_the_sound_logs_have_every_event():
    sound = [case for case in make_vectors.CASES.values() if case.first_bad is None]
    assert {json.loads(line)["event"] for case in sound for line in case.lines} == set(DETAILS)

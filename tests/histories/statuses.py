"""Asks for a status in every way."""

from tests.audit.verifiers import standalone


def status(world, place):
    """That of the latest run's newest supernovae, on which every way of asking must agree."""
    study = world.study(place)
    found, verdict = study.results("new"), str(study.verify())
    (line,) = (
        line for line in verdict.split("\n") if line.startswith(f"Result, run {found['run']}:")
    )
    assert f"[{found['status']}]" in line and found["status_note"] in line
    assert study.runs()["status"][found["run"] - 1] == found["status"]
    alone = standalone.verify(study.path / "audit_log").seen_first(found["run"], "new")[0]
    assert bool(alone) == (found["status"] == "post-unblinding")
    return found["status"]

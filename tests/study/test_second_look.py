"""A second look computes and draws nothing, unless something has changed."""

import pytest

from blindtwins.report import canvas
from blindtwins.study.compute.cache import compress, expand
from blindtwins.study.compute.workers import StudyWorkers
from tests.studies import quick_protocol
from tests.study.mishaps import other_code

pytestmark = pytest.mark.slow


@pytest.fixture
def stages(monkeypatch):
    """The name of each piece of work that is handed out."""
    seen, work = [], StudyWorkers.map

    def noting(self, stage, *rest, **options):
        seen.append(stage)
        return work(self, stage, *rest, **options)

    monkeypatch.setattr(StudyWorkers, "map", noting)
    return seen


@pytest.fixture
def drawn(monkeypatch):
    names = []

    def render(plot, formats):
        names.append(plot.name)
        return dict.fromkeys(formats, f"{plot.name} {len(names)}".encode())

    monkeypatch.setattr(canvas, "render", render)
    return names


@pytest.mark.parametrize("what", ["gamma", "checks", "weights", "methods", "distances"])
def test_a_second_show_fits_nothing_until_something_changes(site_at, stages, tmp_path, what):
    site = site_at("run")
    site.study.run(quick_protocol(methods={"spectral": {}}))
    site.study.run()
    site.study.unblind("training", site.key, reason="To look")

    def show():
        stages.clear()
        reply = site("show", what, "--run", "2", "--format", "json")
        assert reply.code == 0, reply.err
        return reply.out, bool(stages)

    first, worked = show()
    assert worked and show() == (first, False)
    for path in site.study.path.glob("cache/*"):
        path.write_bytes(path.read_bytes()[:-9])
    assert show() == (first, True)
    with other_code(tmp_path):
        assert show() == (first, True)
    site.study.freeze(site.key)
    site.study.unblind("validation", site.key, reason="Final")
    later, worked = show()
    assert worked and "post-unblinding" in later


def test_a_rehearsal_leaves_nothing_that_a_real_look_could_take_for_its_own(site_at, drawn):
    rehearsed, plain = site_at("training").study, site_at("training", "plain").study
    rehearsed.rehearse()
    assert rehearsed.phase_weights() == plain.phase_weights()


def test_a_second_report_draws_nothing_until_something_changes(site_at, drawn):
    study = site_at("training").study
    first, everything = study.report().read_bytes(), list(drawn)
    drawn.clear()
    assert (study.report().read_bytes(), drawn) == (first, [])
    study.run(quick_protocol(twinness={"gamma": 0.05}))
    study.report()
    assert drawn == everything


def test_a_remembered_answer_with_one_digit_changed_is_worked_out_again(site_at):
    study = site_at("training").study
    study.run(quick_protocol(methods={"spectral": {}}))
    before = set(study.path.glob("cache/*"))
    rms = study.methods()["rms"][0]
    digits, altered = repr(float(rms)).encode(), 0
    for path in set(study.path.glob("cache/*")) - before:
        checksum, answer = path.read_bytes()[:32], expand(path.read_bytes()[32:])
        altered += digits in answer
        path.write_bytes(checksum + compress(answer.replace(digits, b"0.9" + digits[3:])))
    assert altered and study.methods()["rms"][0] == rms

"""`report` in each state of a study."""

import re
import shutil
from dataclasses import replace

import pytest

from blindtwins import Study, keygen
from blindtwins.errors import CheckFailed, Refusal
from blindtwins.report import canvas
from blindtwins.report.content import Report, Words
from blindtwins.report.page import files as page_files
from blindtwins.study.views.run import RunView
from tests.studies import brightened, command, quick_protocol, small_survey

pytestmark = pytest.mark.usefixtures("undrawn")


def written(page):
    """Each figure and table beside the page, with the status in it."""
    paths = sorted([*page.parent.glob("figures/*"), *page.parent.glob("tables/*")])
    return {path.name: re.search(r"status: ([^)]+)", path.read_text())[1] for path in paths}


HALF_OPEN = "blind: 8 of its 16 supernovae were open at the freeze"


def status(page):
    return re.search('<meta name="status" content="(.*)">', page.read_text())[1]


def test_a_new_study_has_its_log_and_next_step(site_at):
    site = site_at("made")
    reply, page = site("report"), site.folder / "study/report/index.html"
    assert (reply.code, reply.out) == (0, f"{page}\n")
    assert status(page) == "blind"
    assert "blindtwins ingest" in page.read_text()
    assert site("report", "--rehearsal").code == 1

    site.study.ingest(site.folder / "survey")
    assert "in neither subset yet" in site.study.report().read_text()
    site.study.split()
    assert written(site.study.report()) == {"split.png": "blind", "balance.tex": "blind"}


def test_while_blind_there_is_no_result(site_at):
    page = site_at("run").study.report()
    files = written(page)
    assert set(files.values()) == {status(page)} == {"blind"}
    assert {"matrix.png", "pair-good.png", "pair-bad.png", "cuts.tex", "checks.tex"} < set(files)
    assert not [name for name in files if name.startswith(("dispersion", "rms_nw", "bins"))]
    assert '"delta_m":' not in page.read_text()
    assert (page.parent / "tables/best_pairs.tex").read_text().count("& sealed &") == 20


def test_a_rehearsal_is_marked_everywhere_and_leaves_nothing_behind(site_at):
    study = site_at("run").study
    blind = written(study.report())
    page = study.report(rehearsal=True)
    assert set(written(page).values()) == {status(page)} == {"rehearsal"}
    assert {"dispersion-validation.pdf", "dispersion.tex"} < set(written(page))
    assert written(study.report()) == blind


def test_training_shows_only_training(site_at):
    page = site_at("training").study.report()
    assert set(written(page).values()) == {status(page)} == {"training"}
    assert "dispersion-training.pdf" in written(page)
    assert not [name for name in written(page) if re.search("validation|combined", name)]


def test_each_result_has_its_own_status_once_validation_is_open(site_at):
    study = site_at("validation").study
    frozen = study.results()["run"]
    study.run(quick_protocol(twinness={"rv": 2.8}), jobs=1)
    page = study.report(run=frozen)
    files = written(page)
    assert status(page) == files["dispersion-combined.pdf"] == HALF_OPEN
    assert (
        ">frozen before opening<" in page.read_text() and ">status: blind<" not in page.read_text()
    )
    assert files["dispersion-training.pdf"] == "training"
    assert files["dispersion-combined-near-max-rv2.8.pdf"] == f"post-unblinding, {HALF_OPEN}"
    assert f"{study.results(run=frozen)['bins'][0]['rms']:.3f} ±" in page.read_text()

    page = study.report()
    assert status(page) == "post-unblinding"
    assert all("post-unblinding" in each for each in written(page).values())


def test_after_an_upgrade_only_what_was_stored_is_still_blind(site_at, monkeypatch):
    study = site_at("validation").study
    monkeypatch.setattr("blindtwins.study.gate.code_hash", lambda: "0" * 64)
    files = written(study.report())
    assert files["dispersion-combined.pdf"] == files["best_pairs.tex"] == HALF_OPEN
    later = "post-unblinding: it was frozen in time, but this was worked out by another release"
    assert files["pair-good.pdf"] == files["checks.tex"] == later


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("size", [1, 2])
def test_the_smallest_samples_can_be_drawn(site_at, monkeypatch, size):
    site = site_at("made")
    site.study.ingest(small_survey(size).supernovae)
    site.study.split()
    assert site.study.run(jobs=1).n_supernovae == size
    drawn = []
    monkeypatch.setattr(canvas, "render", lambda p, _: drawn.append(canvas.draw(p)) or {"png": b""})
    page = site.study.report(rehearsal=True)
    assert len(drawn) == {1: 4, 2: 11}[size]
    assert "is not available" in page.read_text()


@pytest.mark.parametrize("rehearsal", [False, True])
def test_a_run_without_pairs(site_at, rehearsal):
    study = site_at("split").study
    assert study.run(quick_protocol(selection={"min_spectra": 40}), jobs=1).n_supernovae == 0
    page = study.report(rehearsal=rehearsal)
    assert "there are no pairs" in page.read_text()
    assert "of the 40 spectra needed" in page.read_text()


def test_the_stored_parts_appear_when_the_fits_cannot_be_made_again(site_at, monkeypatch):
    def refuse(view):
        raise Refusal("this installation selects another sample")

    study = site_at("validation").study
    monkeypatch.setattr(RunView, "selected", property(refuse))
    page = study.report()
    assert {"dispersion-combined.pdf", "matrix.pdf", "hyperparameters.pdf"} < set(written(page))
    assert "pair-good.pdf" not in written(page)
    assert "selects another sample" in page.read_text()


def test_a_reviewer_needs_only_the_log(site_at, tmp_path, monkeypatch):
    site = site_at("validation")
    site.study.run(quick_protocol(twinness={"rv": 2.8}), jobs=1)
    log = shutil.copytree(site.folder / "study/audit_log", tmp_path / "mail/audit_log")
    monkeypatch.chdir(tmp_path)
    before = sorted(log.rglob("*"))
    assert command("-C", log, "report").code == 0
    text = (tmp_path / "report/index.html").read_text()
    for words in ("is intact", "Time for validation", "<li>twinness.rv: 3.1 → 2.8</li>"):
        assert words in text
    assert sorted(log.rglob("*")) == before
    assert command("-C", log, "report", "--run", "1").code == 1


def test_a_log_that_fails_verification_replaces_the_report_with_that_news(site_at):
    site = site_at("training")
    page, log = site.study.report(), site.folder / "study/audit_log/log.jsonl"
    log.write_text(log.read_text().replace("Time for training", "Time for tea"))
    with pytest.raises(CheckFailed) as failure:
        site.study.verify()
    assert site("report").code == 1
    assert (status(page), written(page)) == ("unverified", {})
    assert re.search(r"entry \d+", failure.value.message)[0] in page.read_text()


def test_no_folder_is_made_for_what_is_not_a_study(tmp_path):
    assert command("-C", tmp_path, "report", "--out", tmp_path / "out").code == 2
    assert not list(tmp_path.iterdir())


def test_validation_brightness_changes_nothing_with_training_open(tmp_path):
    subsets = ("training", "validation")
    survey = [
        replace(sn, subset=subsets[i % 2]) for i, sn in enumerate(small_survey(10).supernovae)
    ]
    pi, pages = keygen(tmp_path / "key", "PI", passphrase=None), []
    for base in (1.0, 2.0):
        study = Study.create(tmp_path / str(base), pi, protocol=quick_protocol())
        study.ingest([brightened(sn, base ** (i * (i % 2))) for i, sn in enumerate(survey)])
        study.run(jobs=1)
        study.unblind("training", tmp_path / "key", reason="To look")
        text = study.report().read_text() + study.report(rehearsal=True).read_text()
        pages.append(re.sub(r"\b[0-9a-f]{8,}\b|\d{4}-\d\d-\d\dT[\d:.]+Z", "", text))
    assert pages[0] == pages[1]


def test_a_rehearsal_fails_on_a_figure_that_cannot_be_drawn(site_at, monkeypatch):
    monkeypatch.setattr(canvas, "render", lambda plot, formats: 1 / 0)
    with pytest.raises(CheckFailed, match="failed at figures"):
        site_at("run").study.rehearse()


def test_a_methods_name_gets_no_subscript_in_a_tile():
    report = Report("Study", "blind", {Words("R_V"): "3.1", "RMS of flux_ratio": "0.1"}, [])
    page = dict(page_files(report))["index.html"].decode()
    assert re.findall("<dt>(.*?)</dt>", page) == ["R<sub>V</sub>", "RMS of flux_ratio"]


def banner(page):
    return re.search('class="banner">(.*?)<', page.read_text())[1]


def test_pages_say_whether_they_hold_magnitudes(site_at, tmp_path):
    site = site_at("run")
    study, sealed = site.study, "SEALED: this page holds no magnitudes"
    assert banner(page := study.report()) == sealed and "UNBLINDED" not in page.read_text()
    assert "no magnitudes" in site("show", "pairs").err
    assert banner(study.report(rehearsal=True)) == "This page holds made-up magnitudes only"
    unfrozen = study.run(quick_protocol(twinness={"rv": 2.8})).id
    study.unblind("training", site.key, reason="Tuning")
    assert banner(study.report()).endswith("of training, and none of validation")

    study.freeze(site.key)
    study.unblind("validation", site.key, reason="Final")
    page = study.report()
    assert (status(page), banner(page)) == (
        HALF_OPEN,
        "UNBLINDED: this page holds unblinded results",
    )
    assert re.search('Every pair</h3>.*class="holds">UNBLINDED', page.read_text())
    assert '<p class="result">Result, run 1: ' in page.read_text()
    marked = {p.stem for p in page.parent.glob("[ft]*/*") if "UNBLINDED" in p.read_text()}
    assert {"dispersion-combined", "dispersion", "best_pairs"} < marked
    assert not {"matrix", "cuts", "split"} & marked
    assert 'class="result"' not in study.report(rehearsal=True).read_text()
    assert "UNBLINDED" in site("show", "pairs").err and "UNBLINDED" in site("show", "results").out
    assert "no magnitudes" in site("show", "gp").err
    told = f"Run {unfrozen} was made before unblinding, but not frozen."
    assert told in study.report(run=unfrozen).read_text()

    shutil.copytree(study.path / "audit_log", tmp_path / "referee/audit_log")
    assert banner(Study(tmp_path / "referee").report(tmp_path / "page")).startswith("UNBLINDED")

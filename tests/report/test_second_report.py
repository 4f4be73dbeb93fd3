"""A report that would come out the same is kept, and any other is made again."""

import pytest

from blindtwins.errors import CheckFailed, InputError, Refusal
from blindtwins.report.folder import MANIFEST
from blindtwins.study.page import report
from blindtwins.study.views.run import RunView

pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture
def remade(monkeypatch):
    """A function that writes a study's report, and says whether that took any work."""
    calls, gather = [], report._of_run
    monkeypatch.setattr(report, "_of_run", lambda *args: calls.append(1) or gather(*args))

    def remade(study, **options):
        calls.clear()
        assert study.report(**options).is_file()
        return bool(calls)

    return remade


def test_a_page_is_kept_until_the_log_the_options_or_the_code_change(site_at, remade, monkeypatch):
    site = site_at("run")
    study = site.study
    assert [remade(study), remade(study)] == [True, False]
    study.unblind("training", site.key, reason="To look")
    assert [remade(study), remade(study)] == [True, False]
    monkeypatch.setattr("blindtwins.report.folder.code_hash", lambda: "0" * 64)
    assert remade(study)
    (checkpoint := site.folder / "checkpoint.txt").write_text(site("audit", "checkpoint").out)
    assert remade(study, checkpoint=checkpoint)


def test_a_kept_page_is_first_checked_like_a_new_one(site_at, remade):
    study = site_at("run").study
    folder = study.report().parent
    (draft := folder / f"{MANIFEST}-draft-left").mkdir()
    assert remade(study) and not draft.exists()

    (folder / "tables/cuts.tex").write_text("mine")
    with pytest.raises(InputError, match=r"cuts\.tex"):
        study.report()
    (folder / "tables/cuts.tex").unlink()
    assert remade(study)

    log = study.path / "audit_log/log.jsonl"
    log.write_text(log.read_text().replace('"time":"2', '"time":"1', 1))
    with pytest.raises(CheckFailed):
        study.report()


def test_a_page_made_without_the_runs_models_is_not_kept(site_at, remade, monkeypatch):
    def refuse(view):
        raise Refusal("this installation has other SALT files")

    study = site_at("run").study
    with monkeypatch.context() as patch:
        patch.setattr(RunView, "require_models", refuse)
        study.report()
    assert remade(study)

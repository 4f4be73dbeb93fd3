"""What the command line says is about what the reader has in front of them."""

import shutil

from blindtwins.cli.printing import print_methods, print_results
from blindtwins.protocol.dispersion import Dispersion
from blindtwins.results.method_table import COLUMNS
from blindtwins.results.summary import summarise
from tests.results.made import toy
from tests.studies import command


def test_a_second_split_says_that_its_counts_are_totals(site_at):
    site = site_at("run")
    command("simulate", more := site.folder / "more", "--size", "2", "--prefix", "NEW")
    site("ingest", more)
    assert "Split 2 supernovae. In all there are 9 in training" in site("split").err


def test_a_reviewer_is_not_told_to_restore_a_store_that_they_never_had(site_at, tmp_path):
    log = shutil.copytree(site_at("run").study.path / "audit_log", tmp_path / "sent")
    reply = command("-C", log, "show", "results")
    assert reply.code == 1
    assert "only a study's audit log" in reply.err
    assert "backup" not in reply.err


def test_only_gaps_in_the_printed_columns_are_explained(capsys):
    note = "no nmad_no_pv: it is too small; no ratio: there is no salt"
    print_methods([dict.fromkeys(COLUMNS) | {"method": "own", "rms": 0.1, "note": note}])
    assert capsys.readouterr().out.splitlines()[3:] == ["own: no ratio: there is no salt"]


def test_the_best_bin_is_not_called_empty_because_another_is(capsys):
    results = summarise(toy(6), Dispersion(mocks=40))
    results["bins"][0]["rms_no_pv"] = None
    results["not_available"]["bins.rms_no_pv"] = "it is too small; the bin has no pairs"
    print_results({**results, "status": "blind", "sample": "combined", "run": 1, "methods": []})
    assert "peculiar velocities  not available: it is too small\n" in capsys.readouterr().out

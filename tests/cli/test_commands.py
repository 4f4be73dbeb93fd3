"""The contract of the command line: its commands, columns, keys and exit codes."""

import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

from blindtwins.cli.analyst import What
from tests.fits import OFFSET, cosmology, open_all
from tests.studies import command, quick_protocol, small_survey

PAIR_COLUMNS = ["sn_a", "sn_b", "xi", "percentile", "delta_ebv", "vault", "delta_m", "delta_m_err"]
RESULT_KEYS = {"status", "n_supernovae", "n_pairs", "rms_all", "bins", "chi2_constant"}
RESULT_KEYS |= {"chi2_sigmoid", "delta_bic", "rms_nw"}


def table(site, *arguments):
    return pd.read_csv(io.StringIO(site("show", *arguments, "--format", "csv").out))


@pytest.mark.parametrize(
    ("stage", "visible"),
    [("run", set()), ("training", {"training"}), ("validation", {"training", "validation"})],
)
def test_pairs_show_magnitudes_only_of_open_vaults(site_at, stage, visible):
    pairs = table(site_at(stage), "pairs")
    assert list(pairs.columns[:8]) == PAIR_COLUMNS
    assert pairs["xi"].is_monotonic_increasing
    assert set(pairs["vault"]) == {"training", "validation"}
    for column in ("delta_m", "delta_m_err"):
        assert (pairs[column].notna() == pairs["vault"].isin(visible)).all()


def test_opened_magnitudes_are_the_injected_ones(site_at):
    survey, pairs = small_survey(), table(site_at("validation"), "pairs").head(30)
    names = [supernova.name for supernova in survey.supernovae]
    truth = pd.Series(survey.truth["magnitude"] + survey.truth["grey"], names)
    injected = truth[pairs["sn_a"]].to_numpy() - truth[pairs["sn_b"]].to_numpy()
    assert np.std(pairs["delta_m"] - injected) < 0.04 < np.std(injected) / 2


@pytest.mark.parametrize("sample", ["training", "validation", "combined"])
def test_results_are_the_rms_of_the_samples_own_pairs(site_at, sample):
    site = site_at("validation")
    results = json.loads(site("show", "results", "--sample", sample, "--format", "json").out)
    subset, pairs = table(site, "gp").set_index("name")["subset"], table(site, "pairs")
    if sample != "combined":
        pairs = pairs[(pairs["sn_a"].map(subset) == sample) & (pairs["sn_b"].map(subset) == sample)]
    square = pairs["delta_m"].to_numpy() ** 2 / 2
    bins = 4 * np.arange(len(pairs)) // len(pairs)
    assert results.keys() >= RESULT_KEYS
    assert results["status"] == ("training" if sample == "training" else "blind")
    assert results["rms_all"] == pytest.approx(np.sqrt(square.mean()))
    assert [row["rms"] for row in results["bins"]] == pytest.approx(
        [np.sqrt(square[bins == k].mean()) for k in range(4)]
    )


@pytest.mark.parametrize("what", list(What))
def test_everything_prints_in_every_format_with_its_status(site_at, what, request):
    site = site_at("training" if what in (What.distances, What.methods) else "validation")
    if what in (What.cosmology, What.budget):
        assert "has no cosmology" in site("show", what).err
        site = request.getfixturevalue("fits_site")
        open_all(site, cosmology(systematics=OFFSET), despite="Not veiled")
    if what in (What.distances, What.methods):
        assert "has no methods" in site("show", what).err
        site.study.run(quick_protocol(methods={"spectral": {}}))
        site.study.unblind("training", site.key, reason="With methods")
    out = {f: site("show", what, "--format", f).out for f in ("table", "csv", "json", "ecsv")}
    assert out["table"].startswith(("status: blind", "status: training"))
    from_csv = pd.read_csv(io.StringIO(out["csv"]))
    assert "status" in from_csv
    assert len(Table.read(out["ecsv"], format="ascii.ecsv")) == len(from_csv)
    assert isinstance(json.loads(out["json"], parse_constant=pytest.fail), list | dict)


@pytest.mark.parametrize(
    ("stage", "arguments", "code", "words"),
    [
        ("made", "run", 1, "no supernovae"),
        ("made", "ingest nowhere", 2, "nowhere"),
        ("split", "split", 1, "already split"),
        ("split", "show pairs", 1, "no run yet"),
        ("split", "run --protocol nowhere.toml", 2, "no such protocol"),
        ("run", "show results", 1, "sealed"),
        ("run", "show table3", 1, "sealed"),
        ("run", "show weights", 1, "sealed"),
        ("run", "show pairs --run 7", 2, "no run 7"),
        ("run", "show pairs --sample training", 2, "only with"),
        ("training", "show results --sample validation", 1, "sealed"),
        ("training", "show results --sample combined", 1, "sealed"),
    ],
)
def test_a_failure_is_one_line_and_a_hint(site_at, stage, arguments, code, words):
    reply = site_at(stage)(*arguments.split())
    error, hint = reply.err.splitlines()
    assert (reply.code, reply.out) == (code, "")
    assert error.startswith("error: ") and words in error
    assert hint.startswith("hint: ")


@pytest.mark.parametrize(
    ("arguments", "missing"),
    [("init", "argument"), ("init study", "option"), ("fetch", "argument"), ("show", "argument")],
)
def test_a_missing_argument_is_bad_usage_and_no_crash(tmp_path, monkeypatch, arguments, missing):
    monkeypatch.chdir(tmp_path)
    reply = command(*arguments.split())
    assert (reply.code, reply.out) == (2, "")
    assert f"Missing {missing}" in reply.err and 'File "' not in reply.err


def test_a_folder_that_is_no_study_is_left_alone(tmp_path):
    reply = command("-C", tmp_path, "run")
    assert reply.code == 2 and "is not a study" in reply.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("stage", "step"),
    [
        ("made", "ingest"),
        ("split", "blindtwins run"),
        ("run", "unblind training"),
        ("training", "freeze"),
        ("frozen", "unblind validation"),
        ("validation", "show results"),
    ],
)
def test_status_names_the_next_step(site_at, stage, step):
    assert step in site_at(stage)("status").out.splitlines()[-1]


def test_a_run_says_what_changed_and_why_each_supernova_left(site_at):
    site = site_at("run")
    main = site.study.path / "protocols" / "main.toml"
    main.write_text(main.read_text().replace("z_max = 0.1 ", "z_max = 0.06"))
    assert "selection.z_max: 0.1 → 0.06" in site("run").err
    far = {sn.name for sn in small_survey().supernovae if sn.z_cmb > 0.06}
    exclusions = table(site, "exclusions")
    assert set(exclusions[exclusions["cut"] == "redshift"]["name"]) == far != set()
    assert all(name in site("show", "selection").out for name in far)

    compared = json.loads(site("compare", "1", "2", "--format", "json").out)
    assert compared["protocol_changes"] == ["selection.z_max: 0.1 → 0.06"]
    assert {row["name"] for row in compared["left"]} == far
    assert compared["entered"] == []
    assert compared["rank_correlation"] == pytest.approx(1)
    assert compared["delta_m_shift"] == pytest.approx(0, abs=1e-6)


def test_compare_shows_how_ranks_moved(site_at):
    site = site_at("run")
    site.study.run(quick_protocol(twinness={"gamma": 0.01, "rv": 2.0}))
    before, after = (site.study.pairs(run).set_index(["sn_a", "sn_b"]) for run in (1, 2))
    compared = site.study.compare(1, 2)
    largest = compared["largest_moves"][0]
    assert compared["rank_correlation"] == pytest.approx(before["xi"].corr(after["xi"], "spearman"))
    assert (largest["sn_a"], largest["sn_b"]) == (
        after["percentile"] - before["percentile"]
    ).abs().idxmax()
    assert compared["delta_m_shift"] > 0.01
    assert "largest_moves:" in site("compare", "1", "2").out


def test_a_run_that_selects_nobody_can_be_looked_at(site_at):
    site = site_at("training")
    nobody = quick_protocol(selection={"z_min": 0.095}, methods={"spectral": {}})
    assert site.study.run(nobody).n_pairs == 0
    for what in sorted(set(What) - {What.cosmology, What.budget}):
        for format in ("table", "csv", "json", "ecsv"):
            reply = site("show", what, "--format", format)
            assert reply.code == 0, (what, format, reply.err)
    assert site("compare", "1", "2").code == 0


def test_what_is_learnt_changes_nothing_until_it_is_pinned(site_at):
    site = site_at("split")
    site.study.ingest(small_survey(6, seed=2, prefix="MORE").supernovae)  # It takes ten to learn.
    site.study.split()
    before = site.study.run(quick_protocol("default"))
    pin = site("learn").out.split('"')[1]
    assert site.study.run(quick_protocol("default")).notes[-1].endswith(f"run {before.id}.")
    after = site.study.run(quick_protocol("default", gp={"learnt": pin}))
    assert not np.allclose(*(site.study.pairs(run.id)["xi"][:20] for run in (before, after)))
    assert "learn" in [step.event for step in site.study.log()]


@pytest.mark.parametrize("arguments", [["--help"], ["status"], ["audit", "log"]], ids=" ".join)
def test_quick_commands_import_nothing_heavy(site_at, arguments):
    study = site_at("validation").study.path
    line = [sys.executable, "-X", "importtime", "-m", "blindtwins", "-C", study, *arguments]
    imports = subprocess.run(line, capture_output=True, text=True, check=True).stderr
    loaded = {row.rpartition("|")[2].strip() for row in imports.splitlines()}
    assert "typer" in loaded
    heavy = {"numpy", "scipy", "pandas", "astropy", "matplotlib", "GPy", "sqlalchemy"}
    assert not loaded & heavy


def test_the_shell_completes_commands(monkeypatch):
    monkeypatch.setenv("_BLINDTWINS_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", "blindtwins unb")
    monkeypatch.setenv("COMP_CWORD", "1")
    assert command().out.split() == ["unblind"]

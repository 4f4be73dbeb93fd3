"""Dask, with schedulers and workers that these tests start on this machine."""

import logging
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from distributed import Client, LocalCluster

from blindtwins import BlindtwinsError, Refusal, Study
from blindtwins.process import provenance
from blindtwins.study.compute import cluster as module
from blindtwins.study.compute.workers import StudyWorkers
from tests.study.compute.test_cache import run
from tests.study.compute.test_workers import assert_same_as_run_1

pytestmark = pytest.mark.slow

LOCAL = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
LOCAL["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
SERVE = f"""
import sys
from distributed import LocalCluster
options = {{**{LOCAL}, "protocol": "tcp", "processes": False}}
cluster = LocalCluster(n_workers=1, **options)
print(cluster.scheduler_address, flush=True)
sys.stdin.read()
"""


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=2, **LOCAL) as cluster:
        yield cluster


@contextmanager
def own_process(**environment):
    """A scheduler and its worker in one process, and their address."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    line = [sys.executable, "-P", "-c", SERVE]
    with subprocess.Popen(line, text=True, env=os.environ | environment, **pipes) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()


def first_on_path(*folders):
    return {"PYTHONPATH": os.pathsep.join(map(str, [*folders, provenance.PACKAGE.parent]))}


def test_a_cluster_gives_the_same_answer_though_a_worker_is_killed(site_at, cluster):
    with Client(cluster) as client:
        victim = min(client.run(os.getpid).values())
    killed = []

    def kill_midway(stage, done, total, cached):
        if (stage, done) == ("GP", 2):
            os.kill(victim, signal.SIGKILL)
            killed.append(victim)

    study = Study(site_at("validation").study.path, progress=kill_midway)
    summary = study.run(scheduler=cluster.scheduler_address, cache=False)
    assert killed
    assert_same_as_run_1(study, summary.id)


def test_a_tasks_own_error_is_not_blamed_on_the_cluster(cluster):
    with pytest.raises(FileNotFoundError):
        StudyWorkers(scheduler=cluster.scheduler_address).map("look", os.stat, [("",)])


def test_a_worker_with_other_code_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(module, "code_hash", lambda: "f" * 64)
    with pytest.raises(Refusal, match=r"has blindtwins code \w{12} where this machine has f{12}"):
        StudyWorkers(scheduler=cluster.scheduler_address).map("who", os.getpid, [()])


@pytest.mark.parametrize("library", ["sncosmo", "openpyxl"], ids=["ours", "an analyst's"])
def test_a_worker_with_another_library_is_refused(site_at, tmp_path, library):
    (about := tmp_path / "site-packages" / f"{library}-0.1.dist-info").mkdir(parents=True)
    (about / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {library}\nVersion: 0.1\n")
    site = site_at("split")
    (site.study.path / "cut.py").write_text("import openpyxl\ndef reason(supernova): ...\n")
    (variant := site.study.path / "protocols" / "variant.toml").write_text(
        'extends = "main.toml"\n[selection]\ncode = "cut.py:reason"\n'
    )
    with own_process(**first_on_path(about.parent)) as (_, address):
        reply = site("run", "--scheduler", address, "--protocol", variant)
    ours = provenance.version_of(library)
    assert f"a Dask worker has {library} 0.1 where this machine has {ours}\nhint:" in reply.err
    assert (reply.code, site.study.status().n_runs) == (1, 0)
    assert site.study.status().cache_bytes < 200  # The hash of a stage's code, and no result.


def test_a_cluster_with_another_release_is_refused(site_at, tmp_path):
    (tmp_path / "old" / "blindtwins").mkdir(parents=True)
    (tmp_path / "old" / "blindtwins" / "__init__.py").touch()
    with own_process(**first_on_path(tmp_path / "old")) as (_, address):
        reply = site_at("split")("run", "--scheduler", address)
    assert (reply.code, len(reply.err.splitlines())) == (1, 2)
    assert "could not load a task" in reply.err


def test_with_no_worker_it_says_once_that_it_waits_and_then_goes_on(monkeypatch):
    said, logger = [], logging.getLogger("blindtwins")
    monkeypatch.setattr(module, "_PATIENCE_SECONDS", 0.1)
    with LocalCluster(n_workers=0, **LOCAL) as empty:

        def hear(text, *values):
            said.append(text % values)
            empty.scale(1)

        monkeypatch.setattr(logger, "warning", hear)
        assert StudyWorkers(scheduler=empty.scheduler_address).map("size", abs, [(-1,)]) == [1]
        assert [text.splitlines()[0] for text in said] == [
            f"waiting for a worker: the Dask scheduler at {empty.scheduler_address} has none"
        ]


@pytest.mark.parametrize("fits", [3, 16], ids=["within a stage", "between stages"])
def test_a_scheduler_that_dies_is_named_and_the_fits_are_kept(site_at, monkeypatch, capfd, fits):
    monkeypatch.setattr(module, "_CONNECT_SECONDS", 3)
    site = site_at("split")
    with own_process(**first_on_path()) as (process, address):

        def kill(stage, done, total, cached):
            if (stage, done) == ("GP", fits):
                process.kill()
                process.wait()

        with pytest.raises(BlindtwinsError, match="stopped answering during the run") as caught:
            Study(site.study.path, progress=kill).run(scheduler=address)
    assert address in caught.value.message
    assert "Traceback" not in capfd.readouterr().err
    assert site.study.status().n_runs == 0
    assert run(site)[1]["GP"] <= 16 - fits


def test_a_bad_address_is_bad_input(site_at):
    reply = site_at("split")("run", "--scheduler", "nonsense://127.0.0.1:1")
    assert reply.code == 2
    assert "cannot reach a Dask scheduler" in reply.err

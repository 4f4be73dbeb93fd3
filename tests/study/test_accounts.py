"""Several accounts in one study. The accounts are bare numbers, so only root can play them."""

import os
import shutil
import signal
import stat
import tempfile
from pathlib import Path

import pytest

from blindtwins import BlindtwinsError, Study, keygen
from tests.studies import quick_protocol, small_survey
from tests.study import mishaps
from tests.study.mishaps import quick, start, state_of, strays  # noqa: F401

pytestmark = pytest.mark.slow

GROUP, FIRST = 61000, 61001
SURVEY = small_survey(6).supernovae
PROTOCOLS = [quick_protocol(twinness={"rv": 2 + n / 10}) for n in range(8)]
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can take other accounts' numbers")


@pytest.fixture
def place(site_at):
    """A folder that every account can reach, as pytest's own is not."""
    # The other accounts may be unable to read this Python, so all that they need is loaded now.
    site = site_at("training")
    Study.create(site.folder / "warm", site.folder / "pi.key.pub", protocol=PROTOCOLS[0])
    site.study.ingest(small_survey(1, seed=2, prefix="WARM").supernovae, dry_run=True)
    site.study.run(cache=False)
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        shutil.copy(site.folder / "pi.key.pub", name)
        Path(name, "pi.key.pub").chmod(0o644)
        yield Path(name)


def as_account(place, number, work, *, member=True):
    home, uid = place / f"home{number}", FIRST + number
    home.mkdir(0o700, exist_ok=True)
    os.chown(home, uid, uid)

    def child():
        os.setgroups([GROUP] if member else [])
        os.setgid(uid)
        os.setuid(uid)
        os.umask(0o077 if number % 2 else 0o022)
        os.environ |= {"HOME": str(home), "BLINDTWINS_ANALYST": f"Analyst {number}"}
        return work(Study(place / "study"))

    return start(child)


def group_study(place, how):
    """Made by an account with umask 077, whose own group is not the study's."""
    root = place / "study"
    root.mkdir(0o700)
    os.chown(root, FIRST + 1, GROUP if how == "shared" else FIRST + 1)

    def make(study):
        Study.create(root, place / "pi.key.pub", protocol=quick_protocol(), shared=how == "shared")
        study.ingest(SURVEY)
        return study.split()

    assert as_account(place, 1, make)() == len(SURVEY)
    if how == "chmod":  # chgrp -R GROUP; chmod -R g+rwX
        for path in (root, *root.rglob("*")):
            os.chown(path, -1, GROUP)
            path.chmod(path.stat().st_mode | (0o070 if path.is_dir() else 0o060))
    return Study(root)


@as_root
@pytest.mark.parametrize("how", ["shared", "chmod"])
def test_eight_analysts_at_once_leave_one_unbroken_chain(place, how):
    study = group_study(place, how)

    def analyse(number):
        return lambda study: [study.run(PROTOCOLS[number], jobs=1).id for _ in range(2)]

    waiting = [as_account(place, number, analyse(number)) for number in range(8)]
    ids = [wait() for wait in waiting]
    assert all(isinstance(each, list) for each in ids), ids
    study.verify()
    runs = state_of(study).runs
    assert sorted(sum(ids, [])) == [run.id for run in runs] == list(range(1, 17))  # noqa: RUF017
    assert len({run.entry.key for run in runs}) == 8
    for number, own in enumerate(ids):
        made = {(runs[id - 1].entry.signer, runs[id - 1].entry.protocol) for id in own}
        assert made == {(f"Analyst {number}", PROTOCOLS[number].hash)}
    assert strays(study) == []
    for path in study.path.rglob("*"):
        found = path.stat()
        assert (found.st_gid, found.st_mode & 0o066) == (GROUP, 0o060), path


@as_root
@pytest.mark.parametrize("how", ["shared", "chmod"])
def test_one_account_clears_up_after_another_that_died_in_a_commit(place, how):
    study = group_study(place, how)
    size = (study.path / "vault" / "study.sqlite").stat().st_size

    def die(study):
        mishaps.die_writing(size)
        study.ingest(small_survey(1, seed=2, prefix="NEW").supernovae)

    assert as_account(place, 3, die)() is signal.SIGXFSZ
    assert set(strays(study)) == {"study.sqlite-journal", "writing"}
    assert as_account(place, 2, lambda study: study.run(PROTOCOLS[0], jobs=1).id)() == 1
    assert strays(study) == []
    study.verify()


@as_root
def test_an_account_that_may_only_read_sees_the_study_and_cannot_change_it(place):
    study = group_study(place, "shared")
    study.run()
    for path in (study.path, *study.path.rglob("*")):
        path.chmod(path.stat().st_mode | (0o005 if path.is_dir() else 0o004))
    before = mishaps.contents(study.path)
    looked = as_account(place, 4, lambda s: (s.verify(), s.status().n_runs)[1], member=False)
    assert looked() == 1
    refused = as_account(place, 4, lambda study: study.run(PROTOCOLS[0], jobs=1), member=False)()
    assert isinstance(refused, PermissionError | BlindtwinsError)
    assert mishaps.contents(study.path) == before


@as_root
def test_an_account_that_may_only_read_sees_a_study_whose_writer_died_in_a_commit(place):
    study = group_study(place, "shared")
    size = (study.path / "vault" / "study.sqlite").stat().st_size

    def die(study):
        mishaps.die_writing(size)
        study.ingest(small_survey(1, seed=2, prefix="NEW").supernovae)

    assert as_account(place, 3, die)() is signal.SIGXFSZ
    for path in (study.path, *study.path.rglob("*")):
        path.chmod(path.stat().st_mode | (0o005 if path.is_dir() else 0o004))
    looked = as_account(place, 4, lambda s: (s.verify(), s.status().n_supernovae)[1], member=False)
    assert looked() == len(SURVEY)


def test_runs_at_once_under_one_account_leave_one_unbroken_chain(site_at):
    study = site_at("run").study
    waiting = [start(lambda p=protocol: study.run(p).id) for protocol in PROTOCOLS[:4]]
    assert sorted(wait() for wait in waiting) == [2, 3, 4, 5]
    study.verify()


@pytest.mark.parametrize(("shared", "mode"), [(False, 0o600), (True, 0o660)])
def test_files_take_their_permissions_from_the_study_and_not_from_the_umask(tmp_path, shared, mode):
    pi = keygen(tmp_path / "pi.key", "PI", passphrase=None)

    def make():
        os.umask(0o077)
        study = Study.create(tmp_path / "study", pi, protocol=quick_protocol(), shared=shared)
        os.umask(0o022)
        study.ingest(SURVEY)

    assert start(make)() is None
    files = mishaps.contents(tmp_path / "study")
    assert {stat.S_IMODE(path.stat().st_mode) for path in files} == {mode}

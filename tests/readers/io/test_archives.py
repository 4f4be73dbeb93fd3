"""Archives, and the limits on everything."""

import gzip
import io
import os
import shutil
import tarfile
import zipfile

import pytest

from blindtwins.readers import limits, read_dataset
from tests.readers.samples import contents, refusal


@pytest.mark.parametrize("kind", ["gztar", "zip", "tar", "bztar", "xztar"])
@pytest.mark.parametrize("wrapped", [False, True])
def test_an_archive_reads_like_its_folder_and_leaves_nothing(native, tmp_path, kind, wrapped):
    where = (tmp_path, "native") if wrapped else (native, ".")
    archive = shutil.make_archive(tmp_path / "data", kind, *where)
    before = set(tmp_path.rglob("*"))
    dataset, clean = read_dataset(archive), read_dataset(native)
    assert contents(dataset) == contents(clean)
    assert (dataset.assumptions, dataset.sealed) == (clean.assumptions, clean.sealed)
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("kind", ["gztar", "zip", "tar"])
def test_a_cut_archive_is_refused(native, tmp_path, kind):
    archive = shutil.make_archive(tmp_path / "data", kind, native)
    os.truncate(archive, 1024 if kind == "tar" else os.stat(archive).st_size - 6)  # noqa: PTH116
    assert "cut short" in str(refusal(archive))


def _tar(path, name, **attributes):
    with tarfile.open(path, "w:gz") as archive:
        info = tarfile.TarInfo(name)
        for key, value in attributes.items():
            setattr(info, key, value)
        archive.addfile(info, io.BytesIO())
    return path


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("../a.dat", "leads out"),
        ("/a.dat", "leads out"),
        ("C:\\a.dat", "leads out"),
        ("a\\..\\..\\a.dat", "leads out"),
        ("a/" * 40 + "a.dat", "depth limit"),
        ("a" * 2000, "length or depth"),
    ],
    ids=range(6),
)
def test_paths_stay_inside_the_archive(tmp_path, name, cause):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr(name, "")
    assert cause in str(refusal(tmp_path / "a.zip"))
    assert cause in str(refusal(_tar(tmp_path / "a.tgz", name)))


@pytest.mark.parametrize("kind", [tarfile.SYMTYPE, tarfile.LNKTYPE, tarfile.FIFOTYPE])
def test_links_and_special_files_are_refused(tmp_path, kind):
    archive = _tar(tmp_path / "a.tgz", "a.dat", type=kind, linkname="../b.dat")
    assert "link or a special file" in str(refusal(archive))


def test_what_swells_on_unpacking_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "EXPANSION_FREE_BYTES", limits.MIB)
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.dat").write_bytes(zeros := bytes(4 * limits.MIB))
    (tmp_path / "a.dat.gz").write_bytes(gzip.compress(zeros))
    archives = [shutil.make_archive(tmp_path / "a", k, tmp_path / "in") for k in ("zip", "gztar")]
    shutil.copy(archives[0], tmp_path / "a.xlsx")
    for path in (tmp_path / "a.dat.gz", tmp_path / "a.xlsx", *archives):
        assert "size limit" in str(refusal(path))


def test_a_huge_file_is_refused_unread(tmp_path):
    (tmp_path / "a.dat").touch()
    os.truncate(tmp_path / "a.dat", limits.FILE_BYTES + 1)
    assert "size limit of 1 GiB" in str(refusal(tmp_path / "a.dat"))


def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "a.dat")
    assert "not a regular file" in str(refusal(tmp_path))


@pytest.mark.parametrize(
    ("limit", "value", "cause"),
    [
        ("FILES", 3, "more than 3 files"),
        ("PIXELS", 100, "more than 100 pixels"),
        ("COLUMNS", 5, "more than 5 columns"),
        ("LINE_CHARACTERS", 40, "over 40 characters"),
        ("NAME_CHARACTERS", 2, "over 2 characters"),
        ("ARCHIVE_BYTES", 1000, "size limit"),
    ],
)
def test_each_limit_holds(native, tmp_path, monkeypatch, limit, value, cause):
    archive = shutil.make_archive(tmp_path / "data", "gztar", native)
    monkeypatch.setattr(limits, limit, value)
    assert cause in str(refusal(archive))

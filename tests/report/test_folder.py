from pathlib import Path

import pytest

from blindtwins.errors import InputError
from blindtwins.report.folder import MANIFEST, publish

OLD = {"figures/a.png": b"old a", "figures/b.png": b"old b", "index.html": b"old page"}
NEW = {"figures/a.png": b"new a", "tables/c.tex": b"new c", "index.html": b"new page"}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != MANIFEST)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def out(tmp_path):
    return publish(tmp_path / "out", OLD.items()).parent


def test_a_report_replaces_the_last_one_and_nothing_else(out):
    mine = {"notes.txt": b"mine", "figures/mine.png": b"mine"}
    for name, data in mine.items():
        (out / name).write_bytes(data)
    assert publish(out, NEW.items()) == out / "index.html"
    assert contents(out) == NEW | mine


def test_another_page_is_not_overwritten(tmp_path):
    (tmp_path / "index.html").write_bytes(b"mine")
    with pytest.raises(InputError, match=r"index\.html"):
        publish(tmp_path, NEW.items())
    assert [path.name for path in tmp_path.iterdir()] == ["index.html"]
    assert contents(tmp_path) == {"index.html": b"mine"}


def test_a_file_that_was_edited_is_neither_overwritten_nor_left_to_go_stale(out):
    (out / "figures/b.png").write_bytes(b"edited")
    with pytest.raises(InputError, match=r"figures/b\.png"):
        publish(out, NEW.items())
    assert contents(out) == OLD | {"figures/b.png": b"edited"}


def test_the_manifest_cannot_name_a_file_outside(out):
    outside = out.parent / "thesis.tex"
    outside.write_bytes(b"old a")
    manifest = (out / MANIFEST).read_text()
    forged = [manifest.replace("figures/a.png", path) for path in ("../thesis.tex", str(outside))]
    (out / MANIFEST).write_text("".join([manifest, *forged]))
    publish(out, NEW.items())
    assert outside.exists()


def test_a_linked_folder_is_not_written_through(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "out/figures").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="figures"):
        publish(tmp_path / "out", NEW.items())
    assert not contents(tmp_path)


def test_a_failure_while_drawing_leaves_things_as_they_were(out):
    def failing():
        yield "figures/a.png", b"new a"
        raise ZeroDivisionError

    for folder in (out, out.parent / "fresh"):
        with pytest.raises(ZeroDivisionError):
            publish(folder, failing())
    assert contents(out) == OLD
    assert not (out.parent / "fresh").exists()


@pytest.mark.parametrize("step", range(6))
@pytest.mark.parametrize("undone", [True, False], ids=["failed", "killed"])
def test_an_interrupted_swap_never_mixes_two_reports(out, monkeypatch, step, undone):
    rename, calls = Path.rename, []

    def failing(source, target):
        calls.append(source)
        if len(calls) == step + 1 or (len(calls) > step and not undone):
            raise OSError("no space")
        return rename(source, target)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="no space"):
        patch.setattr(Path, "rename", failing)
        publish(out, NEW.items())
    assert contents(out) == OLD or (not undone and "index.html" not in contents(out))
    publish(out, [("index.html", b"third")])
    assert contents(out) == {"index.html": b"third"}


def test_in_a_shared_study_the_group_can_replace_it(tmp_path):
    tmp_path.chmod(0o770)
    out = publish(tmp_path / "report", NEW.items(), shared=True).parent
    assert all(path.stat().st_mode & 0o067 == 0o060 for path in [out, *out.rglob("*")])

"""Downloading SNEMO, from a server on this machine that stands in for CDS."""

import gzip
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from blindtwins.errors import BlindtwinsError
from blindtwins.readers import fetch, read_dataset
from blindtwins.readers.fetch import Fetched, fetch_snemo
from tests.readers.samples import pixels, rows
from tests.studies import command


class Archive(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.removeprefix("/cats/")
        self.server.asked.append(name)
        trouble = self.server.troubles.get(name, [])
        fault = trouble.pop() if trouble else None
        if fault == "busy" or name not in self.server.files:
            self.send_error(503 if fault else 404)
            return
        data = self.server.files[name]
        self.send_response(200)
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data[: len(data) // 2] if fault == "cut" else data)

    def log_message(self, *args):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(fetch, "_PAUSES_S", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Archive) as server:
        listing = "".join(f"Train_SN1    {k:6.3f}  Train_SN1_{k}.dat\n" for k in range(6))
        server.files = {"ReadMe": b"SNEMO", "list.dat.gz": gzip.compress(listing.encode())}
        for k in range(5):
            header = f"#@Redshift 0.0\n#@SN-Name Train_SN1\n#@Phase {k}\n"
            server.files[f"sp/Train_SN1_{k}.dat"] = (header + rows(*pixels(k, k))).encode()
        server.asked, server.troubles = [], {}
        server.url = f"http://127.0.0.1:{server.server_port}/cats"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_the_download_can_be_ingested_despite_hiccups_and_absent_files(server, tmp_path):
    server.troubles = {"sp/Train_SN1_1.dat": ["busy", "cut"]}
    steps = []
    fetched = fetch_snemo(tmp_path / "snemo", server.url, lambda *step: steps.append(step))
    assert fetched == Fetched(5, 0, ("Train_SN1_5.dat",))
    assert steps == [(done, 6) for done in range(1, 7)]
    for name in server.files.keys() - {"list.dat.gz"}:
        assert (tmp_path / "snemo" / name).read_bytes() == server.files[name]
    assert len(read_dataset(tmp_path / "snemo").supernovae[0].spectra) == 5


def test_a_broken_download_leaves_whole_files_and_resumes(server, tmp_path):
    server.troubles = {"sp/Train_SN1_3.dat": ["cut"] * 3}
    with pytest.raises(BlindtwinsError, match=r"Train_SN1_3\.dat: the connection broke"):
        fetch_snemo(tmp_path, server.url)
    there = {f"sp/{path.name}": path.read_bytes() for path in (tmp_path / "sp").iterdir()}
    assert len(there) >= 3 and there.items() <= server.files.items()
    server.asked.clear()
    assert fetch_snemo(tmp_path, server.url) == Fetched(
        5 - len(there), len(there), ("Train_SN1_5.dat",)
    )
    assert not there.keys() & set(server.asked)


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("list.dat", b"Train_SN1 0.000 ../../a.dat\n", "plain file names"),
        ("list.dat", b"Train_SN1 0.000 other.dat\n", "none of the spectra"),
        ("list.dat", b"<html>Sign in</html>", "web page"),
    ],
)
def test_what_is_not_the_release_is_refused(server, tmp_path, name, data, cause):
    server.files[name] = data
    with pytest.raises(BlindtwinsError, match=cause):
        fetch_snemo(tmp_path, server.url)
    assert not (tmp_path / "sp/Train_SN1_0.dat").exists()


def test_one_bad_file_stops_neither_the_download_nor_the_ingest(server, tmp_path):
    bad = (b"", b"<html>Gone</html>", b"\x1f\x8bnot gzip", b"#@SN-Name Train_SN1\n#@Phase 9\n")
    server.files |= {f"sp/Train_SN1_{k}.dat": data for k, data in enumerate(bad, 2)}
    unusable = tuple(f"Train_SN1_{k}.dat" for k in (2, 3, 4))
    assert fetch_snemo(tmp_path, server.url) == Fetched(3, 0, (), unusable)
    with pytest.raises(BlindtwinsError, match=r"(?s)SN1_5.*move it out of the folder"):
        read_dataset(tmp_path)
    (tmp_path / "sp/Train_SN1_5.dat").unlink()
    assert len(read_dataset(tmp_path).supernovae[0].spectra) == 2


def test_a_wrong_address_is_named(server, tmp_path):
    with pytest.raises(BlindtwinsError, match=r"has no list\.dat"):
        fetch_snemo(tmp_path, server.url + "/elsewhere")
    with pytest.raises(BlindtwinsError, match="not a web address"):
        fetch_snemo(tmp_path, "cats")


def test_the_command_fetches_and_names_what_the_server_lacks(server, tmp_path):
    reply = command("fetch", "snemo", tmp_path / "snemo", "--url", server.url)
    assert reply.code == 0
    assert "not on the server: Train_SN1_5.dat" in reply.err
    assert len(read_dataset(tmp_path / "snemo").supernovae[0].spectra) == 5

"""Templates, their download, and the pin on what was learnt."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
import sncosmo

from blindtwins.analysis import gp
from blindtwins.analysis.gp.model_file import shipped
from blindtwins.errors import CheckFailed, InputError, Refusal
from blindtwins.protocol.gp import GP
from tests.analysis.gp.made import PAPER, RATIO, SNEMO_PIN, WAVE, template

FULL = GP(template="hsiao")
PHASES = np.array([-19.0, -7.3, 0.0, 12.1, 84.0])


def test_the_template_is_sncosmos():
    expected = sncosmo.get_source("hsiao-subsampled").flux(PHASES, WAVE)
    ratio = template().flux(PHASES) / expected
    np.testing.assert_allclose(ratio, ratio[2, 0], rtol=1e-8)


def test_the_hash_follows_the_template_and_the_pin_but_not_the_grid(use_model):
    use_model("hsiao")
    assert gp.load_template(PAPER, WAVE[:9]).hash == template().hash
    assert len({gp.load_template(one, WAVE).hash for one in (PAPER, RATIO, FULL)}) == 3


def test_a_grid_outside_the_template():
    with pytest.raises(InputError, match="1000 to 25000 Å"):
        gp.load_template(PAPER, np.geomspace(500, 5000, 50))


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """An empty folder served in place of sncosmo's site, and nothing installed."""
    served, installed = tmp_path / "served", tmp_path / "installed"
    served.mkdir()
    installed.mkdir()
    monkeypatch.setenv("SNCOSMO_DATA_DIR", str(installed))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served)
    ) as server:
        address = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr("blindtwins.analysis.gp.template._MIRROR", address)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield served
        server.shutdown()


def test_the_full_template_is_downloaded_only_when_asked(mirror, data, capsys):
    (mirror / "redirects.json").write_text("{}")
    (mirror / "models").symlink_to(data("sncosmo/models/hsiao").parent)
    with pytest.raises(Refusal, match="blindtwins fetch hsiao"):
        gp.load_template(FULL, WAVE)

    gp.download_template()

    assert capsys.readouterr().out == ""
    ratio = gp.load_template(FULL, WAVE).flux(np.zeros(1)) / template().flux(np.zeros(1))
    assert 0 < ratio.std() < 0.02


def test_a_download_that_fails(mirror):
    with pytest.raises(Refusal, match="cannot download"):
        gp.download_template()


def test_a_damaged_template(tmp_path, monkeypatch):
    monkeypatch.setenv("SNCOSMO_DATA_DIR", str(tmp_path))
    (tmp_path / "models" / "hsiao").mkdir(parents=True)
    (tmp_path / "models" / "hsiao" / "Hsiao_SED_V3.fits").write_bytes(b"\0" * 2880)
    with pytest.raises(InputError, match="damaged"):
        gp.load_template(FULL, WAVE)


def test_a_pin_with_no_file():
    with pytest.raises(Refusal, match="blindtwins learn"):
        gp.load_template(GP(kernel="ratio", learnt="0" * 64), WAVE)


def test_a_file_that_is_not_the_pinned_one():
    with pytest.raises(CheckFailed, match=SNEMO_PIN[:12]):
        gp.load_template(RATIO, WAVE, shipped()[SNEMO_PIN] + b" ")


@pytest.mark.parametrize(
    ("old", "new"),
    [(b"gp-1", b"gp-2"), (b'"mean":[[', b'"mean":[[0,'), (b"theta_broad", b"x"), (b"{", b"\xff")],
)
def test_a_pinned_file_in_another_format(old, new):
    content = shipped()[SNEMO_PIN].replace(old, new)
    settings = GP(kernel="ratio", learnt=hashlib.sha256(content).hexdigest())
    with pytest.raises(InputError, match="not in a format"):
        gp.load_template(settings, WAVE, content)


def test_a_model_learnt_on_another_template(use_model):
    use_model("hsiao")
    with pytest.raises(Refusal, match="corrects the template 'hsiao-subsampled'"):
        gp.load_template(GP(kernel="ratio", template="hsiao", learnt=SNEMO_PIN), WAVE)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"kernel": "ratio", "engine": "gpy"}, "fits only"),
        ({"learnt": SNEMO_PIN}, "uses nothing learnt"),
        ({"kernel": "ratio", "learnt": "snemo"}, "64 lower-case hex"),
    ],
)
def test_settings_that_do_not_go_together(values, message):
    with pytest.raises(ValueError, match=message):
        GP(**values)

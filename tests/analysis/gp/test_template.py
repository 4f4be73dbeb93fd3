"""Templates, and the pin on what was learnt."""

import hashlib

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


def test_the_full_template_is_never_downloaded_unasked(monkeypatch):
    monkeypatch.setattr(sncosmo, "get_source", lambda *_, **__: pytest.fail("asked to download"))
    with pytest.raises(Refusal, match="blindtwins fetch hsiao"):
        gp.load_template(FULL, WAVE)


def test_the_full_template_is_close_to_the_subsampled_one(use_model):
    use_model("hsiao")
    full = gp.load_template(FULL, WAVE)
    assert 0 < (full.flux(np.zeros(1)) / template().flux(np.zeros(1))).std() < 0.02
    assert full.hash == "17697d721734aea0981bd7d4241d54fb79ac24838a4b351fd27f47660c618cd7"


def test_the_hash_is_the_one_that_earlier_runs_recorded():
    assert template().hash == "557cdeb8b7bd49dfb57670fdf56340a95042e0200a2362f88ccc850ee3101bd0"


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

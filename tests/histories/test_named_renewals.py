"""Histories in which a renewal or a reproduction once misled the referee."""

import numpy as np
import pandas as pd
import pytest

from blindtwins.simulate import simulate_fits
from blindtwins.study.gate import Gate
from tests.histories.statuses import status
from tests.studies import quick_protocol
from tests.study.mishaps import other_code

pytestmark = pytest.mark.slow


def test_a_second_round_that_opened_training_after_its_run_reproduces_and_renews(world):
    world.open("A", "method")
    world.ingest("A", "r2")
    world.run("A", "method")
    world.unblind("A", "training")
    world.open("A", "method")
    assert [each.outcome for each in world.study("A").reproduce(jobs=1)] == ["identical"] * 2
    world.upgrade()
    assert world.freeze("A").outcome == "identical"


def test_an_analysts_method_gets_a_second_round_that_recalibrates_the_first(world):
    world.open("A")
    world.brighten("A", "r1", 1.3)
    world.ingest("A", "r2")
    world.unblind("A", "training")
    study, (key,) = world.study("A"), world.keys["PI"]
    (study.path / "level.py").write_text(
        "import numpy as np\n"
        "def level(sn): return -2.5 * np.log10(sn.predict(0.0)[0].mean())\n"
        "class Level:\n"
        "    def fit(self, training): self.zero = np.mean([level(sn) for sn in training])\n"
        "    def magnitudes(self, sns):\n"
        "        return np.array([level(sn) for sn in sns]) - self.zero, np.full(len(sns), 0.1)\n"
    )
    own = quick_protocol(methods={"level": {"code": "level.py:Level"}}, result={"method": "level"})
    assert any("No method learns from these" in note for note in study.run(own).notes)
    study.freeze(key, [own])
    study.unblind("validation", key, reason="Now")
    assert status(world, "A") == "blind"
    assert {each.outcome for each in study.reproduce(jobs=1, run_code=True)} == {"identical"}
    assert study.run(own).id == 3 and study.runs()["status"][2] == "blind"


def test_a_renewal_is_not_identical_once_supernovae_are_brighter(world):
    world.open("A")
    world.brighten("A", "r1", 1.3)
    renewed = world.freeze("A")
    assert renewed.outcome == "unknown" and "r1-0000 was replaced" in renewed.changes[-1]


@pytest.mark.parametrize(
    ("column", "values"),
    [("host_logmass", (9.996, 10.004)), ("survey", ("CSP", "SDSS")), ("mwebv", (0.01, 0.3))],
)
def test_a_renewal_notices_each_column_that_a_cosmology_uses(site_at, column, values):
    site = site_at("made")
    study = site.study
    study.ingest(simulate_fits(40))
    study.split()
    study.unblind("training", site.key, reason="To look")
    name = study.catalogue().query("subset == 'validation'")["name"].iloc[0]
    for value, protocols in zip(values, (["cosmology"], []), strict=True):
        study.amend(pd.DataFrame({"name": [name], column: [value]}), reason="A new value")
        frozen = study.freeze(site.key, protocols, renew=not protocols)
    assert frozen.outcome == "different" and name in frozen.changes[-1]


def test_a_renewal_notices_a_release_that_moves_a_criterion(site_at, tmp_path, monkeypatch):
    site = site_at("made")
    site.study.ingest(simulate_fits(60))
    site.study.split()
    site.study.veil(site.key, reason="To look")
    site.study.freeze(site.key, ["cosmology"])
    monkeypatch.setattr(Gate, "scales", lambda gate, names: np.arange(len(names)) % 2.0)
    with other_code(tmp_path):
        assert site.study.freeze(site.key, renew=True).outcome == "different"


def test_a_renewal_compares_the_brightness_that_is_open(world):
    world.freeze("A", "main")
    world.brighten("A", "r1", 1.3)
    world.unblind("A", "training")
    assert world.freeze("A").outcome == "different"

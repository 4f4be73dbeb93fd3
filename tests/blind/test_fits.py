"""Tables of fits and the veil, in worlds that an analyst must not be able to tell apart."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

from blindtwins.cosmology import distance_modulus
from blindtwins.cosmology.veil import Veil
from blindtwins.protocol.write import to_toml
from blindtwins.simulate import simulate_fits
from blindtwins.simulate.fits import write_fitres
from blindtwins.study.actions import opening
from tests.blind.commands import OF_A_COSMOLOGY
from tests.blind.worlds import BOTH_KEYS, Worlds, differences
from tests.fits import cosmology

pytestmark = pytest.mark.slow

ONE, OTHER = (0.24, -1.2, 0.5), (0.37, -0.8, -0.7)


@pytest.fixture(scope="module")
def worlds(tmp_path_factory):
    made = Worlds(tmp_path_factory.mktemp("worlds"))
    study, varied = made.start / "study", {"a": {"cosmology": {"offsets": {"DEEP": 0.01}}}}
    write_fitres(simulate_fits(500, seed=9), study / "sims")
    (study / "protocols/main.toml").write_text(to_toml(cosmology(systematics=varied)))
    (made.start / "variant.toml").write_text(to_toml(cosmology(cosmology={"simulation": False})))
    return made


def write_table(name, size, fainter):
    """With every column that follows brightness following it."""
    table = simulate_fits(size, seed=size, prefix=name)
    change = fainter(table)
    for column in ("x0", "x0ERR", "COV_x1_x0", "COV_c_x0"):
        table[column] *= 10 ** (-0.4 * change)
    table[["mB", "SIM_DLMAG"]] = table[["mB", "SIM_DLMAG"]].add(change, axis=0)
    shutil.rmtree(f"raw/{name}")
    Path(f"raw/{name}").mkdir()
    table.assign(MU=table["mB"] + 19.3).to_csv(f"raw/{name}/fits.csv", index=False)


@contextmanager
def world_of(worlds, fainter):
    with worlds.world() as world:
        for name, size in (("survey", 30), ("later", 3), ("outside", 1)):
            write_table(name, size, fainter)
        world.ingest()
        world.analyse()
        yield world


def test_nothing_depends_on_the_brightness_in_a_table(worlds):
    seen = []
    for fainter in (lambda table: 0 * table["mB"], lambda table: table.index % 7 * 0.377 - 1.3):
        with world_of(worlds, fainter) as world:
            world.try_everything()
        seen.append(world.seen)
    assert differences(*seen) == []


def _veiled(worlds, monkeypatch, truth, secret, everything=True):
    # The secret's hash is salted, and says no more than ciphertext does.
    digest = opening.digest
    monkeypatch.setattr(
        opening, "digest", lambda body: "0" * 64 if b'"salt"' in body else digest(body)
    )
    monkeypatch.setattr(Veil, "draw", lambda: Veil(*secret, 0.123, ""))
    with world_of(
        worlds, lambda t: distance_modulus(t["zCMB"], *truth) - distance_modulus(t["zCMB"])
    ) as world:
        world.must("veil", *BOTH_KEYS, "--reason", "To look", "--yes")
        assert "omega_m" in world.must("show", "cosmology", "--format", "json").out
        if everything:
            world.try_everything()
            worked = {
                w
                for label, code in world.codes.items()
                if not code and "--help" not in label
                for w in label.split()
            }
            assert worked >= OF_A_COSMOLOGY
    return world.seen


def test_swapping_the_true_cosmology_with_the_secret_changes_nothing(worlds, monkeypatch):
    seen = [_veiled(worlds, monkeypatch, *both) for both in ((ONE, OTHER), (OTHER, ONE))]
    assert differences(*seen) == []


def test_another_truth_under_the_same_veil_would_show(worlds, monkeypatch):
    seen = [_veiled(worlds, monkeypatch, truth, ONE, everything=False) for truth in (ONE, OTHER)]
    assert any(label.endswith("show cosmology --format json") for label in differences(*seen))

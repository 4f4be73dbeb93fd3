import json
from dataclasses import replace

import numpy as np
import pytest

from blindtwins.analysis.gamma import scan_gamma
from blindtwins.analysis.pipeline import pair
from blindtwins.protocol.schema import Protocol
from blindtwins.protocol.twinness import Twinness
from tests.analysis.toys import toy, toy_sample

PROTOCOL = Protocol(twinness=Twinness(scan_gammas=(0.0, 0.005, 0.2), scan_best_pairs=20))


def test_the_scan_shows_who_a_floor_favours():
    scan = scan_gamma(toy_sample(20), PROTOCOL)
    none, some, high = scan["scan"]
    assert none["median_snr_best"] < none["median_snr_all"] < high["median_snr_best"]
    assert some["ks"] < min(none["ks"], high["ks"])
    assert scan["best_gamma"] == 0.005
    assert json.loads(json.dumps(scan, allow_nan=False)) == scan


def test_the_distance_is_between_the_two_cumulative_distributions():
    rng = np.random.default_rng(0)
    snr = rng.uniform(5, 80, 14)
    members = [toy(str(s), snr=s, line=rng.normal(0, 0.1)) for s in snr]
    pairs, _ = pair(members, Protocol(twinness=Twinness(gamma=0.005)))
    joint = (snr[pairs.a] ** -2 + snr[pairs.b] ** -2) ** -0.5
    distance = max(abs(np.mean(joint[:20] <= s) - np.mean(joint <= s)) for s in joint)
    assert scan_gamma(members, PROTOCOL)["scan"][1]["ks"] == pytest.approx(distance)


@pytest.mark.parametrize(("n", "best"), [(10, 11), (13, 19), (14, 20)])
def test_a_small_sample_sets_only_its_best_quarter_against_all(n, best):
    snr = np.random.default_rng(0).uniform(5, 80, n)
    members = [toy(str(s), snr=s, line=0.01 * i) for i, s in enumerate(snr)]
    scan = scan_gamma(members, PROTOCOL)
    assert scan["n_best_pairs"] == best
    assert (f"best {best} and not 20" in scan["note"]) == (best < 20) == bool(scan["note"])
    pairs, _ = pair(members, Protocol(twinness=Twinness(gamma=0.005)))
    joint = (snr[pairs.a] ** -2 + snr[pairs.b] ** -2) ** -0.5
    assert scan["scan"][1]["median_snr_best"] == pytest.approx(np.median(joint[:best]))


def test_neither_brightness_nor_validation_matters():
    scaled = toy_sample(14, magnitudes=np.linspace(-9, 30, 14))
    mixed = [*scaled[:10], *(replace(member, subset="validation") for member in scaled[10:])]
    plain, other = scan_gamma(toy_sample(10), PROTOCOL), scan_gamma(mixed, PROTOCOL)
    assert other.pop("scan") == [pytest.approx(row) for row in plain.pop("scan")]
    assert other == plain


@pytest.mark.parametrize(("subset", "reason"), [("training", "are 15"), (None, "not yet split")])
def test_too_few_training_pairs(subset, reason):
    scan = scan_gamma([replace(member, subset=subset) for member in toy_sample(6)], PROTOCOL)
    assert (scan["best_gamma"], scan["scan"]) == (None, [])
    assert reason in scan["not_available"]["best_gamma"]

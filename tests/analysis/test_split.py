import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from blindtwins.analysis.split import balance, balanced_subsets
from blindtwins.astronomy.supernova import Supernova

QUANTITIES = ("x1", "c", "z_cmb", "host_logmass")


def catalogue(n, seed=0):
    """Without spectra, which a split must not need. A third of the host masses are unknown."""
    rng = np.random.default_rng(seed)
    return [
        Supernova(
            f"SN{i}",
            (),
            x1=rng.normal(),
            c=rng.exponential(0.1),
            z_cmb=rng.uniform(0.03, 0.08),
            host_logmass=rng.normal(10, 1) if i % 3 else None,
        )
        for i in range(n)
    ]


def assigned(supernovae, halves):
    return [replace(sn, subset=sn.subset or halves[sn.name]) for sn in supernovae]


def worst_gaps(supernovae):
    """The largest difference between the halves' means, and between their spreads, in σ."""
    values = np.array([[getattr(sn, name) for name in QUANTITIES] for sn in supernovae], float)
    values /= np.nanstd(values, axis=0)
    training = np.array([sn.subset == "training" for sn in supernovae])
    return [
        np.abs(statistic(values[training], axis=0) - statistic(values[~training], axis=0)).max()
        for statistic in (np.nanmean, np.nanstd)
    ]


@pytest.mark.parametrize("seed", range(5))
def test_it_beats_random_halves(seed):
    supernovae, rng = catalogue(50, seed), np.random.default_rng(seed)
    names = [sn.name for sn in supernovae]
    by_chance = []
    for _ in range(100):
        halves = dict(zip(names, rng.permutation(["training", "validation"] * 25), strict=True))
        by_chance.append(worst_gaps(assigned(supernovae, halves)))
    means, spreads = worst_gaps(assigned(supernovae, balanced_subsets(supernovae, seed)))
    assert means < np.percentile(by_chance, 5, axis=0)[0]
    assert spreads < np.median(by_chance, axis=0)[1]


def test_a_large_sample_is_balanced_in_missing_values_too():
    supernovae = catalogue(2000)
    supernovae = assigned(supernovae, balanced_subsets(supernovae, 0))
    assert worst_gaps(supernovae)[0] < 0.005
    hostless = Counter(sn.subset for sn in supernovae if sn.host_logmass is None)
    assert abs(hostless["training"] - hostless["validation"]) <= 3


def test_the_seed_matters_and_the_order_does_not():
    supernovae = catalogue(41)
    assert balanced_subsets(supernovae, 1) == balanced_subsets(supernovae[::-1], 1)
    assert balanced_subsets(supernovae, 1) != balanced_subsets(supernovae, 2)


@pytest.mark.parametrize("n", [0, 1, 2, 3, 11])
@pytest.mark.parametrize("known", [{}, {"z_cmb": 0.1}])
def test_halves_are_even_when_nothing_tells_supernovae_apart(n, known):
    sizes = Counter(
        balanced_subsets([Supernova(f"SN{i}", (), **known) for i in range(n)], 0).values()
    )
    assert sizes.total() == n
    assert abs(sizes["training"] - sizes["validation"]) == n % 2


def test_newcomers_make_up_for_a_lopsided_start():
    supernovae = catalogue(80)
    start = [replace(sn, subset="training" if sn.x1 > -0.3 else "validation") for sn in supernovae]
    supernovae = start[:20] + supernovae[20:]
    halves = balanced_subsets(supernovae, 0)
    assert set(halves) == {sn.name for sn in supernovae[20:]}
    supernovae = assigned(supernovae, halves)
    assert Counter(sn.subset for sn in supernovae) == {"training": 40, "validation": 40}
    assert worst_gaps(start[:20])[0] > 1
    assert worst_gaps(supernovae)[0] < 0.1


@pytest.mark.parametrize(
    ("full", "short"), [("training", "validation"), ("validation", "training")]
)
def test_newcomers_all_join_a_half_that_is_far_too_small(full, short):
    supernovae = catalogue(12)
    supernovae[:9] = [replace(sn, subset=full) for sn in supernovae[:9]]
    assert list(balanced_subsets(supernovae, 0).values()) == [short] * 3


def test_the_balance_table():
    supernovae = [
        Supernova("a", (), x1=1.0, c=0.1, z_cmb=0.1, subset="training"),
        Supernova("b", (), x1=3.0, z_cmb=0.1, subset="training"),
        *(Supernova(f"v{x1}", (), x1=x1, z_cmb=0.1, subset="validation") for x1 in (-2, 0, 2)),
        Supernova("unassigned", (), x1=50.0),
    ]
    x1, c, z_cmb, mass = json.loads(json.dumps(balance(supernovae), allow_nan=False))
    assert x1 == {
        "quantity": "x1",
        "n_training": 2,
        "mean_training": 2,
        "sd_training": pytest.approx(2**0.5),
        "n_validation": 3,
        "mean_validation": 0,
        "sd_validation": 2,
        "standardised_difference": pytest.approx(2 / 3**0.5),
    }
    assert (c["mean_training"], c["sd_training"], c["mean_validation"]) == (0.1, None, None)
    assert mass["n_training"] == 0
    assert [row["standardised_difference"] for row in (c, z_cmb, mass)] == [None] * 3

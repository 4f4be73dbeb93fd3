from dataclasses import replace

import numpy as np
import pytest

from blindtwins.methods import residuals
from blindtwins.methods.folds import OUTSIDE, assign_folds


class Peak:
    def magnitudes(self, supernovae):
        peaks = np.array([each.predict(0)[0].max() for each in supernovae])
        return -2.5 * np.log10(peaks), np.full(len(peaks), 0.1)


class CentredPeak(Peak):
    def fit(self, training):
        self.seen = {each.name: each.subset for each in training}
        self.zero = super().magnitudes(training)[0].mean()

    def magnitudes(self, supernovae):
        assert set(self.seen.values()) == {"training"}
        assert not self.seen.keys() & {each.name for each in supernovae}
        assert len(self.seen) == (
            15 if supernovae[0].subset == "validation" else 15 - len(supernovae)
        )
        magnitude, error = super().magnitudes(supernovae)
        return magnitude - self.zero, error


def test_folds_are_even_and_follow_the_seed_and_not_the_order_or_validation():
    names = [f"SN{index}" for index in range(40)]
    training = np.arange(40) < 25
    folds = assign_folds(names, training, 0)
    assert set(folds[25:]) == {OUTSIDE}
    assert sorted(np.bincount(folds[:25])) == [2] * 5 + [3] * 5
    assert assign_folds(names[24::-1], training[:25], 0)[::-1].tolist() == folds[:25].tolist()
    assert assign_folds(names, training, 1).tolist() != folds.tolist()


def test_a_method_with_no_fit_gets_the_zero_point_that_a_fit_would_learn(sample):
    plain, centred = (residuals(method, sample[:30]) for method in (Peak(), CentredPeak()))
    np.testing.assert_allclose(plain["residual"], centred["residual"], atol=1e-12)
    assert plain["residual"].std() > 0.1
    velocity = np.array([member.velocity_err for member in sample[:30]])
    assert plain["residual_err"].tolist() == pytest.approx(np.hypot(0.1, velocity))


def test_supernovae_with_no_half_are_cross_validated(sample):
    unsplit, training = ([replace(m, subset=s) for m in sample[:12]] for s in (None, "training"))
    one, other = (residuals(Peak(), members)["residual"] for members in (unsplit, training))
    assert one.tolist() == other.tolist()

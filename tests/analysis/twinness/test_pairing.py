from dataclasses import replace

import numpy as np
import pytest
from iminuit import Minuit

from blindtwins.analysis import fit_pair
from blindtwins.analysis.pipeline import pair
from blindtwins.analysis.twinness import pairing
from blindtwins.analysis.twinness.pairing import match
from blindtwins.errors import InputError
from blindtwins.protocol.schema import Protocol
from blindtwins.protocol.twinness import Twinness
from tests.analysis.toys import DUST, WAVE, toy, toy_sample

MODES = pytest.mark.parametrize("mode", ["near-max", "time-series"])


def protocol(**settings):
    return Protocol(twinness=Twinness(**settings))


def only(member, bins):
    flux, variance = (
        np.where(bins, x, np.nan) for x in (member.series.flux, member.series.variance)
    )
    return replace(member, series=replace(member.series, flux=flux, variance=variance))


def by_minuit(observed, predicted, epochs):
    """One direction, written out as in the paper, with a dense inverse for the weights."""
    series = observed.series.keep(epochs)
    model, model_variance = predicted.fit.predict(series.phase)
    weight = np.linalg.inv(np.exp(-0.053 * abs(series.phase - series.phase[:, None]))).sum(axis=1)

    def chi2(magnitude, ebv):
        alpha = 10 ** (-0.4 * (magnitude + ebv * DUST))
        total = series.variance + alpha**2 * model_variance + (0.12 * series.flux) ** 2
        return weight @ ((series.flux - alpha * model) ** 2 / total).sum(axis=1) / weight.mean()

    minuit = Minuit(chi2, 0.0, 0.0)
    minuit.tol = 1e-5
    minuit.migrad().hesse()
    return np.array([minuit.fval / (series.flux.size - 2), *minuit.values, minuit.errors[0]])


@pytest.mark.parametrize(
    ("mode", "of_a", "of_b"),
    [("near-max", [0, 0, 1, 0, 0], [1, 0, 0, 0]), ("time-series", [0, 1, 1, 1, 1], [1, 1, 1, 0])],
)
def test_both_directions_agree_with_minuit(mode, of_a, of_b):
    rng = np.random.default_rng(0)
    a = toy("a", [-8, -1.5, 1, 6, 14], magnitude=0.3, ebv=0.2, line=0.2, rng=rng)
    b = toy("b", [0.5, 3, 16, 21], fade=lambda phase: 0.03 * phase, snr=8, rng=rng)
    forward, reverse = by_minuit(a, b, np.bool(of_a)), by_minuit(b, a, np.bool(of_b))
    expected = (forward + reverse * [1, -1, -1, 1]) / 2

    pairs, _ = pair([a, b], protocol(mode=mode))

    found = np.ravel([pairs.xi, pairs.delta_m, pairs.delta_ebv, pairs.fit_err])
    np.testing.assert_allclose(found[:3], expected[:3], atol=1e-4)
    assert found[3] == pytest.approx(expected[3], rel=0.01)
    assert fit_pair(a.series, a.fit, b.series, b.fit, Twinness(mode=mode)) == pytest.approx(found)


def test_the_printed_normalisation_divides_by_the_number_of_spectra():
    members = [toy("a", line=0.1), toy("b")]
    ours, _ = pair(members, protocol(mode="time-series"))
    printed, _ = pair(members, protocol(mode="time-series", weight_sum="one"))
    assert printed.xi == pytest.approx(ours.xi / 6)


@MODES
def test_pairs_are_ranked_and_do_not_depend_on_the_blocks(mode, monkeypatch):
    members = toy_sample(9)
    whole, dropped = pair(members, protocol(mode=mode))
    assert (len(whole), dropped) == (36, {})
    assert np.all(whole.a < whole.b)
    assert np.all(np.diff(whole.xi) >= 0)

    monkeypatch.setitem(pairing.TASK_SUPERNOVAE, mode, 4)
    monkeypatch.setattr(pairing, "TASK_SPECTRUM_FITS", 7)
    blocks, _ = pair(members, protocol(mode=mode))
    assert (blocks.a.tolist(), blocks.b.tolist()) == (whole.a.tolist(), whole.b.tolist())
    np.testing.assert_allclose(blocks.delta_m, whole.delta_m, atol=1e-5)


def test_dropped_pairs_are_counted_by_reason():
    early, late = toy("early", [-2, 5, 9]), toy("late", [2, 5, 9])
    blue, red = only(toy("blue"), WAVE < 5000), only(toy("red"), WAVE > 4900)
    negative = toy("negative")
    negative = replace(negative, series=replace(negative.series, flux=-negative.series.flux))

    pairs, dropped = pair([early, late, blue, red, negative], protocol())

    assert sorted(zip(pairs.a, pairs.b, strict=True)) == [(0, 2), (0, 3), (1, 2), (1, 3)]
    assert dropped == {
        "phase outside the other's coverage": 1,
        "too few bins in common": 1,
        "the fit found no minimum": 4,
    }
    assert len(pair([early, late], protocol(extrapolate_max=4.0))[0]) == 1
    assert np.isnan(fit_pair(early.series, early.fit, late.series, late.fit)).all()


@MODES
@pytest.mark.parametrize("size", [0, 1])
def test_too_small_a_sample_has_no_pairs(mode, size):
    pairs, dropped = pair(toy_sample(size), protocol(mode=mode))
    assert (len(pairs), dropped) == (0, {})


@MODES
def test_match_gives_what_joining_the_sample_would(mode):
    new, *members = toy_sample(6)
    joined, _ = pair([new, *members], protocol(mode=mode))
    joined = joined.keep(joined.a == 0)
    matched = match(new.series, new.fit, members, Twinness(mode=mode))
    assert (matched.a.tolist(), matched.b.tolist()) == ([0] * 5, (joined.b - 1).tolist())
    np.testing.assert_allclose(matched.xi, joined.xi, rtol=1e-5)
    np.testing.assert_allclose(matched.delta_m, joined.delta_m, atol=1e-5)


@MODES
def test_match_takes_one_partial_spectrum(mode):
    new = only(toy("new", [1.0], magnitude=0.4, ebv=0.1, line=0.1), WAVE < 5200)
    members = [toy("unlike", line=-0.1), toy("late", [8, 12]), toy("twin", magnitude=0.1, line=0.1)]
    matched = match(new.series, None, members, Twinness(mode=mode))
    assert matched.b.tolist() == [2, 0]
    assert (matched.delta_m[0], matched.delta_ebv[0]) == pytest.approx((0.3, 0.1), abs=1e-4)
    assert len(match(new.series, None, [], Twinness(mode=mode))) == 0


def test_a_prediction_is_not_used_in_bins_that_had_no_data():
    new = only(toy("new"), WAVE < 5200)
    wrong = np.where(WAVE < 5200, 1, 3)
    fit = replace(new.fit, spectra=lambda phase: wrong * new.fit.spectra(phase))
    assert match(new.series, fit, [toy("twin")], Twinness()).xi == pytest.approx([0], abs=1e-8)


def test_another_grid_is_refused():
    new = toy("new")
    with pytest.raises(InputError, match="different grids"):
        match(replace(new.series, wave=1.1 * WAVE), None, [new], Twinness())

from dataclasses import replace

import numpy as np
import pytest

from blindtwins.readers import read_dataset
from blindtwins.vault.normalise import flux_step, normalise
from blindtwins.vault.supernova_records import (
    Scale,
    pack_scale,
    pack_supernova,
    unpack_scale,
    unpack_supernova,
)
from tests.studies import brightened, small_survey


@pytest.fixture(scope="module")
def supernova():
    return small_survey(1).supernovae[0]


@pytest.mark.parametrize("factor", [2.0**-40, 0.5, 8.0, 2.0**60])
def test_a_power_of_two_changes_the_scale_and_not_one_stored_bit(supernova, factor):
    (shape, scale), (other, other_scale) = map(
        normalise, (supernova, brightened(supernova, factor))
    )
    assert pack_supernova(other) == pack_supernova(shape)
    assert other_scale == scale * factor


@pytest.mark.parametrize("factor", [1.37, 3e14])
def test_any_other_factor_changes_nothing_either(supernova, factor):
    shape, other = (normalise(each)[0] for each in (supernova, brightened(supernova, factor)))
    assert pack_supernova(other) == pack_supernova(shape)


def pixels(supernova, column):
    return np.concatenate([getattr(spectrum, column) for spectrum in supernova.spectra])


def one_spectrum(supernova, flux, error):
    spectrum = replace(supernova.spectra[0], wave=np.arange(len(flux)), flux=flux, error=error)
    return replace(supernova, spectra=(spectrum,))


def test_rounding_has_no_bias_and_adds_a_fortieth_of_the_noise(supernova):
    rng = np.random.default_rng(0)
    flux, error = rng.uniform(0, 2, 100_000), rng.uniform(0.03, 0.3, 100_000)
    shape, scale = normalise(one_spectrum(supernova, flux, error))
    stored = unpack_supernova(pack_supernova(shape))
    moved = (pixels(stored, "flux") * scale - flux) / error
    assert np.abs(moved).max() < 1.045 / 16
    assert abs(moved.mean()) < 3e-4
    assert moved.std() == pytest.approx(1 / 16 / np.sqrt(6), rel=0.02)
    ratio = pixels(stored, "error") * scale / error
    assert np.abs(np.log2(ratio)).max() < 1 / 16
    assert ratio.mean() == pytest.approx(1, abs=5e-4)


@pytest.mark.parametrize(("error", "within"), [(1e18, 0.1), (1e-12, 5e-4)])
def test_absurd_errors_and_gaps_leave_the_flux_as_it_was(supernova, error, within):
    flux = np.append(np.linspace(1, 2, 50), [np.nan, 0])
    shape, scale = normalise(one_spectrum(supernova, flux, flux * 0 + error))
    np.testing.assert_allclose(pixels(shape, "flux") * scale, flux, rtol=within)
    assert np.isnan(pixels(shape, "error")).tolist() == np.isnan(flux).tolist()


def printed_share(low, high, digits):
    """How many numbers of so many digits lie between the two, over how many would on average."""

    def edge(value):
        unit = 10 ** (np.floor(np.log10(value)) - digits + 1)
        return (np.floor(value / unit) + 0.5) * unit

    return np.maximum((edge(high) - edge(low)) / (high - low), 1e-3)


def log_odds(dithered):
    """For a stored error at each of 20,000 places in a decade, if errors have three digits."""
    shifts = (np.arange(0.5, 48)[:, None] / 48 if dithered else np.array([[0.5]])) / 16
    error = np.logspace(0, 1, 20_000, endpoint=False)
    return np.log(printed_share(error * 2 ** (shifts - 1 / 16), error * 2**shifts, 3).mean(axis=0))


def bumps(values):
    return values[..., 1:-1] - (values[..., 2:] + values[..., :-2]) / 2


def miss_in_mag(errors, scale, odds):
    """Guess the scale from the bumps in the histogram of errors, knowing its power of ten."""
    steps = np.round(np.log2(errors[np.isfinite(errors)]) * 16).astype(int)
    counts = np.bincount(steps - steps.min())
    values = (steps.min() + np.arange(len(counts))) * np.log10(2) / 16
    guesses = np.linspace(0, 1, 4000, endpoint=False)
    expected = odds[np.round((guesses[:, None] + values) * len(odds)).astype(int) % len(odds)]
    filled = np.min([counts[2:], counts[1:-1], counts[:-2]], axis=0) > 5
    residuals = (bumps(np.log(counts + 0.5)) - bumps(expected))[:, filled]
    best = guesses[np.argmin(residuals**2 @ (1 / (1.5 / counts[1:-1][filled] + 0.002)))]
    return 2.5 * abs((best - np.log10(scale) + 0.5) % 1 - 0.5)


@pytest.fixture(scope="module")
def lowz(data):
    """Its files give flux to five digits and errors to three."""
    supernovae = read_dataset(data("lowz")).supernovae
    return [(supernova, *normalise(supernova)) for supernova in supernovae]


def test_the_digits_of_real_errors_give_scales_away_under_plain_rounding_only(lowz):
    for_plain, for_ours = log_odds(dithered=False), log_odds(dithered=True)
    misses = []
    for raw, shape, scale in lowz:
        plain = np.exp2(np.round(np.log2(pixels(raw, "error") / scale) * 16) / 16)
        ours = pixels(shape, "error")
        misses.append([miss_in_mag(plain, scale, for_plain), miss_in_mag(ours, scale, for_ours)])
    with_plain, with_ours = (np.array(misses) < 0.01).sum(axis=0)
    print(f"Of {len(lowz)} scales, found to 0.01 mag: {with_plain} if plain, {with_ours} as stored")
    # Chance finds one, and over three in one trial of fifty.
    assert with_ours <= 3 < with_plain


def evidence(shape, scale, digits):
    """The log of the odds that the stored flux gives for the true scale against any other."""
    flux, error = np.abs(pixels(shape, "flux")), pixels(shape, "error")
    step = flux_step(flux, error)
    flux, step = (each[flux > 2 * step] * scale for each in (flux, step))
    shifts = np.arange(0.5, 23)[:, None] / 23
    share = printed_share(flux + (shifts - 1) * step, flux + shifts * step, digits)
    return np.log(share.mean(axis=0)).sum()


def test_the_digits_of_real_flux_do_not_favour_the_true_scale(lowz):
    """It would take about 10 to pick the scale out from all that must be tried."""
    assert max(evidence(shape, scale, 5) for _, shape, scale in lowz) < 2


def test_flux_printed_more_coarsely_than_it_is_stored_does_give_the_scale_away(supernova):
    """This is the limit that vault/THREATS.md states."""
    flux = np.random.default_rng(0).uniform(1, 4, 1000).round(2)
    assert evidence(*normalise(one_spectrum(supernova, flux, np.full(1000, 0.05))), 3) > 100


def test_the_snemo_release_has_no_such_lattice(data):
    for path in sorted((data("snemo") / "sp").iterdir())[::20]:
        values = np.abs(np.loadtxt(path)[:, 1:]).ravel()
        values = values[values > 0]
        seventh = values / 10 ** (np.floor(np.log10(values)) - 6)
        assert np.mean(np.abs(seventh - seventh.round()) < 1e-3) < 0.05


def test_the_length_of_a_sealed_record_says_nothing_of_its_values():
    sealed = Scale(3.7e-15, {"mb": "14.7549", "mu": "35"}, "validation")
    other = Scale(1.0, {"mb": "9.1", "mu": ""}, "validation")
    assert len(pack_scale(sealed)) == len(pack_scale(other))
    assert unpack_scale(pack_scale(sealed)) == sealed

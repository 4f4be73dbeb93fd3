from dataclasses import replace

import numpy as np
import pytest

from blindtwins.vault.normalise import (
    normalise,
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


def test_the_stored_flux_times_the_scale_is_the_raw_flux_to_a_thirtieth_of_its_error(supernova):
    shape, scale = normalise(supernova)
    stored = unpack_supernova(pack_supernova(shape))
    for raw, kept in zip(supernova.spectra, stored.spectra, strict=True):
        assert np.all(np.abs(kept.flux * scale - raw.flux) < raw.error / 30)
        np.testing.assert_allclose(kept.error * scale, raw.error, rtol=0.022)


@pytest.mark.parametrize(("column", "step"), [("flux", 1e-4), ("error", 1e-4)])
def test_the_printed_digits_of_a_file_do_not_give_the_scale_away(supernova, column, step):
    """Flux printed as 2.9325 and errors as 1.10e-2 are whole numbers of a step."""
    rng = np.random.default_rng(0)
    flux, error = rng.uniform(1, 4, 20_000).round(4), rng.uniform(0.02, 0.09, 20_000).round(4)
    spectrum = replace(supernova.spectra[0], wave=np.arange(20_000.0), flux=flux, error=error)
    shape, scale = normalise(replace(supernova, spectra=(spectrum,)))

    def power(values, scales):
        distinct = np.unique(values)[:2000]
        phases = np.exp(2j * np.pi * np.outer(scales, distinct) / step)
        return np.abs(phases.mean(axis=1))

    wrong = scale * rng.uniform(0.7, 1.4, 300)
    divided, stored = getattr(spectrum, column) / scale, getattr(shape.spectra[0], column)
    assert power(divided, [scale]) > 0.999 > power(divided, wrong).max()
    assert power(stored, [scale]) < power(stored, wrong).max()


def test_the_length_of_a_sealed_record_says_nothing_of_its_values():
    records = [
        pack_scale(1.0, {"mb": "9.1", "mu": ""}),
        pack_scale(3.7e-15, {"mb": "14.7549", "mu": "35"}),
    ]
    assert len(records[0]) == len(records[1])
    assert unpack_scale(records[1]) == (3.7e-15, {"mb": "14.7549", "mu": "35"})

from dataclasses import fields, replace

import numpy as np
import pytest

from blindtwins.errors import InputError
from blindtwins.readers import read_dataset
from blindtwins.simulate import simulate_survey


@pytest.fixture(scope="module")
def survey():
    made = simulate_survey(3)
    first, *rest = made.supernovae
    return replace(made, supernovae=(replace(first, host_logmass=None), *rest))


def test_what_is_written_reads_back_with_mb_sealed(survey, tmp_path):
    survey.write(tmp_path / "new" / "survey")
    dataset = read_dataset(tmp_path / "new" / "survey")
    assert dataset.warnings == ()
    for made, read, mb in zip(survey.supernovae, dataset.supernovae, survey.mb, strict=True):
        for name in {field.name for field in fields(made)} - {"spectra"}:
            assert getattr(read, name) == getattr(made, name)
        assert dataset.sealed[made.name] == {"mb": str(mb)}
        for before, after in zip(made.spectra, read.spectra, strict=True):
            assert after.mjd == before.mjd
            np.testing.assert_array_equal(after.wave, before.wave)
            np.testing.assert_allclose(after.flux, before.flux, rtol=1e-8)
            np.testing.assert_allclose(after.error, before.error, rtol=1e-8)


def test_a_split_is_written_too(survey, tmp_path):
    halves = ["training", "validation", "training"]
    split = [replace(sn, subset=half) for sn, half in zip(survey.supernovae, halves, strict=True)]
    replace(survey, supernovae=tuple(split)).write(tmp_path)
    assert [supernova.subset for supernova in read_dataset(tmp_path).supernovae] == halves


@pytest.mark.parametrize(
    ("target", "cause"), [(".", "not an empty"), ("notes", "not an empty"), ("notes/in", "cannot")]
)
def test_nothing_is_overwritten(survey, tmp_path, target, cause):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match=cause):
        survey.write(tmp_path / target)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]

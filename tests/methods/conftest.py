from dataclasses import replace

import numpy as np
import pytest

from blindtwins import load_protocol
from blindtwins.methods import Salt2Fit, prepare_supernovae
from blindtwins.simulate import SurveyParameters, simulate_survey

PROTOCOL = load_protocol("distances", prepare={"bin_kms": 4000}, salt2={"enabled": False})
PARAMETERS = SurveyParameters(pixel_kms=2000, cadence_days=4, first_phase=(-8, 0), last_phase=8)


@pytest.fixture(scope="session")
def survey():
    return simulate_survey(160, seed=4, parameters=PARAMETERS)


@pytest.fixture(scope="session")
def truth(survey):
    """Each supernova's true values, by name."""
    return {
        supernova.name: {key: values[index] for key, values in survey.truth.items()}
        for index, supernova in enumerate(survey.supernovae)
    }


@pytest.fixture(scope="session")
def sample(survey, truth):
    """Every other one is in training. Each has the catalogue's values for its SALT fit."""
    peaks = dict(zip(truth, survey.mb, strict=True))

    def with_fit(index, member):
        true = truth[member.name]
        magnitude = peaks[member.name] - true["distance_modulus"] + true["peculiar"]
        covariance = tuple(map(tuple, np.diag([0.03, 0.15, 0.025]) ** 2))
        fit = Salt2Fit(member.t0, 0.3, member.x1, member.c, magnitude, covariance)
        return replace(member, salt2=fit, subset=("training", "validation")[index % 2])

    members = prepare_supernovae(survey.supernovae, PROTOCOL)
    return [with_fit(index, member) for index, member in enumerate(members)]

"""The paper's kernel against GPy, and against the reference values for SNEMO."""

import csv

import numpy as np
import pytest

from blindtwins.analysis.gp.dense import gpy_model
from blindtwins.analysis.gp.likelihood import Posterior
from blindtwins.analysis.gp.paper import PaperKernel
from blindtwins.analysis.pipeline import select
from blindtwins.protocol.gp import GP
from blindtwins.protocol.sample import Selection
from blindtwins.protocol.schema import Protocol
from blindtwins.readers import read_dataset
from tests.analysis.gp.made import WAVE, fit, ragged, template
from tests.reference import REFERENCE

PHASES = np.array([-9.0, -2.0, 0.3, 1.0, 8.0, 30.0])


def test_likelihood_mean_and_variance_are_those_of_gpy():
    kernel = PaperKernel(ragged(), template())
    log_theta = np.log([0.1, 6.0, 5000.0, 0.04])
    posterior = Posterior(kernel, log_theta)
    model = gpy_model(kernel, log_theta, posterior.amplitude)

    assert posterior.log_likelihood == pytest.approx(model.log_likelihood(), abs=1e-4)
    assert model.mean_function.gradient[0] == pytest.approx(0, abs=1e-3)

    # A new spectrum belongs to no column of the nugget, and GPy then adds no mean to it.
    phase, velocity = np.meshgrid(PHASES, np.arange(len(WAVE)) * template().bin_kms / 1000)
    new = np.pad(np.column_stack([phase.T.ravel(), velocity.T.ravel()]), ((0, 0), (0, 6)))
    residual, variance = (x.reshape(len(PHASES), -1) for x in model.predict_noiseless(new))
    banded = kernel.fit(posterior)
    baseline = banded.theta["theta_a"] * template().flux(PHASES)
    np.testing.assert_allclose(banded.predict(PHASES)[0], baseline + kernel.unit * residual, 1e-6)
    np.testing.assert_allclose(banded.predict(PHASES)[1], kernel.unit**2 * variance, 1e-4)


def test_the_engines_find_the_same_fit():
    banded, dense = fit(ragged()), fit(ragged(), GP(engine="gpy"))
    assert dense.hyperparameters() == pytest.approx(banded.hyperparameters(), rel=5e-3)
    np.testing.assert_allclose(dense.predict(PHASES)[0], banded.predict(PHASES)[0], 1e-3)
    np.testing.assert_allclose(dense.predict(PHASES)[1], banded.predict(PHASES)[1], 1e-2)


def test_the_reference_hyperparameters(reference_spectra):
    with (REFERENCE / "snemo_gp.csv").open() as file:
        expected = {row["name"]: row for row in csv.DictReader(file)}
    supernovae = read_dataset(reference_spectra).supernovae
    protocol = Protocol(selection=Selection(leave_one_out=False))

    members = select(supernovae, protocol).members

    assert len(members) == 12
    for member in members:
        row, theta = expected[member.name], member.fit.hyperparameters()
        assert len(member.fit.phase) == int(row["n_spectra"])
        for name in ("theta_s", "theta_t_days", "theta_lambda_kms"):
            assert theta[name] == pytest.approx(float(row[name]), rel=0.02)
        nugget = float(row["theta_n_over_theta_a"])
        assert theta["theta_n_over_theta_a"] == pytest.approx(nugget, rel=0.1)

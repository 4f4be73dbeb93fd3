"""The paper's kernel fitted by GPy, with a dense covariance: slow, and an independent check."""

from typing import Any

import numpy as np

from blindtwins.analysis.gp.banded import UNOBSERVED
from blindtwins.analysis.gp.paper import PaperFit, PaperKernel, bell, folded
from blindtwins.astronomy.supernova import Floats

# GPy adds this to the diagonal.
_GPY_JITTER = 1e-8


def gpy_model(kernel: PaperKernel, log_theta: Floats, amplitude: float = 1.0) -> Any:
    """A GPy model of the observed points.

    An input is (phase, c ln λ in 1000 km/s, then the template in the column of its own spectrum),
    so that the nugget is a linear kernel and the mean a linear map of the same columns.
    """
    import GPy

    data, epochs = kernel.data, len(kernel.phase)
    bins, epoch = np.nonzero(data.noise < UNOBSERVED)
    velocity = bins * kernel.template.bin_kms / 1000
    inputs = np.column_stack([kernel.phase[epoch], velocity, data.columns[bins, epoch, :-1]])

    signal, days, length_kms, nugget = np.exp(log_theta)
    covariance = GPy.kern.RBF(2, signal**2, [days, length_kms / 1000], ARD=True, active_dims=[0, 1])
    covariance += GPy.kern.Linear(epochs, nugget**2, active_dims=np.arange(2, 2 + epochs))

    # A linear map of one number, so that all spectra share θ_a.
    template = GPy.core.Mapping(2 + epochs, 1)
    template.f = lambda x: x[:, 2:].sum(axis=1, keepdims=True)
    template.update_gradients = lambda gradient, x: None
    scale = GPy.mappings.Linear(1, 1, name="scale")
    scale.A[:] = amplitude

    labels = {"output_index": np.arange(len(inputs))[:, None]}
    noise = GPy.likelihoods.HeteroscedasticGaussian(labels)
    noise.variance[:] = data.noise[bins, epoch][:, None] - _GPY_JITTER
    noise.variance.fix()
    return GPy.core.GP(
        inputs,
        data.columns[bins, epoch, -1:],
        covariance,
        noise,
        mean_function=GPy.mappings.Compound(template, scale),
        inference_method=GPy.inference.latent_function_inference.ExactGaussianInference(),
        Y_metadata=labels,
    )


def fit_gpy(kernel: PaperKernel, start: Floats) -> PaperFit:
    """The fit, from GPy's optimiser and GPy's posterior, within the banded engine's bounds."""
    model = gpy_model(kernel, np.clip(start, kernel.prior.lower + 0.1, kernel.prior.upper - 0.1))
    signal, days, length_kms, nugget = np.exp([kernel.prior.lower, kernel.prior.upper]).T
    model.kern.rbf.variance.constrain_bounded(*signal**2, warning=False)
    model.kern.rbf.lengthscale[[0]].constrain_bounded(*days, warning=False)
    model.kern.rbf.lengthscale[[1]].constrain_bounded(*length_kms / 1000, warning=False)
    model.kern.linear.variances.constrain_bounded(*nugget**2, warning=False)
    model.optimize()
    return posterior_of(model, kernel)


def posterior_of(model: Any, kernel: PaperKernel) -> PaperFit:
    """A GPy model, reduced to the arrays that predictions need."""
    signal2, (days, length) = model.kern.rbf.variance[0], model.kern.rbf.lengthscale.values
    nugget2, amplitude = model.kern.linear.variances[0], model.mean_function.scale.A[0, 0]
    log_theta = np.log([np.sqrt(signal2), days, 1000 * length, np.sqrt(nugget2)])
    theta = kernel.named(log_theta, float(amplitude))

    bins, epoch = np.nonzero(kernel.data.noise < UNOBSERVED)
    lag = np.arange(len(kernel.data.noise))[:, None] - bins
    profile = bell(lag * kernel.template.bin_kms / theta["theta_lambda_kms"])
    member = np.eye(len(kernel.phase))[epoch]
    weights = kernel.unit * signal2 * (profile * model.posterior.woodbury_vector.T) @ member
    inverse = np.asarray(model.posterior.woodbury_inv)
    rows = [(profile[:, own] @ inverse[own] * profile) @ member for own in member.T > 0]
    baseline = kernel.template.flux.times(theta["theta_a"])
    explained = folded(signal2 * np.stack(rows, axis=1))
    return PaperFit(kernel.phase, theta, baseline, weights.T, explained)

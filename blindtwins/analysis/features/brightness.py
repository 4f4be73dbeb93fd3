"""How much fainter a supernova's spectra say it is than its light curve does."""

import numpy as np

from blindtwins.analysis.features.model import FeatureModel, node_weights, on_model_grid
from blindtwins.analysis.features.reading import read, trusted
from blindtwins.analysis.series import TimeSeries

_FIRST_PHASE, _LAST_PHASE = -10.5, 15.5


def brightness_offset(
    model: FeatureModel, series: TimeSeries, x1: float, c: float, z_helio: float | None
) -> tuple[float, float]:
    """The expected residual from Tripp's relation in mag, and the variance that this explains.

    Both are 0 if no spectrum can be read. Spectra of one supernova mostly repeat each other, so
    their answers are averaged and not added, each weighted by the variance that it explains.
    """
    series = series.keep((series.phase >= _FIRST_PHASE) & (series.phase <= _LAST_PHASE))
    means = np.array([1.0, x1, c]) @ model.trends_at(series.phase)
    answers = []
    rows = zip(*on_model_grid(series), means, node_weights(series.phase), strict=True)
    for flux, variance, mean, shares in rows:
        nodes = np.flatnonzero(shares)
        trials = np.tile(mean, (len(nodes), 1)), model.modes[nodes], model.rest[nodes]
        if found := read(trusted(flux, z_helio), variance, *trials):
            b = model.brightness[nodes]
            explained = np.sum(b * b, axis=1) - np.einsum("ti,tij,tj->t", b, found.covariance, b)
            answers.append(
                shares[nodes] @ np.column_stack([np.sum(b * found.z, axis=1), explained])
            )
    weight = np.reshape(answers, (-1, 2))[:, 1]
    if not (np.isfinite(answers).all() and weight.sum() > 0):
        return 0.0, 0.0
    offset, explained = np.average(answers, axis=0, weights=weight)
    return float(offset), float(explained)

"""The error budget of ΔM, and taking peculiar velocities out of an RMS."""

import numpy as np

from blindtwins.analysis.unavailable import Number, Unavailable
from blindtwins.astronomy.supernova import Floats
from blindtwins.protocol.dispersion import Dispersion
from blindtwins.results.sample import Sample


def delta_m_error(sample: Sample, settings: Dispersion) -> Floats:
    """σ_ΔM of each pair: √(σ_fit² + σ_Δv,a² + σ_Δv,b² + σ_calib²), in mag.

    A supernova without a redshift adds no velocity term.
    """
    pairs = sample.pairs
    velocity = np.nan_to_num(sample.velocity_variance(settings))
    external = velocity[pairs.a] + velocity[pairs.b] + settings.calibration_mag**2
    return np.sqrt(pairs.fit_err**2 + external)


def estimate(rms: Number, error: Number, velocity: float, name: str = "rms") -> dict[str, Number]:
    """An RMS and its error, as measured and with the variance `velocity` taken out.

    The variance is taken as known, so the error grows by RMS / √(RMS² − velocity).
    """
    removed: Number
    removed_error: Number
    if isinstance(rms, Unavailable):
        error = removed = removed_error = rms
    elif np.isnan(velocity):
        removed = removed_error = Unavailable("peculiar velocities need every redshift")
    elif rms**2 <= velocity:
        removed = removed_error = Unavailable("the scatter is below that of peculiar velocities")
    else:
        removed = float(np.sqrt(rms**2 - velocity))
        removed_error = error if isinstance(error, Unavailable) else error * rms / removed
    return {
        name: rms,
        f"{name}_err": error,
        f"{name}_no_pv": removed,
        f"{name}_no_pv_err": removed_error,
    }

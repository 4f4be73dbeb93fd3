"""When a simulated supernova is observed."""

import numpy as np

from blindtwins.astronomy.supernova import Floats
from blindtwins.simulate.parameters import SurveyParameters

_SLOW_AFTER_PHASE = 25.0
_CLOSURE_DAYS = (6.0, 14.0)
_NIGHT_LENGTH_DAYS = 0.25


def draw_phases(rng: np.random.Generator, parameters: SurveyParameters, z: float) -> Floats:
    """Ascending true phases of the spectra that were taken: the first, and what weather spared."""
    if parameters.single_spectrum:
        return rng.uniform(*((-10.0, 15.0) if parameters.light_curves else (-2.0, 2.0)), size=1)
    earliest, latest = parameters.first_phase
    first = earliest + (latest - earliest) * rng.beta(2, 3)
    span = (parameters.last_phase - first) * (1 + z)

    # Whole nights, so that a cadence of 2.5 days alternates between two and three.
    nights = np.floor(np.arange(rng.random(), span + 1, parameters.cadence_days))
    days = nights + rng.uniform(-_NIGHT_LENGTH_DAYS / 2, _NIGHT_LENGTH_DAYS / 2, nights.size)
    days -= days[0]
    phase = first + days / (1 + z)

    late = np.cumsum(phase > _SLOW_AFTER_PHASE)
    taken = (late % 3 == 0) & (days <= span) & (rng.random(days.size) >= parameters.weather)
    if rng.random() < parameters.weather:
        closed = rng.uniform(0, span)
        taken &= (days < closed) | (days > closed + rng.uniform(*_CLOSURE_DAYS))
    taken[0] = True
    return phase[taken]

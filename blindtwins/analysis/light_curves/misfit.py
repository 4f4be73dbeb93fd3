"""Surveys and bands that SALT fits badly, which is how a wrong bandpass or zero point shows.

Medians are used, so that a few odd supernovae raise no alarm. Nothing here depends on a scale.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from blindtwins.analysis.light_curves.fit import LightCurveFit
from blindtwins.astronomy.supernova import Supernova
from blindtwins.wording.phrases import listed, supernovae

# Twice the error that the data and the model allow for.
_MISFIT_MAX = 4.0
# In mag: how far a sound survey's median may lie from 0, and how one supernova scatters about it.
_BAND_SLACK, _BAND_SCATTER = 0.03, 0.03
_COLOUR_SLACK, _COLOUR_SCATTER = 0.1, 0.1
# 3σ of a median, whose error is 1.25 times that of a mean.
_SIGMAS = 3 * 1.25
_FEWEST = 3
_CHECK = (
    "Check its bandpasses and magnitude system. One wrong band pulls the fit off the others too;"
    " light_curves.exclude_bands leaves one out."
)


def misfit_notes(observed: Sequence[Supernova], fits: Mapping[str, LightCurveFit]) -> list[str]:
    """A note for each survey with a fault. Those of `observed` that have no fit count too."""
    surveys = defaultdict(list)
    for supernova in observed:
        surveys[supernova.survey or ""].append(supernova)
    notes = []
    for survey, members in sorted(surveys.items()):
        fitted = [(sn, fits[sn.name]) for sn in members if sn.name in fits]
        faults = [*_whole(len(members), [fit for _, fit in fitted]), *_bands(fitted)]
        if faults:
            subject = f"The photometry of {survey}" if survey else "The photometry"
            notes.append(f"{subject} fits badly: {'; '.join(faults)}. {_CHECK}")
    return notes


def _whole(size: int, fits: Sequence[LightCurveFit]) -> Iterator[str]:
    if 2 * len(fits) < size:
        yield f"{size - len(fits)} of its {supernovae(size)} could not be fitted"
    if not fits:
        return
    misfit, colour = np.median([(fit.chi2_per_dof, fit.salt.c) for fit in fits], axis=0)
    if misfit > _MISFIT_MAX:
        yield f"the median χ² per degree of freedom is {misfit:.1f}"
    # With two or three bands, colour takes up an error that would otherwise be a residual.
    if abs(colour) > _COLOUR_SLACK + _SIGMAS * _COLOUR_SCATTER / np.sqrt(len(fits)):
        yield f"the median colour c is {colour:+.2f}"


def _bands(fitted: Sequence[tuple[Supernova, LightCurveFit]]) -> Iterator[str]:
    found = defaultdict(list)
    for supernova, fit in fitted:
        assert supernova.photometry
        for band, offset in zip(supernova.photometry.bandpasses, fit.offsets, strict=True):
            if np.isfinite(offset).all():
                found[band.name].append(offset)
    off = {}
    for name, offsets in found.items():
        offset, error = np.median(offsets, axis=0)
        limit = _BAND_SLACK + _SIGMAS * np.hypot(error, _BAND_SCATTER) / np.sqrt(len(offsets))
        if abs(offset) > limit and len(offsets) >= min(_FEWEST, len(fitted)):
            off[name] = offset
    if off:
        worst = sorted(off, key=lambda name: -abs(off[name]))
        sizes = [f"{name} by {off[name]:+.2f}" for name in worst]
        yield f"bands are fainter (+) or brighter (−) than the fits, in mag: {listed(sizes, 5)}"

"""How well do a survey's stored errors predict its sealed residuals? On the SNLS light curves.

    python benchmarks/errors_leak.py

The sky's noise in one field and band hardly changes, so the smaller a normalised error is, the
brighter the supernova. This guesses each scale that way. It needs the `snana` data and SALT3.
"""

import numpy as np
import pandas as pd
from public_data import require

from blindtwins import load_protocol, read_supernovae
from blindtwins.methods import Salt, prepare_supernovae
from blindtwins.vault.normalise import normalise


def scale_error(supernova):
    """For each band, by how many mag the guess is too faint, but for a constant."""
    stored, scale = normalise(supernova)
    points = stored.photometry
    # The lower quartile is of faint points on good nights, whose noise is the sky's.
    sky = pd.Series(points.error).groupby(points.band).quantile(0.25)
    return {points.bandpasses[band].name: 2.5 * np.log10(scale * sky[band]) for band in sky.index}


if __name__ == "__main__":
    folder = require("snana")
    supernovae = read_supernovae(folder / "snls", bandpasses=folder / "kcor_SNLS3.fits")
    members = prepare_supernovae(supernovae, load_protocol("survey"))
    (method := Salt()).fit(members)
    true = pd.Series(method.magnitudes(members)[0], [member.name for member in members]).dropna()
    wrong = pd.DataFrame({sn.name: scale_error(sn) for sn in supernovae}).T.loc[true.index]
    for field, part in wrong.groupby(wrong.index.str.extract(r"(D\d)", expand=False)):
        guess = true[part.index] + (part - part.mean()).mean(axis=1)
        r = np.corrcoef(guess, true[part.index])[0, 1]
        print(f"{field}: {len(part)} supernovae, correlation {r:.2f}")

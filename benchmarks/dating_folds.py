"""Date single spectra of SNEMO's training supernovae, each with a model learnt without it.

    python benchmarks/dating_folds.py

Every setting of the dating is to be chosen with this, and none with the test supernovae.
"""

import numpy as np
from features import alone, slit, summarise

from blindtwins.analysis.features.dating import date_spectra
from tools.feature_learning import learn_features
from tools.learn_features import snemo

FOLDS = 5


def cross_validate(training):
    models = [
        learn_features([each for index, each in enumerate(training) if index % FOLDS != fold])
        for fold in range(FOLDS)
    ]
    spectra = [
        (models[index % FOLDS], one)
        for index, (series, _) in enumerate(training)
        for one in alone(series, -10, 25)
    ]
    rng, near, spoilt, late = np.random.default_rng(0), [], [], []
    for number, (model, one) in enumerate(spectra, 1):
        if one.phase[0] <= 10:
            near.append((model, one))
            spoilt += [(model, slit(one, rng))] if number % 2 else []
        elif number % 4 == 0:
            late.append((model, one))
    near, spoilt, late = (
        np.array([date_spectra(*each, None) or (np.nan,) * 2 for each in group])
        for group in (near, spoilt, late)
    )
    summarise(near, "within 10 days of maximum")
    summarise(spoilt, "half of those, through a slit")
    summarise(late, "a quarter, +10 to +25")
    summarise(np.vstack([near, *[late] * 4]), "−10 to +25, with the late ones counted four times")


if __name__ == "__main__":
    cross_validate(snemo("training"))

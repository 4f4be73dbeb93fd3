"""CPU time of the two searches that compare every spectrum with every other.

    python benchmarks/searches.py [SIZE ...]

One is a later ingest's screen for duplicates, timed with SIZE new supernovae against SIZE stored.
The other flags a supernova that is unlike any in training, and is part of the population model.
Every supernova has a spectrum, which is the worst case for both. To save time, each is one of 200
simulated ones; for the screen, it is moved to another date and given more noise.
"""

import sys
import time
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from sklearn.neighbors import NearestNeighbors
from survey_scale import RUBIN

from blindtwins import load_protocol
from blindtwins.methods import population, prepare_supernovae
from blindtwins.protocol.methods import EmbeddingSettings
from blindtwins.simulate import SurveyParameters, simulate_survey
from blindtwins.study.actions.duplicates import find_copies

SIMULATED = 200
PROTOCOL = load_protocol("distances", salt2={"enabled": False})
RANDOM = np.random.default_rng(0)


def seen_again(supernova, name):
    days = RANDOM.uniform(-100, 100)

    def moved(data):
        flux = data.flux + data.error * RANDOM.normal(size=len(data.flux))
        return replace(data, mjd=data.mjd + days, flux=flux)

    spectra, photometry = tuple(map(moved, supernova.spectra)), moved(supernova.photometry)
    return replace(supernova, name=name, spectra=spectra, photometry=photometry)


def screen(simulated, size):
    every = [seen_again(simulated[i % SIMULATED], f"SN{i}") for i in range(2 * size)]
    new, stored = [*every[: size - 1], replace(every[-1], name="copy")], every[size:]
    started = time.process_time()
    assert find_copies(new, stored) == {"copy": stored[-1].name}
    return time.process_time() - started


def nearest(prepared, size):
    members = [replace(prepared[i % len(prepared)], name=f"SN{i}") for i in range(size)]
    searches = []

    class Timed(NearestNeighbors):
        def kneighbors(self, *arguments):
            started = time.process_time()
            found = super().kneighbors(*arguments)
            searches.append(time.process_time() - started)
            return found

    with patch("sklearn.neighbors.NearestNeighbors", Timed):
        population.Population.of(members, members[: size // 2], EmbeddingSettings())
    return sum(searches)


def main(sizes):
    photometric, calibrated = (
        simulate_survey(SIMULATED, parameters=SurveyParameters(**survey)).supernovae
        for survey in (RUBIN | {"spectrum_share": 1}, {"single_spectrum": True})
    )
    prepared = prepare_supernovae(calibrated, PROTOCOL)
    # Isomap is imported now, or its own searches would be timed too.
    population.Population.of(prepared[:20], prepared[:20], EmbeddingSettings())
    seconds = np.array([(screen(photometric, n), nearest(prepared, n)) for n in sizes])
    names = ("screen for duplicates", "nearest spectrum")
    for name, row in zip(names, seconds.T, strict=True):
        cells = ", ".join(f"{each:.2f} s for {n:,}" for each, n in zip(row, sizes, strict=True))
        print(f"{name}: {cells}; ratio {row[-1] / row[0]:.1f}")


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [2000, 20_000])

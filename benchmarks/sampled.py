"""The time series of a data set that pass the cuts which come before the Gaussian process."""

from pathlib import Path

from blindtwins.analysis.prepare import prepare
from blindtwins.analysis.selection import Tally, cut_redshift, cut_sampling
from blindtwins.readers import read_dataset


def sampled(folder, protocol, subset=None):
    """The series by name, and the coverage cuts that they must go on passing."""
    supernovae = sorted(read_dataset(Path(folder)).supernovae, key=lambda sn: sn.name)
    tally = Tally({sn.name: sn for sn in supernovae if subset in (None, sn.subset)})
    cut_redshift(tally, protocol.selection)
    tally.series = {name: prepare(sn, protocol.prepare) for name, sn in tally.supernovae.items()}
    cadence = cut_sampling(tally, protocol.selection)
    return tally.series, cadence

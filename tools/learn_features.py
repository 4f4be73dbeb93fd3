"""Learn the shipped model of spectral features, from SNEMO's training supernovae alone.

    python -m tools.learn_features blindtwins/analysis/features/snemo-1.json

It prints the hash that pins the file. SALT3 must be installed.
"""

import sys
import warnings
from pathlib import Path

from benchmarks.public_data import require
from blindtwins import Prepare, read_supernovae
from blindtwins.analysis.gp.model_file import pin_of
from blindtwins.analysis.prepare import prepare
from blindtwins.analysis.salt2 import fit_salt2, model_hash
from tools.feature_learning import learn_features, pack

SOURCE = (
    "Learnt from the training supernovae of the Nearby Supernova Factory's SNEMO release "
    "(Saunders et al. 2018, ApJ 869, 167; Aldering et al. 2020, arXiv:2005.03462)"
)


def snemo(subset):
    """The spectra and the SALT3 fit of each supernova."""
    with warnings.catch_warnings(action="ignore"):
        supernovae = [sn for sn in read_supernovae(require("snemo")) if sn.subset == subset]
    fits = [fit_salt2(sn, Prepare(), model_hash("salt3")) for sn in supernovae]
    return [(prepare(sn, Prepare()), fit) for sn, fit in zip(supernovae, fits, strict=True)]


if __name__ == "__main__":
    content = pack(learn_features(snemo("training")), SOURCE)
    Path(sys.argv[1]).write_bytes(content)
    print(pin_of(content))

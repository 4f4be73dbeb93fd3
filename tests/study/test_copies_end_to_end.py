"""Known magnitudes and dust come back through ingest, a shipped protocol and unblinding."""

import numpy as np
import pytest

from blindtwins import Study, keygen
from tests.analysis.test_pipeline import COPIES, observe, source  # noqa: F401


@pytest.mark.parametrize(("protocol", "more_dust"), [("paper", 1), ("default", 1), ("default", 5)])
def test_copies_of_one_supernova(tmp_path, source, protocol, more_dust):  # noqa: F811
    copies = COPIES * [1, 1, 1, more_dust, 1, 1]
    pi = keygen(tmp_path / "pi.key", "PI", passphrase=None)
    study = Study.create(tmp_path / "study", pi, protocol=protocol)
    study.ingest(list(observe(source, copies)))
    study.split()
    study.run(jobs=1)
    study.freeze(tmp_path / "pi.key")
    study.unblind("validation", tmp_path / "pi.key", reason="To compare with the truth")

    pairs = study.pairs()
    a, b = (pairs[side].str.removeprefix("copy").astype(int) for side in ("sn_a", "sn_b"))
    true_ebv, true_mag = (copies[a] - copies[b])[:, 3:5].T
    assert len(pairs) == 6
    np.testing.assert_allclose(pairs["delta_m"], true_mag, rtol=0, atol=0.01)
    np.testing.assert_allclose(pairs["delta_ebv"], true_ebv, rtol=0, atol=0.005)

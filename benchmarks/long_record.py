"""Store a run's record of over 10⁹ bytes and its envelopes, and read them back.

    python benchmarks/long_record.py [SIZE]

The sample is one simulated supernova under 7,500 names, and random numbers stand in for the pair
fits. All that follows the fits is a run's own code, so the peak memory checks the estimate by
which `run` refuses too many pairs. It needs 7 GB of memory and 1.4 GB of disk.
"""

import resource
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from blindtwins import load_protocol
from blindtwins.analysis import pipeline
from blindtwins.analysis.twinness import pairing
from blindtwins.audit.state import VAULTS
from blindtwins.simulate import SurveyParameters, simulate_survey
from blindtwins.study.compute.memory import BYTES_PER_PAIR
from blindtwins.study.run_record import ComputedRun
from blindtwins.vault.envelope import seal, unseal
from blindtwins.vault.records import digest, unpack
from blindtwins.vault.store import Store

PROTOCOL = load_protocol("distances", salt2={"enabled": False})
RANDOM = np.random.default_rng(0)


def peak_bytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def random_fits(observed, predictors, *_):
    return RANDOM.random((len(observed.phase), len(predictors), 4))


def sample_of(size):
    survey = simulate_survey(1, parameters=SurveyParameters(single_spectrum=True))
    selected = pipeline.select(survey.supernovae, PROTOCOL)
    (one,) = selected.members
    members = [replace(one, name=f"SN{i}", subset=VAULTS[i % 2]) for i in range(size)]
    return replace(selected, members=tuple(members))


def main(size=7500):
    selected, key = sample_of(size), X25519PrivateKey.generate()
    public_key = key.public_key().public_bytes_raw().hex()
    before, clock = peak_bytes(), [time.process_time()]

    def done(step):
        clock.append(time.process_time())
        each = (peak_bytes() - before) / (size * (size - 1) / 2)
        memory = f"{peak_bytes() / 1e9:.2f} GB, {each:.0f} bytes a pair"
        ratio = f"{each / BYTES_PER_PAIR:.2f} of the estimate"
        print(f"{step:10}{clock[-1] - clock[-2]:6.1f} s; peak so far {memory}, {ratio}", flush=True)

    with patch.object(pairing, "compare", random_fits):
        pairs, dropped = pipeline.pair(selected.members, PROTOCOL)
    done("rank")
    computed = ComputedRun(PROTOCOL, selected, pairs, dropped, {}, None)
    record, magnitudes = computed.pack()
    envelopes = {vault: seal(magnitudes[vault], public_key, [vault]) for vault in VAULTS}
    done("pack, seal")
    with tempfile.TemporaryDirectory() as folder:
        store = Store(Path(folder) / "study.sqlite")
        store.path.touch()
        store.migrate()
        store.put([("run", record), *(("envelope", body) for body in envelopes.values())])
        done("store")
        sizes = ", ".join(f"{len(body):,}" for body in (record, *envelopes.values()))
        name, record = digest(record), None
        for column, values in unpack("run", store.get(name))["pairs"].items():
            assert np.array_equal(values, getattr(pairs, column))
        for vault, envelope in envelopes.items():
            assert unseal(store.get(digest(envelope)), key, [vault]) == magnitudes[vault]
        done("read back")
    print(f"{len(pairs):,} pairs came back unchanged. Bytes in the record and envelopes: {sizes}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

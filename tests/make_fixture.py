"""Write tests/fixtures/format-2: a small simulated study as this release stores it.

    python -m tests.make_fixture

Once a format is released its fixture never changes. For a new format, add a folder beside it.
"""

import json
import shutil
import tempfile
from pathlib import Path

from blindtwins import Study, export_table, keygen
from blindtwins.simulate import SurveyParameters, simulate_survey
from tests.studies import photometric_survey, quick_protocol

FOLDER = Path(__file__).parent / "fixtures" / "format-2"
PASSPHRASE = "only for tests"
ABOUT = f"""\
Made by tests/make_fixture.py from a simulated survey. `frozen` is a study with its training vault
open and a freeze, and `opened` is the same after validation was opened. `expected.json` has what
each showed. Both of the PI's and the deputy's keys are needed. Run 2 was carried in from another
copy. It has an analyst's method, and other keys that version 2 of the protocol added.

The keys in `test-keys` are public and protect nothing. The deputy's passphrase is "{PASSPHRASE}".
"""


PEAK = """\
import numpy as np


class Peak:
    def magnitudes(self, supernovae):
        peaks = np.array([each.predict(0)[0].max() for each in supernovae])
        return -2.5 * np.log10(peaks), np.full(len(peaks), 0.1)
"""
SETTINGS = {"dispersion": {"bins": 2, "cutoff_step": 10}, "salt2": {"enabled": False}}
VARIANT = quick_protocol(
    **SETTINGS,
    selection={"exclude": {"SIM0002": "an example"}, "c_max": 1, "drop": {"subtype": ["91bg"]}},
    methods={"spectral": {}, "peak": {"code": "peak.py:Peak"}},
    result={"method": "spectral"},
)


def headlines(results):
    keys = "status n_supernovae n_pairs rms_all bins chi2_constant chi2_sigmoid delta_bic rms_nw"
    return {key: results[key] for key in keys.split()}


def shown(study, samples):
    """What a later release must show of the first run."""
    pairs = study.pairs(1)[["sn_a", "sn_b", "xi", "delta_ebv", "vault", "delta_m", "status"]]
    return {
        "checkpoint": study.checkpoint(),
        "pairs": json.loads(export_table(pairs, "json")),
        "results": {sample: headlines(study.results(sample, 1)) for sample in samples},
    }


def shown_since_2(study):
    """What a later release must show of the second run, and of the catalogue."""
    tables = {
        "catalogue": study.catalogue(),
        "runs": study.runs()[["run", "note", "protocol"]],
        "distances": study.distances(2)[["name", "method", "residual", "residual_err"]],
    }
    return {name: json.loads(export_table(table, "json")) for name, table in tables.items()}


def run_elsewhere(study, folder, protocol, analyst):
    other = Study(shutil.copytree(study.path, folder / "other"), analyst=analyst)
    (other.path / "peak.py").write_text(PEAK)
    other.run(protocol, jobs=1, note="On a laptop")
    return other


def make(folder):
    keys = folder / "test-keys"
    both = [keys / "pi.key", keys / "deputy.key"]
    pi = keygen(both[0], "Test PI", passphrase=None)
    deputy = keygen(both[1], "Test deputy", passphrase=PASSPHRASE)
    keygen(analyst := keys / "analyst.key", "Test analyst", passphrase=None)
    protocol = quick_protocol(**SETTINGS)
    study = Study.create(
        folder / "opened", pi, holders=[deputy], quorum=2, protocol=protocol, analyst=analyst
    )
    parameters = SurveyParameters(
        pixel_kms=4000, cadence_days=6, first_phase=(-6, -2), last_phase=20, weather=0
    )
    with tempfile.TemporaryDirectory() as survey:
        simulate_survey(10, seed=4, parameters=parameters).write(survey)
        study.ingest(survey)
        (table := Path(survey, "amended.csv")).write_text("name,subtype,mb\nSIM0001,91T,16.5\n")
        study.amend(table, reason="A late classification", clear=["subtype"])
        study.ingest(photometric_survey(1, pixel_kms=4000, cadence_days=8).supernovae)
        study.split()
        study.run(jobs=1)
        study.unblind("training", both, reason="To check the method", passphrase=PASSPHRASE)
        other = run_elsewhere(study, Path(survey), VARIANT, analyst)
        study.freeze(both[0])
        study.sync(other.path)
    study.freeze(both[0], ["main.toml", "2"])
    study.freeze(both[0], renew=True)
    expected = {"frozen": shown(study, ["training"])}
    shutil.copytree(study.path, folder / "frozen")
    study.unblind("validation", both, reason="The analysis is final", passphrase=PASSPHRASE)
    expected["opened"] = shown(study, ["training", "validation", "combined"])
    for name in expected:
        expected[name]["since 2"] = shown_since_2(Study(folder / name))
        shutil.rmtree(folder / name / "cache")
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
    (folder / "README.md").write_text(ABOUT)


if __name__ == "__main__":
    shutil.rmtree(FOLDER, ignore_errors=True)
    make(FOLDER)

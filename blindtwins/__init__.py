"""Run the twin Type Ia supernova analysis blind.

`Study` does all that the command line does. `blindtwins.analysis` fits GPs and twinness on plain
arrays, `blindtwins.methods` gives distances, `blindtwins.cosmology` fits them, and
`blindtwins.simulate` makes surveys. Names outside an `__all__` of these five are internal.
"""

from blindtwins.process import isolation

isolation.guard_the_command()
with isolation.SafeImports():
    from typing import TYPE_CHECKING

    from blindtwins.errors import BlindtwinsError, CheckFailed, InputError, Problem, Refusal
    from blindtwins.process.lazy import on_first_use

if TYPE_CHECKING:
    from blindtwins.astronomy.supernova import Bandpass, Photometry, Spectrum, Supernova, TableFit
    from blindtwins.audit.story import Step
    from blindtwins.protocol.cosmology import Cosmology, Criteria
    from blindtwins.protocol.dispersion import Dispersion
    from blindtwins.protocol.gp import GP, LeaveOneOut
    from blindtwins.protocol.light_curves import Dating, LightCurves
    from blindtwins.protocol.load import load_protocol
    from blindtwins.protocol.result import Result
    from blindtwins.protocol.salt2 import Salt2
    from blindtwins.protocol.sample import Prepare, Selection
    from blindtwins.protocol.schema import Protocol
    from blindtwins.protocol.twinness import Twinness
    from blindtwins.readers import ReadOptions, read_spectrum
    from blindtwins.readers.read import read_supernovae
    from blindtwins.study.actions.amend import Amended
    from blindtwins.study.actions.freeze import Frozen
    from blindtwins.study.actions.ingest import Ingested
    from blindtwins.study.actions.reproduce import Reproduction
    from blindtwins.study.actions.run import RunSummary
    from blindtwins.study.actions.sync import Synced
    from blindtwins.study.api import Study
    from blindtwins.study.keys.keygen import change_passphrase, keygen
    from blindtwins.study.keys.quorum import Decision
    from blindtwins.study.status import StudyStatus
    from blindtwins.study.views.verify import Verdict
    from blindtwins.wording.export import export_table

__all__ = [
    "GP",
    "Amended",
    "Bandpass",
    "BlindtwinsError",
    "CheckFailed",
    "Cosmology",
    "Criteria",
    "Dating",
    "Decision",
    "Dispersion",
    "Frozen",
    "Ingested",
    "InputError",
    "LeaveOneOut",
    "LightCurves",
    "Photometry",
    "Prepare",
    "Problem",
    "Protocol",
    "ReadOptions",
    "Refusal",
    "Reproduction",
    "Result",
    "RunSummary",
    "Salt2",
    "Selection",
    "Spectrum",
    "Step",
    "Study",
    "StudyStatus",
    "Supernova",
    "Synced",
    "TableFit",
    "Twinness",
    "Verdict",
    "__version__",
    "change_passphrase",
    "export_table",
    "keygen",
    "load_protocol",
    "read_spectrum",
    "read_supernovae",
]

__version__ = "0.3.0"

__getattr__ = on_first_use(
    __name__,
    {
        "audit.story": "Step",
        "wording.export": "export_table",
        "protocol.cosmology": "Cosmology Criteria",
        "protocol.dispersion": "Dispersion",
        "protocol.gp": "GP LeaveOneOut",
        "protocol.light_curves": "Dating LightCurves",
        "protocol.load": "load_protocol",
        "protocol.result": "Result",
        "protocol.salt2": "Salt2",
        "protocol.sample": "Prepare Selection",
        "protocol.schema": "Protocol",
        "protocol.twinness": "Twinness",
        "readers": "ReadOptions read_spectrum",
        "readers.read": "read_supernovae",
        "study.actions.freeze": "Frozen",
        "study.actions.amend": "Amended",
        "study.actions.ingest": "Ingested",
        "study.actions.reproduce": "Reproduction",
        "study.actions.sync": "Synced",
        "study.actions.run": "RunSummary",
        "study.api": "Study",
        "study.keys.keygen": "change_passphrase keygen",
        "study.keys.quorum": "Decision",
        "study.status": "StudyStatus",
        "study.views.verify": "Verdict",
        "astronomy.supernova": "Bandpass Photometry Spectrum Supernova TableFit",
    },
)


def __dir__() -> list[str]:
    return __all__

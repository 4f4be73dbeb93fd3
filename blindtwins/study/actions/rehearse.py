"""Trying every step that follows unblinding, on made-up magnitudes."""

import json
from collections.abc import Callable

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from blindtwins.errors import BlindtwinsError, CheckFailed
from blindtwins.export import export_table
from blindtwins.results.sample import SAMPLES
from blindtwins.study.actions import distance
from blindtwins.study.gate import Gate
from blindtwins.study.page.report import draw_results
from blindtwins.study.views import derived, tables
from blindtwins.vault.envelope import seal, unseal
from blindtwins.vault.records import pack, unpack


def _envelopes(gate: Gate) -> None:
    key, binding = X25519PrivateKey.generate(), ["rehearsal"]
    contents = pack("pairs", {"delta_m": gate.whole.pairs.delta_m})
    envelope = seal(contents, key.public_key().public_bytes_raw().hex(), binding)
    unpack("pairs", unseal(envelope, key, binding))


def _results(gate: Gate) -> None:
    if not len(gate.whole.pairs):
        raise CheckFailed(
            "it has no pairs", "loosen the cuts; `blindtwins show selection` has them"
        )
    for sample in SAMPLES:
        json.dumps(unpack("results", pack("results", gate.results(sample))), allow_nan=False)


def _tables(gate: Gate) -> None:
    export_table(tables.pairs(gate).head(1000), "csv")


def _distance(gate: Gate) -> None:
    (supernova,) = gate.supernovae(gate.outcome.sample.names[:1])
    json.dumps(distance.measure(gate, supernova), allow_nan=False)


STEPS: dict[str, Callable[[Gate], object]] = {
    "opening envelopes": _envelopes,
    "results": _results,
    "tables": _tables,
    "figures": draw_results,
    "phase weights": derived.phase_weights,
    "distances": _distance,
}


def rehearse(gate: Gate) -> None:
    """Raise CheckFailed at the first step that fails. The gate is a RehearsalGate."""
    for name, step in STEPS.items():
        failed = f"the rehearsal of run {gate.run.id} failed at {name}"
        try:
            step(gate)
        except BlindtwinsError as error:
            raise CheckFailed(f"{failed}: {error.message}", error.remedy) from None
        except OSError:
            raise
        except Exception as error:
            remedy = "mend this while still blind; Study.rehearse() in Python gives the traceback"
            raise CheckFailed(f"{failed}: {type(error).__name__}: {error}", remedy) from error

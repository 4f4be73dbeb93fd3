"""Trying every step that follows unblinding, on made-up magnitudes."""

import json
from collections.abc import Callable

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from blindtwins.errors import BlindtwinsError, CheckFailed
from blindtwins.export import export_table
from blindtwins.json_checks import canonical
from blindtwins.study.actions import distance
from blindtwins.study.gate import Gate
from blindtwins.study.page.report import draw_results
from blindtwins.study.views import derived, distances, tables
from blindtwins.study.views.frames import methods_frame
from blindtwins.study.views.headlines import headlines
from blindtwins.vault.envelope import seal, unseal
from blindtwins.vault.records import pack, unpack


def _envelopes(gate: Gate) -> None:
    key, binding = X25519PrivateKey.generate(), ["rehearsal"]
    contents = pack("pairs", {"delta_m": gate.whole.pairs.delta_m})
    envelope = seal(contents, key.public_key().public_bytes_raw().hex(), binding)
    unpack("pairs", unseal(envelope, key, binding))


def _results(gate: Gate) -> None:
    paired = gate.protocol.twinness.enabled and not gate.protocol.methods
    if not (len(gate.whole.pairs) if paired else len(gate.whole.names)):
        remedy = "loosen the cuts; `blindtwins show selection` has them"
        raise CheckFailed(f"it has no {'pairs' if paired else 'supernovae'}", remedy)
    if not (gate.protocol.twinness.enabled or gate.protocol.methods):
        raise CheckFailed("it has neither pairs nor methods", "switch one of them on")
    for sample in gate.samples:
        unpack("results", pack("results", gate.to_store(sample)))
        json.dumps([gate.results(sample), gate.methods(sample)[0]], allow_nan=False)
    canonical(headlines(gate))


def _tables(gate: Gate) -> None:
    export_table(tables.pairs(gate).head(1000), "csv")
    if gate.protocol.methods:
        export_table(distances.distances(gate).head(1000), "csv")
        export_table(methods_frame(derived.methods(gate, "combined")), "csv")


def _distance(gate: Gate) -> None:
    """This also fits every method, on normalised flux, and keeps nothing of the fits."""
    json.dumps(distance.measure(gate, gate.supernovae(gate.whole.names[:1])), allow_nan=False)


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

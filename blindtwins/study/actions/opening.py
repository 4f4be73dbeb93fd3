"""Decrypting a vault, or every scale under the veil, once that has been logged."""

from dataclasses import replace
from typing import Any

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from blindtwins.analysis.workers import Workers
from blindtwins.audit.disclosure import PARAMETERS
from blindtwins.audit.state import Sealed, State
from blindtwins.audit.story import secret_told
from blindtwins.cosmology.veil import Veil
from blindtwins.errors import BlindtwinsError
from blindtwins.files.json_checks import canonical
from blindtwins.study.gate import Gate
from blindtwins.study.ledger import Ledger
from blindtwins.study.views.headlines import headlines
from blindtwins.study.views.run import RunView
from blindtwins.study.views.veil import redshifts
from blindtwins.vault.envelope import seal, unseal
from blindtwins.vault.keys import SecretKey
from blindtwins.vault.records import digest, pack
from blindtwins.vault.supernova_records import pack_veiled, unpack_scale
from blindtwins.wording.phrases import listed

DISCLOSES = "holds the frozen results: whoever gets that folder can read them."


def new_secret(state: State) -> tuple[dict[str, str], list[tuple[str, bytes]]]:
    """What a `veil` entry says of its secret, and what to store. Only the first draws one."""
    if state.veil:
        return {key: state.veil.details[key] for key in ("envelope", "secret")}, []
    secret = Veil.draw().to_json()
    binding = Sealed("veil", "", digest(secret)).binding(state.study)
    envelope = seal(secret, state.public_key, binding)
    return {"envelope": digest(envelope), "secret": digest(secret)}, [("envelope", envelope)]


def _veiled(
    ledger: Ledger, state: State, plain: dict[str, bytes], secret: X25519PrivateKey
) -> dict[str, bytes]:
    """The contents, with each scale's in its veiled form. True ones never leave this process."""
    (envelope,) = (e for e, sealed in state.envelopes.items() if sealed.purpose == "veil")
    binding = state.envelopes[envelope].binding(state.study)
    veil = Veil.from_json(unseal(ledger.store.get(envelope), secret, binding))
    scales = [envelope for envelope in plain if state.envelopes[envelope].purpose == "scale"]
    true = -2.5 * np.log10([unpack_scale(plain[envelope]).scale for envelope in scales])
    shifted = veil.over(true, redshifts(ledger, state, scales))
    return plain | dict(zip(scales, map(pack_veiled, shifted), strict=True))


def _results(
    ledger: Ledger, state: State, vault: str, workers: Workers
) -> tuple[dict[tuple[int, str], bytes], list[dict[str, Any]], list[str]]:
    """The records of newly visible results, the headlines to disclose, and notes on failures."""
    frozen = state.frozen_runs(state.freeze)
    runs = [*state.frozen_runs(state.blind_freeze), *frozen, state.latest_run]
    records, disclosed, notes = {}, [], []
    for run in {run.id: run for run in runs if run}.values():
        try:
            view = RunView(Gate(ledger, state, run), workers)
            for sample in view.record.samples:
                if view.gate.is_open(sample) and (run.id, sample) not in state.results:
                    records[run.id, sample] = pack("results", view.to_store(sample))
            if vault == "validation" and any(run is each for each in frozen):
                disclosed += headlines(view)
        except Exception:  # The values are out by now, and one bad run must not lock the others.
            command = f"`blindtwins show results --run {run.id}`"
            notes.append(f"The results of run {run.id} could not be stored; {command} says why.")
    return records, disclosed, notes


def _decrypt(
    sealed: bytes, place: Sealed, state: State, vault: str, secret: X25519PrivateKey
) -> bytes | None:
    """An envelope's contents, or None if it is unsound or does not belong in this vault."""
    try:
        contents = unseal(sealed, secret, place.binding(state.study))
        subset = unpack_scale(contents).subset if place.purpose == "scale" else None
    except (BlindtwinsError, LookupError, TypeError, ValueError):
        return None  # Anyone can log an envelope, and one bad one must not lock the rest.
    # A rewritten log cannot move a supernova whose subset came with the data.
    return None if (vault, subset) == ("training", "validation") else contents


def open_vault(
    ledger: Ledger,
    state: State,
    vault: str,
    key: SecretKey,
    secret: X25519PrivateKey,
    workers: Workers,
) -> list[str]:
    """Decrypt the vault into the store and log that; return notes for the holder."""
    envelopes = state.sealed_in(vault)
    found = {
        envelope: _decrypt(sealed, state.envelopes[envelope], state, vault, secret)
        for envelope, sealed in zip(envelopes, ledger.store.read(envelopes), strict=True)
    }
    plain = {envelope: contents for envelope, contents in found.items() if contents is not None}
    plain = _veiled(ledger, state, plain, secret) if vault == "veil" else plain
    opened = {envelope: digest(contents) for envelope, contents in plain.items()}
    unreadable = [envelope for envelope in found if envelope not in plain]
    ledger.store.put([("opened", contents) for contents in plain.values()])
    after = replace(state, opened=state.opened | opened, is_veiled=False)
    results, rows, notes = (
        ({}, [], []) if vault == "veil" else _results(ledger, after, vault, workers)
    )
    for contents in (plain[e] for e in plain if state.envelopes[e].purpose == "veil"):
        notes.append(secret_told(ledger.log.secret(ledger.log.keep("veil", contents))))
    details: dict[str, Any] = {
        "opened": [{"envelope": envelope, "record": record} for envelope, record in opened.items()],
        "unreadable": unreadable,
        "results": [
            {"run": run, "sample": sample, "record": digest(record)}
            for (run, sample), record in results.items()
        ],
    }
    if rows:
        version = 2 if any(row["statistic"] in PARAMETERS for row in rows) else 1
        disclosure = canonical({"version": version, "results": rows})
        details["disclosed"] = ledger.log.keep("results", disclosure)
        notes.append(f"audit_log/ now {DISCLOSES}")
    records = [("results", record) for record in results.values()]
    ledger.commit(state, "open", details, records, holder=key)
    if unreadable:
        places = [state.envelopes[envelope] for envelope in unreadable]
        names = [
            p.label or "the veil" if p.purpose != "pairs" else f"a run's {p.label} pairs"
            for p in places
        ]
        notes.append(f"Still sealed, being damaged or logged in the wrong place: {listed(names)}.")
    return notes

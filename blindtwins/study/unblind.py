"""Opening a vault: check everything, log, and only then decrypt."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from blindtwins.analysis.workers import Serial
from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.state import VAULTS, State
from blindtwins.errors import CheckFailed, InputError, Refusal
from blindtwins.study.gate import SAMPLES, Gate
from blindtwins.study.ledger import Ledger
from blindtwins.study.quorum import Decision, checked_reason, gather, own_share
from blindtwins.study.status import void_freeze
from blindtwins.study.stored import require_split
from blindtwins.study.verify import check_store
from blindtwins.vault.envelope import unseal
from blindtwins.vault.keys import SecretKey
from blindtwins.vault.records import pack
from blindtwins.vault.store import digest


def _check_allowed(state: State, vault: str) -> None:
    require_split(state)
    if vault == "validation" and state.freeze is None:
        message = "validation opens only after a freeze"
        raise Refusal(message, "a key holder runs `blindtwins freeze --key KEY` first")
    if vault == "validation" and (void := void_freeze(state)):
        raise Refusal(void, "freeze again, or go back to the code that was frozen")


def _describe(state: State, vault: str) -> list[str]:
    """What the holder is about to approve."""
    subsets = [stored.subset for stored in state.supernovae.values()]
    lines = [
        f"Study {state.study} has {subsets.count('training')} training and "
        f"{subsets.count('validation')} validation supernovae, and {len(state.runs)} runs."
    ]
    if vault == "training":
        return [*lines, "This opens the training vault. It cannot be undone."]
    lines += [
        f"Frozen: {run.entry.details['source']} (run {run.id}, protocol {run.entry.protocol[:12]})"
        for run in state.frozen_runs(state.freeze)
    ]
    return [*lines, "This opens both vaults for good. Anything not frozen will be post-unblinding."]


def _results(ledger: Ledger, state: State) -> dict[tuple[int, str], bytes]:
    """The records of the results that have just become visible, for the runs that matter."""
    runs = [*state.frozen_runs(state.freeze), *filter(None, [state.latest_run])]
    records = {}
    for run in {run.id: run for run in runs}.values():
        gate = Gate(ledger, state, run, Serial())
        for sample in SAMPLES:
            if gate.is_open(sample) and (run.id, sample) not in state.results:
                records[run.id, sample] = pack("results", gate.summary(sample))
    return records


def _open(
    ledger: Ledger, state: State, vault: str, secret: X25519PrivateKey
) -> tuple[dict[str, Any], list[tuple[str, bytes]]]:
    """Decrypt the vault into the store; return the details and the records of the `open` entry."""
    opened, unreadable = {}, []
    for envelope in state.sealed_in(vault):
        sealed = ledger.store.get(envelope)
        try:
            opened[envelope] = unseal(
                sealed, secret, state.envelopes[envelope].binding(state.study)
            )
        except CheckFailed:  # Anyone can log an envelope; one bad one must not lock the rest.
            unreadable.append(envelope)
    ledger.store.put([("opened", contents) for contents in opened.values()])
    hashes = {envelope: digest(contents) for envelope, contents in opened.items()}
    results = _results(ledger, replace(state, opened=state.opened | hashes))
    details = {
        "opened": [{"envelope": envelope, "record": record} for envelope, record in hashes.items()],
        "unreadable": unreadable,
        "results": [
            {"run": run, "sample": sample, "record": digest(record)}
            for (run, sample), record in results.items()
        ],
    }
    return details, [("results", record) for record in results.values()]


def unblind(
    ledger: Ledger,
    vault: str,
    keys: Sequence[SecretKey],
    reason: str,
    checkpoints: Sequence[Checkpoint],
    confirm: Callable[[Sequence[str]], bool] | None,
) -> Decision:
    """Approve opening the vault, and open it if that completes the quorum."""
    if vault not in VAULTS:
        raise InputError(f"there is no vault {vault!r}", "choose training or validation")
    reason = checked_reason(reason)
    seen = ledger.state()
    for key in keys:
        own_share(ledger, seen, key)
    if vault in seen.unblinded and not seen.sealed_in(vault):
        return Decision((), 0, str(Checkpoint.of(seen)), (f"The {vault} vault was already open.",))
    _check_allowed(seen, vault)
    # Asked before the lock is taken, so that a holder who hesitates holds nobody up.
    if confirm and not confirm(_describe(seen, vault)):
        raise Refusal("not confirmed; nothing was opened", "answer yes, or give --yes")

    with ledger.writing() as state:
        for checkpoint in checkpoints:
            checkpoint.check(state)
        check_store(ledger, state)
        request = state.request(vault)
        if (request, state.data) != (seen.request(vault), seen.data):
            raise Refusal("the data or the freeze changed just now", "look again, then repeat")
        quorum = gather(ledger, state, keys, request, reason)
        if not quorum.completed:
            return quorum.decision(state)
        key, secret = quorum.completed
        ledger.commit(state, "unblind", {"request": request, "reason": reason}, holder=key)
        details, records = _open(ledger, state, vault, secret)
        ledger.commit(state, "open", details, records, holder=key)
        notes = [
            f"Envelope {h[:12]} did not decrypt and stays sealed." for h in details["unreadable"]
        ]
        return quorum.decision(state, notes)

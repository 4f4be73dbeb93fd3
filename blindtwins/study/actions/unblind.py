"""Opening a vault: check everything, log, and only then decrypt."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from blindtwins.analysis.workers import Workers
from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.log import AuditLog
from blindtwins.audit.state import VAULTS, Sealed, State
from blindtwins.audit.story import committed_result, outlook, short
from blindtwins.errors import BlindtwinsError, InputError, Refusal
from blindtwins.files.json_checks import canonical
from blindtwins.study.gate import Gate
from blindtwins.study.keys.acknowledge import acknowledged_state
from blindtwins.study.keys.quorum import Decision, checked_reason, gather, own_share
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import require_split
from blindtwins.study.status import void_freeze
from blindtwins.study.views.headlines import headlines
from blindtwins.study.views.run import RunView
from blindtwins.study.views.verify import check_store
from blindtwins.vault.envelope import unseal
from blindtwins.vault.keys import SecretKey
from blindtwins.vault.records import digest, pack
from blindtwins.vault.supernova_records import unpack_scale
from blindtwins.wording.phrases import counted, listed

_DISCLOSES = "holds the frozen results: whoever gets that folder can read them."


def _check_allowed(state: State, vault: str) -> None:
    require_split(state)
    if vault == "validation" and state.freeze is None:
        message = "validation opens only after a freeze"
        raise Refusal(message, "a key holder runs `blindtwins freeze --key KEY` first")
    if vault == "validation" and (void := void_freeze(state)):
        raise Refusal(
            void, "`blindtwins freeze --renew --key KEY` freezes the same protocols again"
        )


def _describe(log: AuditLog, state: State, vault: str) -> list[str]:
    """What the holder is about to approve."""
    subsets = [stored.subset for stored in state.supernovae.values()]
    runs = counted(len(state.runs), "run")
    lines = [
        f"Study {state.study} has {subsets.count('training')} training and "
        f"{subsets.count('validation')} validation supernovae, and {runs}."
    ]
    if vault == "training":
        return [*lines, "This opens the training vault. It cannot be undone."]
    for index, run in enumerate(state.frozen_runs(state.freeze)):
        frozen = (
            f"{run.entry.details['source']}, run {run.id}, protocol {short(run.entry.protocol)}"
        )
        whose = "a variant's" if index else "the"
        lines += [f"Frozen: {frozen}", f"  {whose} result: {committed_result(log, state, run)}"]
        lines += filter(None, [outlook(log, state, run)])
    return [
        *lines,
        "This opens both vaults for good. Anything not frozen will be post-unblinding.",
        f"From then on audit_log/ {_DISCLOSES}",
    ]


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


def _open(
    ledger: Ledger,
    state: State,
    vault: str,
    key: SecretKey,
    secret: X25519PrivateKey,
    workers: Workers,
) -> list[str]:
    """Decrypt the vault into the store and log that; return notes for the holder."""
    plain, opened, unreadable = [], {}, []
    envelopes = state.sealed_in(vault)
    for envelope, sealed in zip(envelopes, ledger.store.read(envelopes), strict=True):
        contents = _decrypt(sealed, state.envelopes[envelope], state, vault, secret)
        if contents is None:
            unreadable.append(envelope)
        else:
            plain.append(("opened", contents))
            opened[envelope] = digest(contents)
    ledger.store.put(plain)
    results, rows, notes = _results(
        ledger, replace(state, opened=state.opened | opened), vault, workers
    )
    details: dict[str, Any] = {
        "opened": [{"envelope": envelope, "record": record} for envelope, record in opened.items()],
        "unreadable": unreadable,
        "results": [
            {"run": run, "sample": sample, "record": digest(record)}
            for (run, sample), record in results.items()
        ],
    }
    if rows:
        details["disclosed"] = ledger.log.keep(
            "results", canonical({"version": 1, "results": rows})
        )
        notes.append(f"audit_log/ now {_DISCLOSES}")
    records = [("results", record) for record in results.values()]
    ledger.commit(state, "open", details, records, holder=key)
    if unreadable:
        places = [state.envelopes[envelope] for envelope in unreadable]
        names = [p.label if p.purpose != "pairs" else f"a run's {p.label} pairs" for p in places]
        notes.append(f"Still sealed, being damaged or logged in the wrong place: {listed(names)}.")
    return notes


def unblind(
    ledger: Ledger,
    vault: str,
    keys: Sequence[SecretKey],
    reason: str,
    checkpoints: Sequence[Checkpoint],
    confirm: Callable[[Sequence[str]], bool] | None,
    workers: Workers,
) -> Decision:
    """Approve opening the vault, and open it if that completes the quorum."""
    if vault not in VAULTS:
        raise InputError(f"there is no vault {vault!r}", "choose training or validation")
    reason = checked_reason(reason)
    seen = acknowledged_state(ledger)
    for key in keys:
        own_share(ledger, seen, key)
    for checkpoint in checkpoints:
        checkpoint.check(seen)
    if vault in seen.unblinded and not seen.sealed_in(vault) and seen.interrupted != vault:
        return Decision((), 0, str(Checkpoint.of(seen)), (f"The {vault} vault was already open.",))
    _check_allowed(seen, vault)
    if seen.interrupted and ledger.store.damaged(seen.key_records()):
        remedy = "`blindtwins sync` with that copy; if it is lost, freeze and approve again"
        raise Refusal("another copy has finished this unblinding, and used the approvals", remedy)
    for run in seen.frozen_runs(seen.freeze) if vault == "validation" else ():
        if (view := RunView(Gate(ledger, seen, run), workers)).waiting:
            view.require_models()  # Found out afterwards, it would leave the result without them.
    # Asked before the lock is taken, so that a holder who hesitates holds nobody up.
    if confirm and not confirm(_describe(ledger.log, seen, vault)):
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
        notes = _open(ledger, state, vault, key, secret, workers)
        return quorum.decision(state, notes)

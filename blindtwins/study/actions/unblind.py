"""Opening a vault, or drawing the veil: check everything, log, and only then decrypt."""

from collections.abc import Callable, Sequence
from typing import Any

from blindtwins.analysis.workers import Workers
from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.criteria import relaxed, told
from blindtwins.audit.log import AuditLog
from blindtwins.audit.state import State
from blindtwins.audit.story import committed_result, outlook, short
from blindtwins.errors import Refusal
from blindtwins.study.actions.opening import DISCLOSES, new_secret, open_vault
from blindtwins.study.gate import Gate
from blindtwins.study.keys.acknowledge import acknowledged_state
from blindtwins.study.keys.quorum import Decision, checked_reason, gather, own_share
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import require_split
from blindtwins.study.status import void_freeze
from blindtwins.study.views.criteria import for_the_log
from blindtwins.study.views.run import RunView
from blindtwins.study.views.verify import check_store
from blindtwins.vault.keys import SecretKey
from blindtwins.wording.phrases import counted, listed, supernovae

HALF_A_SAMPLE = (
    "Half a sample gives the cosmology away: an Ωm or w that is not frozen already will be "
    "post-unblinding. To see residuals and keep those blind, use `blindtwins veil` instead."
)


def _check_allowed(state: State, vault: str) -> None:
    require_split(state)
    if vault == "veil" and state.is_veil_barred:
        message = (
            "brightness has been shown, here or in a lost copy, and with it a veil could be lifted"
        )
        first = "" if state.is_training_barred else "`blindtwins unblind training`, or "
        raise Refusal(message, f"go on without one: {first}`blindtwins freeze`")
    if vault == "training" and state.is_training_barred:
        message = "there is a veil, and the true values of training would lift it"
        raise Refusal(message, "freeze, and then `blindtwins unblind validation` opens everything")
    if vault == "validation" and state.freeze is None:
        message = "validation opens only after a freeze"
        raise Refusal(message, "a key holder runs `blindtwins freeze --key KEY` first")
    if vault == "validation" and (void := void_freeze(state)):
        raise Refusal(
            void, "`blindtwins freeze --renew --key KEY` freezes the same protocols again"
        )


def _about_the_veil(state: State) -> list[str]:
    if state.veil:
        names = {
            state.envelopes[e].label for e in state.sealed_in("veil")
        } & state.supernovae.keys()
        added = f"This puts the same veil over {supernovae(len(names))}: {listed(sorted(names))}."
        return [added, "Anyone who knows the true brightness of one can read the veil from it."]
    return [
        "This opens every supernova, with a secret cosmology added. It cannot be undone.",
        "It shows the scatter: a result that is a scatter will be post-unblinding, unless it is "
        "frozen already. Ωm and w can still be blind. Training can no longer be opened alone.",
    ]


def _criteria(view: RunView, despite: str) -> list[dict[str, Any]]:
    """The primary protocol's criteria as they are now. Refuse unless all hold, or `despite`."""
    rows = for_the_log(view)
    if (failed := [row for row in rows if not row["passed"]]) and not despite:
        remedy = "`blindtwins show criteria` says more. To open anyway, add --despite REASON"
        if not view.gate.is_open("training"):
            wants_veil = view.run.entry.details["cosmology"] or view.state.is_veiled
            first = "veil" if wants_veil and not view.state.is_veil_barred else "unblind training"
            remedy = f"they need residuals: give `blindtwins {first}`, or add --despite REASON"
            if view.state.is_training_barred and view.state.is_veil_barred:
                remedy = "they need residuals, which a lost copy rules out; add --despite REASON"
        raise Refusal(
            "\n  ".join(["validation opens only when its criteria hold:", *told(failed)]), remedy
        )
    return rows


def _describe(log: AuditLog, state: State, vault: str, criteria: list[dict[str, Any]]) -> list[str]:
    """What the holder is about to approve."""
    subsets = [stored.subset for stored in state.supernovae.values()]
    runs = counted(len(state.runs), "run")
    lines = [
        f"Study {state.study} has {subsets.count('training')} training and "
        f"{subsets.count('validation')} validation supernovae, and {runs}."
    ]
    if vault == "veil":
        return lines + _about_the_veil(state)
    if vault == "training":
        lines.append("This opens the training vault. It cannot be undone.")
        return lines + [HALF_A_SAMPLE] * (not state.showings.all)
    for index, run in enumerate(state.frozen_runs(state.freeze)):
        frozen = (
            f"{run.entry.details['source']}, run {run.id}, protocol {short(run.entry.protocol)}"
        )
        whose = "a variant's" if index else "the"
        lines += [f"Frozen: {frozen}", f"  {whose} result: {committed_result(log, state, run)}"]
        lines += filter(None, [outlook(log, state, run)])
    lines += [f"  {line}" for line in told(criteria)]
    lines += [f"  {line}" for line in relaxed(log, state, state.all_freezes[-1])]
    return [
        *lines,
        "This opens both vaults for good. Anything not frozen will be post-unblinding.",
        f"From then on audit_log/ {DISCLOSES}",
    ]


def unblind(
    ledger: Ledger,
    vault: str,
    keys: Sequence[SecretKey],
    reason: str,
    checkpoints: Sequence[Checkpoint],
    confirm: Callable[[Sequence[str]], bool] | None,
    workers: Workers,
    despite: str = "",
) -> Decision:
    """Approve opening the vault, or drawing the "veil"; do it if that completes the quorum."""
    reason, despite = checked_reason(reason), despite and checked_reason(despite)
    seen = acknowledged_state(ledger)
    for key in keys:
        own_share(ledger, seen, key)
    for checkpoint in checkpoints:
        checkpoint.check(seen)
    done = seen.is_veiled if vault == "veil" else vault in seen.unblinded
    if done and not seen.sealed_in(vault) and seen.interrupted != vault:
        note = (
            "All was veiled already." if vault == "veil" else f"The {vault} vault was already open."
        )
        return Decision((), 0, str(Checkpoint.of(seen)), (note,))
    _check_allowed(seen, vault)
    if seen.interrupted and ledger.store.damaged(seen.key_records()):
        remedy = "`blindtwins sync` with that copy; if it is lost, freeze and approve again"
        raise Refusal("another copy has finished this unblinding, and used the approvals", remedy)
    frozen = seen.frozen_runs(seen.freeze) if vault == "validation" else ()
    views = [RunView(Gate(ledger, seen, run), workers) for run in frozen]
    for view in (view for view in views if view.waiting):
        view.require_models()  # Found out afterwards, it would leave the result without them.
    criteria = _criteria(views[0], despite) if views and seen.awaits_criteria else []
    despite *= not all(row["passed"] for row in criteria)
    # Asked before the lock is taken, so that a holder who hesitates holds nobody up.
    if confirm and not confirm(_describe(ledger.log, seen, vault, criteria)):
        raise Refusal("not confirmed; nothing was opened", "answer yes, or give --yes")

    with ledger.writing() as state:
        for checkpoint in checkpoints:
            checkpoint.check(state)
        check_store(ledger, state)
        request = state.request(vault)
        if (request, state.data, state.veiled) != (seen.request(vault), seen.data, seen.veiled):
            raise Refusal("the data or the freeze changed just now", "look again, then repeat")
        quorum = gather(ledger, state, keys, request, reason, despite)
        if not quorum.completed:
            return quorum.decision(state)
        key, secret = quorum.completed
        details: dict[str, Any] = {"request": request, "reason": reason}
        if vault == "veil":
            named, records = new_secret(state)
            ledger.commit(state, "veil", details | named, records, holder=key)
        else:
            details |= {"criteria": criteria, "despite": despite}
            ledger.commit(state, "unblind", details, holder=key)
        return quorum.decision(state, open_vault(ledger, state, vault, key, secret, workers))

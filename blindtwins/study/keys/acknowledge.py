"""A key holder's word, in the log, that a later part of it was lost."""

from collections.abc import Sequence

from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.state import VAULTS, State
from blindtwins.errors import InputError, Refusal
from blindtwins.study.keys.quorum import checked_reason, own_share
from blindtwins.study.known_copies import HOW_TO_GO_ON
from blindtwins.study.ledger import Ledger
from blindtwins.vault.keys import SecretKey


def acknowledged_state(ledger: Ledger) -> State:
    """The state. Refuse if this user saw the log go backwards, and nobody has acknowledged it."""
    seen, state = ledger.known.recall(), ledger.state()
    if seen and seen.is_lost_from(state):
        raise Refusal(seen.loss(state), HOW_TO_GO_ON)
    return state


def acknowledge(
    ledger: Ledger, key: SecretKey, reason: str, others: Sequence[Checkpoint], opened: str | None
) -> str:
    """Log the loss that this user saw, or that one of the `others` shows; return a checkpoint."""
    reason, seen = checked_reason(reason), ledger.known.recall()
    if opened not in (None, *VAULTS):
        raise InputError(f"there is no vault {opened!r}", "choose training or validation")
    with ledger.writing() as state:
        own_share(ledger, state, key)
        lost = [each for each in others if each.study == state.study and not each.is_in(state)]
        vaults: set[str | None] = {opened}
        if seen and seen.is_lost_from(state):
            lost.append(seen.head)
            vaults.update(seen.opened_beyond(state))
        if not lost:
            remedy = "if someone else did, give the checkpoint of their warning with --checkpoint"
            raise Refusal("you have seen nothing that this log lacks", remedy)
        last = max(lost, key=lambda checkpoint: checkpoint.seq)
        details = {"checkpoint": str(last), "opened": [v for v in VAULTS if v in vaults]}
        ledger.commit(state, "acknowledge", {**details, "reason": reason}, holder=key)
    return str(Checkpoint.of(state))

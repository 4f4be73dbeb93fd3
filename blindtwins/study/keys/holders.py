"""Checking a holder's key, and replacing a holder."""

from collections.abc import Sequence
from dataclasses import asdict

from blindtwins.audit.state import Holder, State
from blindtwins.errors import InputError
from blindtwins.study.actions.create import check_holders, deal_shares
from blindtwins.study.keys.acknowledge import acknowledged_state
from blindtwins.study.keys.quorum import Decision, checked_reason, gather, own_share
from blindtwins.study.ledger import Ledger
from blindtwins.vault.keys import PublicKey, SecretKey


def check_key(ledger: Ledger, key: SecretKey) -> None:
    """Raise unless the key unseals its share. No vault is opened, and nothing is written."""
    own_share(ledger, ledger.state(), key)


def _named(state: State, name: str) -> Holder:
    for holder in state.holders:
        if holder.name == name:
            return holder
    remedy = f"choose from {', '.join(holder.name for holder in state.holders)}"
    raise InputError(f"no key holder is named {name}", remedy)


def replace_holder(
    ledger: Ledger, name: str, new: PublicKey, keys: Sequence[SecretKey], reason: str
) -> Decision:
    """Approve the replacement; with a quorum, deal fresh shares and erase the old ones."""
    reason = checked_reason(reason)
    acknowledged_state(ledger)
    with ledger.writing() as state:
        old = _named(state, name)
        if new.signing_key == old.signing_key:
            raise InputError(
                f"that is the key which {name} has now", "give the new key's .pub file"
            )
        holders = [
            new if h is old else PublicKey(h.name, h.signing_key, h.encryption_key)
            for h in state.holders
        ]
        check_holders(holders, state.quorum)
        request = {"action": "replace", "old": old.signing_key, "new": asdict(new)}
        quorum = gather(ledger, state, keys, request, reason)
        if quorum.completed:
            key, secret = quorum.completed
            listed, records = deal_shares(secret, holders, state.quorum)
            details = {"request": request, "reason": reason, "holders": listed}
            ledger.commit(state, "replace", details, records, holder=key)
        return quorum.decision(state)

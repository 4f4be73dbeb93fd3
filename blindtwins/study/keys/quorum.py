"""Key holders acting together: approvals, and the study's secret key once there are enough.

An approval lends its holder's share to each other holder, sealed to that holder and bound to the
one request. Whoever completes the quorum opens the shares lent to them, in memory. The loans are
erased when the request is carried out or lapses.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.state import Holder, State
from blindtwins.errors import BlindtwinsError, InputError, Refusal
from blindtwins.files.json_checks import canonical
from blindtwins.study.ledger import Ledger
from blindtwins.vault import shares
from blindtwins.vault.envelope import seal, unseal
from blindtwins.vault.keys import SecretKey
from blindtwins.vault.records import digest
from blindtwins.wording.text import printable

MAX_REASON = 10_000
_BRIEF = 1_000


@dataclass(frozen=True)
class Decision:
    """What came of `Study.veil`, `Study.unblind` or `Study.replace_holder`.

    Attributes
    ----------
    approved_by : tuple of str
        The key holders who have approved so far. It is empty if the vault was already open.
    missing : int
        How many more must approve.
    checkpoint : str
        A line to keep outside the study; see `Study.checkpoint`.
    notes : tuple of str
        Anything else to know, such as that a damaged value stayed sealed.
    """

    approved_by: tuple[str, ...]
    missing: int
    checkpoint: str
    notes: tuple[str, ...] = ()

    @property
    def done(self) -> bool:
        """Whether enough holders have approved, so that the request has been carried out."""
        return self.missing == 0


def _as_holder(state: State, key: SecretKey) -> Holder | None:
    holder = state.holder(key.public.signing_key)
    return holder if holder and holder.name == key.name else None


@contextmanager
def logging_refusals(ledger: Ledger, attempt: str) -> Iterator[list[SecretKey]]:
    """Log the failure of a command, if the log is sound enough to take an entry.

    The caller adds the keys that it unlocks to the list. A holder's signs the entry, so that the
    log says who tried; failing that, the account's own key does.
    """
    keys: list[SecretKey] = []
    try:
        yield keys
    except BlindtwinsError as error:
        # A path says nothing to a reviewer, and would give away where a key is kept.
        problems = error.problems if isinstance(error, InputError) else ()
        cause = "; ".join(f"{Path(p.file).name}: {p.cause}" for p in problems) or error.message
        details = {"attempt": printable(attempt)[:_BRIEF], "cause": printable(cause)[:_BRIEF]}
        with suppress(BlindtwinsError, OSError), ledger.writing() as state:
            holder = next((key for key in keys if _as_holder(state, key)), None)
            ledger.commit(state, "refusal", details, holder=holder)
        raise


def checked_reason(reason: str, what: str = "reason") -> str:
    """The reason as it will be logged."""
    if not 0 < len(reason.strip()) <= MAX_REASON:
        remedy = f"say why, for the reviewers, in at most {MAX_REASON:,} characters"
        raise InputError(
            f"the {what} is too long" if reason.strip() else f"a {what} is needed", remedy
        )
    return reason.strip().encode(errors="replace").decode()


def own_share(ledger: Ledger, state: State, key: SecretKey) -> bytes:
    """A holder's share, or a refusal for anyone else."""
    if (holder := _as_holder(state, key)) is None:
        message = f"the key of {key.name} ({key.public.signing_key[:8]}) does not hold this study"
        raise Refusal(message, f"its holders are {', '.join(h.name for h in state.holders)}")
    binding = (state.study, "share", holder.signing_key)
    return unseal(ledger.store.get(holder.share), key.encryption, binding)


def _loan_binding(state: State, request: dict[str, Any], lender: str) -> tuple[str, ...]:
    return state.study, "approval", canonical(request).decode(), state.data, lender


def _approve(
    ledger: Ledger, state: State, key: SecretKey, request: dict[str, Any], said: dict[str, str]
) -> None:
    share, lender = own_share(ledger, state, key), key.public.signing_key
    loans = {
        holder.signing_key: seal(
            share, holder.encryption_key, _loan_binding(state, request, lender)
        )
        for holder in state.holders
        if holder.signing_key != lender
    }
    listed = [{"holder": holder, "envelope": digest(loan)} for holder, loan in loans.items()]
    details = {"request": request, **said, "shares": listed}
    records = [("share", loan) for loan in loans.values()]
    ledger.commit(state, "approve", details, records, holder=key)


def _combine(
    ledger: Ledger, state: State, key: SecretKey, request: dict[str, Any]
) -> X25519PrivateKey:
    held = [own_share(ledger, state, key)]
    for lender, approval in state.approvers(request).items():
        binding = _loan_binding(state, request, lender)
        held += [
            unseal(ledger.store.get(loan["envelope"]), key.encryption, binding)
            for loan in approval.details["shares"]
            if loan["holder"] == key.public.signing_key
        ]
    return shares.combine(held, state.quorum, state.public_key)


@dataclass(frozen=True)
class Quorum:
    """Who has approved and, if they are enough, the last one's key and the study's."""

    names: tuple[str, ...]
    completed: tuple[SecretKey, X25519PrivateKey] | None

    def decision(self, state: State, notes: Sequence[str] = ()) -> Decision:
        missing = max(state.quorum - len(self.names), 0)
        return Decision(self.names, missing, str(Checkpoint.of(state)), tuple(notes))


def gather(
    ledger: Ledger,
    state: State,
    keys: Sequence[SecretKey],
    request: dict[str, Any],
    reason: str,
    despite: str = "",
) -> Quorum:
    """Log each key's approval of the request, until one completes the quorum."""
    for key in keys:
        own_share(ledger, state, key)
    approvers = state.approvers(request)
    fresh = {key.public: key for key in keys if key.public.signing_key not in approvers}
    names = tuple(entry.signer for entry in approvers.values())
    if not fresh and len(names) >= state.quorum:  # They approved in different copies.
        return Quorum(names, (keys[0], _combine(ledger, state, keys[0], request)))
    if not fresh:
        remedy = f"{state.quorum} different key holders must give this command"
        raise Refusal(f"{keys[0].name} has already approved this", remedy)
    for key in fresh.values():
        names += (key.name,)
        if len(names) >= state.quorum:
            return Quorum(names, (key, _combine(ledger, state, key, request)))
        _approve(ledger, state, key, request, {"reason": reason, "despite": despite})
    return Quorum(names, None)

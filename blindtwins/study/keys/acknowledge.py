"""A key holder's word, in the log, that a part of it was lost, and what that part had shown."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.state import VAULTS, State, unseen
from blindtwins.errors import InputError, Refusal
from blindtwins.study.keys.quorum import checked_reason, own_share
from blindtwins.study.known_copies import (
    Seen,
    how_to_go_on,
    read_seen,
    seen_anywhere,
    vaults_opened,
)
from blindtwins.study.ledger import Ledger
from blindtwins.vault.keys import SecretKey

_ANY_SUPERNOVA = (
    "Nothing here says which supernovae the lost part had, so none that it could have shown, now "
    "or in a later release, can give a blind result."
)
_ANY_TIME = (
    "Nothing here says when it parted from this log, so no freeze counts as earlier, even that of "
    "a result which is open already."
)
_NO_FURTHER = (
    "The lost part is taken to have ended at its entry {}, and what it had opened by then is "
    "known. If it opened more later, give a later --checkpoint."
)
_SAY_MORE = "If you know more, say it with --lost, or with --opened, --same-data and --parted."


def acknowledged_state(ledger: Ledger) -> State:
    """The state. Refuse if this user saw the folder lose something that nobody has acknowledged.

    Of other folders it only warns, since a copy may be no more than a sandbox.
    """
    memory, state = ledger.known.recall(), ledger.state()
    for seen in ledger.known.losses(memory, state):
        raise Refusal(seen.loss(state), how_to_go_on(ledger.known.file))
    for file, seen in seen_anywhere():
        if seen.unheard(state):
            warning = "this log does not know of brightness that you saw in another copy"
            log = logging.getLogger("blindtwins")
            log.warning("warning: %s\nhint: %s", warning, how_to_go_on(file))
            break
    return state


def _told_by(place: Path, state: State) -> list[Seen]:
    """What a copy's log says, or a file that remembers one, or this user's memory of the folder."""
    other = Ledger(place)
    if other.log.path.is_file():
        found = [Seen.of(other.log.replay())]
    else:
        found = read_seen(place) or other.known.recall()
    if not any(seen.head.study == state.study for seen in found):
        remedy = "name the other copy's folder, its audit_log, or the file that the warning names"
        raise InputError.at(place, None, "tells nothing of this study", remedy)
    return found


def _lost(
    ledger: Ledger, state: State, places: Sequence[Path], checkpoints: Sequence[Checkpoint]
) -> tuple[list[Seen], list[Checkpoint]]:
    """The logs that are known to be lost, and the checkpoints of which nothing more is known."""

    def is_absent(head: Checkpoint) -> bool:
        return head.study == state.study and not head.is_in(state)

    absent = {each.hash: each for each in checkpoints if is_absent(each)}
    lost = ledger.known.losses(ledger.known.recall(), state)
    lost += [seen for place in places for seen in _told_by(place, state) if is_absent(seen.head)]
    lost += [seen for _, seen in seen_anywhere() if absent.keys() & set(seen.lines)]
    strange = absent.keys() - {line for seen in lost for line in seen.lines}
    return lost, [absent[hash] for hash in sorted(strange)]


def _vouched_for(state: State, vault: str, after: int, same_data: bool) -> dict[str, Any]:
    """What a lost part may have shown, if a key holder can say only which vault it opened."""
    row = state.unknown_showing(vault, after)
    if same_data:
        return row | {"names": state.names_in(vault), "others": False}
    # It may have made any later split in another way. By default, it had this log's first.
    lines = state.entries[after - 1 : after] or state.entries
    splits = (unseen(state.known[entry.hash].snapshot.supernovae, ()) for entry in lines)
    shared = next(filter(None, splits), frozenset())
    return row | {"names": [name for name in row["names"] if name in shared]}


def acknowledge(
    ledger: Ledger,
    key: SecretKey,
    reason: str,
    *,
    places: Sequence[Path],
    checkpoints: Sequence[Checkpoint],
    opened: str | None,
    same_data: bool,
    parted: int | None,
    confirm: Callable[[Sequence[str]], bool] | None,
) -> str:
    """Log each loss that is known, with all that it showed or may have; return a checkpoint."""
    reason = checked_reason(reason)
    if opened not in (None, "nothing", "veil", *VAULTS):
        raise InputError(
            f"there is no vault {opened!r}", "choose training, validation, veil or nothing"
        )
    with ledger.writing() as state:
        own_share(ledger, state, key)
        if parted is not None and not 0 < parted <= len(state.entries):
            remedy = "give the number, in `blindtwins audit log`, of the last entry that both had"
            raise InputError(f"this log has no entry {parted}", remedy)
        lost, strange = _lost(ledger, state, places, checkpoints)
        if not (lost or strange):
            remedy = "name the other copy with --lost, or give a checkpoint of it with --checkpoint"
            raise Refusal("you have seen nothing that this log lacks", remedy)
        found = [row for seen in lost for row in seen.unheard(state)]
        rows: list[dict[str, Any]] = [row for i, row in enumerate(found) if row not in found[:i]]
        # Of a lost part that nobody can tell of, the worst is assumed.
        vault = opened or ("validation" if strange else "nothing")
        # A folder or a checkpoint marks where the lost part ended. Memory alone may lag behind it.
        is_whole = not strange and (places or checkpoints)
        is_told = is_whole and not {vault, "validation"}.isdisjoint(row["how"] for row in rows)
        if vault != "nothing" and not is_told:
            after = parted or (0 if strange else min(seen.parted(state) for seen in lost))
            rows.append(_vouched_for(state, vault, after, same_data))
        doubts = [_ANY_SUPERNOVA] * any(row["others"] for row in rows)
        doubts += [_ANY_TIME] * bool(state.freeze and any(row["after"] == 0 for row in rows))
        last = max([*strange, *(seen.head for seen in lost)], key=lambda each: each.seq)
        if is_told and vault != "nothing":
            doubts.append(_NO_FURTHER.format(last.seq))
        elif doubts and opened and not strange:
            doubts.append("If it opened no more than you saw, --opened is not needed.")
        if doubts and confirm and not confirm([*doubts, _SAY_MORE]):
            raise Refusal("not confirmed; nothing was logged", _SAY_MORE)
        for doubt in doubts:
            logging.getLogger("blindtwins").warning("warning: %s", doubt)
        vaults = vaults_opened(rows, state)
        details = {"checkpoint": str(last), "opened": vaults, "shown": rows, "reason": reason}
        ledger.commit(state, "acknowledge", details, holder=key)
    return str(Checkpoint.of(state))

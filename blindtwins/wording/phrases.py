"""Phrases that many messages and pages share."""

from collections.abc import Sequence

FROZEN = "frozen before opening"


def counted(number: int, one: str, many: str = "") -> str:
    """Such as "1 pair" or "8,987 pairs"."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def supernovae(number: int) -> str:
    """Such as "1 supernova" or "49 supernovae"."""
    return counted(number, "supernova", "supernovae")


def sample_size(n_supernovae: int, n_pairs: int) -> str:
    """Such as "49 supernovae, 1,009 pairs"."""
    return f"{supernovae(n_supernovae)}, {counted(n_pairs, 'pair')}"


def listed(names: Sequence[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def were(number: int) -> str:
    return "was" if number == 1 else "were"


def magnitudes_label(status: str, unblinded: bool) -> str:
    """The label that says which magnitudes a table or figure shows. The status does not say."""
    if not unblinded:
        return "no magnitudes"
    shown = {"rehearsal": "made-up magnitudes", "veiled": "VEILED VALUES, NOT THE RESULT"}
    return shown.get(status.partition(":")[0], "UNBLINDED RESULTS")


def status_label(status: str, unblinded: bool) -> str:
    """A status for people. Beside opened magnitudes, "blind" would seem to contradict them."""
    value, colon, note = status.partition(":")
    return FROZEN + colon + note if unblinded and value == "blind" else f"status: {status}"


def contents(status: str, unblinded: bool = True) -> str:
    """The magnitudes' label for a terminal, where the line with the status is kept for programs."""
    frozen = f", {FROZEN}" if unblinded and status == "blind" else ""
    return magnitudes_label(status, unblinded) + frozen

"""Phrases that many messages and pages share."""

from collections.abc import Sequence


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


def magnitudes_label(status: str, unblinded: bool) -> str:
    """The label that says which magnitudes a table or figure shows.

    The status is not enough: "blind" means frozen before unblinding, and such a result does show
    real magnitudes.
    """
    if not unblinded:
        return "no magnitudes"
    shown = {"rehearsal": "made-up magnitudes", "veiled": "VEILED VALUES, NOT THE RESULT"}
    return shown.get(status.partition(":")[0], "UNBLINDED RESULTS")

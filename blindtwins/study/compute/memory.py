"""Whether a run's pairs can fit in this machine's memory."""

import os
from contextlib import suppress
from pathlib import Path, PurePosixPath

from blindtwins.errors import Refusal

# Held at once while pairs are ranked: both directions of each, their mean and its sorted copy.
BYTES_PER_PAIR = 190
_GROUPS, _OWN_GROUP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def usable_bytes() -> int:
    """The machine's memory, or less if a container or a batch system sets a limit."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError):
        own = PurePosixPath(_OWN_GROUP.read_text().rpartition("::/")[2].strip())
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # It is absent, or says "max".
                limits.append(int((_GROUPS / group / "memory.max").read_text()))
    return min(limits)


def require_room_for_pairs(supernovae: int) -> None:
    pairs, usable = supernovae * (supernovae - 1) // 2, usable_bytes()
    if (needed := pairs * BYTES_PER_PAIR) > usable:
        raise Refusal(
            f"the {pairs:,} pairs of {supernovae:,} supernovae need at least {needed / 1e9:.1f} GB "
            f"of memory, and there is {usable / 1e9:.1f} GB here",
            "set enabled = false under [twinness], tighten the cuts, or use a larger machine",
        )

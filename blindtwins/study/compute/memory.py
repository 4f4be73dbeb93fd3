"""Whether a run's pairs can fit in this machine's memory, and in an envelope."""

import os
from contextlib import suppress
from pathlib import Path, PurePosixPath

from blindtwins.errors import Refusal

# Held at once while pairs are ranked: both directions of each, their mean and its sorted copy.
BYTES_PER_PAIR = 190
# The cipher takes under 2³¹ bytes, and nearly every pair may put 8 in one envelope.
MOST_PAIRED = 23_000
_GROUPS, _OWN_GROUP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def usable_bytes() -> int:
    """The machine's memory, or less if a container or a batch system sets a limit."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError, ValueError):
        for line in _OWN_GROUP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own = PurePosixPath(path.lstrip("/"))
            # Version 2 of cgroups has one tree. Version 1 has one for each controller.
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for group in (own, *own.parents):
                with suppress(OSError, ValueError):  # It is absent, or says "max".
                    limits.append(int((_GROUPS / controllers / group / name).read_text()))
    return min(limits)


def require_room_for_pairs(supernovae: int) -> None:
    """Refuse to pair this many supernovae, if that is sure to fail."""
    if supernovae > MOST_PAIRED:
        raise Refusal(
            f"{supernovae:,} supernovae pass the cuts, and the pairs of at most {MOST_PAIRED:,} "
            "can be sealed",
            "set enabled = false under [twinness], or tighten the cuts",
        )
    pairs, usable = supernovae * (supernovae - 1) // 2, usable_bytes()
    if (needed := pairs * BYTES_PER_PAIR) > usable:
        raise Refusal(
            f"the {pairs:,} pairs of {supernovae:,} supernovae need at least {needed / 1e9:.1f} GB "
            f"of memory, and there is {usable / 1e9:.1f} GB here",
            "set enabled = false under [twinness], tighten the cuts, or use a larger machine",
        )

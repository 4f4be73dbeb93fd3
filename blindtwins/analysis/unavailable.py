"""Statistics that a sample cannot support, and their way into plain JSON."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np


@dataclass(frozen=True)
class Unavailable:
    """Stands where a value would, and says why there is none."""

    reason: str


Number: TypeAlias = float | Unavailable


def finite_or(value: float, reason: str) -> Number:
    """The value, unless it is NaN or infinite."""
    return float(value) if math.isfinite(value) else Unavailable(reason)


def to_plain(tree: dict[str, Any]) -> dict[str, Any]:
    """The tree as JSON values, with None for what is unavailable and "not_available" added.

    That maps dotted keys to reasons. The rows of a list share a key, such as "bins.rms_err".
    """
    reasons: dict[str, list[str]] = {}

    def plain(value: Any, key: str) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, dict):
            return {k: plain(v, f"{key}.{k}" if key else k) for k, v in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item, key) for item in value]
        if isinstance(value, float):
            value = finite_or(value, "it is not a finite number")
        if isinstance(value, Unavailable):
            if value.reason not in reasons.setdefault(key, []):
                reasons[key].append(value.reason)
            return None
        return value

    values = plain(tree, "")
    return {**values, "not_available": {key: "; ".join(why) for key, why in reasons.items()}}

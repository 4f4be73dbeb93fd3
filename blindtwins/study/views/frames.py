"""Making the DataFrames that `Study` returns. Each says how blind it is."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from blindtwins.audit.blind import Standing


def labelled(rows: Any, standing: Standing, columns: Sequence[str] | None = None) -> pd.DataFrame:
    """The rows with the status beside each, and in `attrs` for a table without rows."""
    frame = pd.DataFrame(rows, columns=columns).assign(status=standing.status)
    frame.attrs |= standing.fields()
    return frame


def methods_frame(found: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each method, from what `derived.methods` gives."""
    frame = pd.DataFrame(found["rows"])
    empty = [column for column in frame if frame[column].isna().all()]
    frame = frame.astype(dict.fromkeys(empty, float)).assign(sample=found["sample"])
    return labelled(frame, Standing.of(found))

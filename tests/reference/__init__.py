"""Expected values from outside this package. README.md gives their sources and tolerances."""

import os
from pathlib import Path

import pytest

REFERENCE = Path(__file__).parent

# How many files of each supernova, NAME_0.dat onwards, the SNEMO tables were computed from.
SNEMO_FILES = {
    "Test_SN12": 15,
    "Test_SN21": 10,
    "Test_SN31": 10,
    "Test_SN41": 9,
    "Train_SN108": 8,
    "Train_SN3": 7,
    "Train_SN37": 11,
    "Train_SN64": 7,
    "Train_SN7": 15,
    "Train_SN88": 15,
    "Train_SN94": 12,
    "Train_SN98": 9,
}


def lacking(reason):
    """Skip a test whose data or browser are absent; or fail it, where all should be there."""
    (pytest.fail if os.environ.get("BLINDTWINS_SKIP_NOTHING") else pytest.skip)(reason)

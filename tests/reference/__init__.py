"""Expected values from outside this package. README.md gives their sources and tolerances."""

from pathlib import Path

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

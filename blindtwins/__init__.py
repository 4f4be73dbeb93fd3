"""Run the twin Type Ia supernova analysis blind.

`Study` does all that the command line does. `blindtwins.analysis` fits GPs and twinness on plain
arrays, and `blindtwins.simulate` makes surveys. Names outside an `__all__` of these three are
internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from blindtwins.errors import BlindtwinsError, CheckFailed, InputError, Refusal

if TYPE_CHECKING:
    from blindtwins.export import export_table
    from blindtwins.protocol.load import load_protocol
    from blindtwins.protocol.schema import Protocol
    from blindtwins.readers import ReadOptions, read_spectrum
    from blindtwins.study.api import Study
    from blindtwins.study.identity import change_passphrase, keygen
    from blindtwins.supernova import Spectrum, Supernova

__all__ = [
    "BlindtwinsError",
    "CheckFailed",
    "InputError",
    "Protocol",
    "ReadOptions",
    "Refusal",
    "Spectrum",
    "Study",
    "Supernova",
    "change_passphrase",
    "export_table",
    "keygen",
    "load_protocol",
    "read_spectrum",
]

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "Protocol": "protocol.schema",
    "ReadOptions": "readers",
    "Spectrum": "supernova",
    "Study": "study.api",
    "Supernova": "supernova",
    "change_passphrase": "study.identity",
    "export_table": "export",
    "keygen": "study.identity",
    "load_protocol": "protocol.load",
    "read_spectrum": "readers",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'blindtwins' has no attribute {name!r}")
    return getattr(import_module(f"blindtwins.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

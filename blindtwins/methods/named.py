"""The shipped methods that a protocol names, ready to be made."""

import inspect
from dataclasses import dataclass
from typing import Any

from blindtwins.methods.corrected_salt import CorrectedSalt
from blindtwins.methods.embedding import Embedding
from blindtwins.methods.interface import Method
from blindtwins.methods.salt import Salt
from blindtwins.methods.spectral import Spectral
from blindtwins.methods.twins import RankedTwins, Ranking, Twins
from blindtwins.protocol.schema import Protocol

_CLASSES = {"salt": Salt, "twins": Twins, "embedding": Embedding, "spectral": Spectral}


def corrects_salt(name: str, protocol: Protocol) -> bool:
    """Whether a table stands for `CorrectedSalt`. Protocols call it `spectral`, with `learnt`."""
    return name == "spectral" and bool(protocol.methods[name].get("learnt"))


def uses_gp(protocol: Protocol) -> bool:
    """Whether any of its cuts, pairs or methods may ask for a Gaussian process."""
    cuts = protocol.selection
    of_salt = all(name == "salt" or corrects_salt(name, protocol) for name in protocol.methods)
    return bool(protocol.twinness.enabled or cuts.leave_one_out or cuts.code or not of_salt)


def uses_own_method(protocol: Protocol) -> bool:
    """Whether its cosmology rests on an analyst's method."""
    return bool(protocol.cosmology and "code" in protocol.methods[protocol.cosmology.method])


def construct(kind: Any, name: str, protocol: Protocol) -> Any:
    """The table's keys are the arguments. A class that asks for `protocol` gets that too."""
    arguments = {key: value for key, value in protocol.methods[name].items() if key != "code"}
    if "protocol" in inspect.signature(kind).parameters:
        arguments["protocol"] = protocol
    return kind(**arguments)


@dataclass(frozen=True)
class Shipped:
    """Calling this makes the method of the protocol's table `[methods.NAME]`.

    `ranking` gives `twins` its ξ, where the protocol has a metric of its own.
    """

    name: str
    protocol: Protocol
    ranking: Ranking | None = None
    learns = True

    def __call__(self) -> Method:
        if self.ranking and self.name == "twins":
            return RankedTwins(self.protocol, self.ranking)
        if corrects_salt(self.name, self.protocol):
            return CorrectedSalt(self.protocol.methods[self.name]["learnt"])
        return construct(_CLASSES[self.name], self.name, self.protocol)

"""The shipped methods that a protocol names, ready to be made."""

import inspect
from dataclasses import dataclass
from typing import Any

from blindtwins import methods
from blindtwins.methods.interface import Method
from blindtwins.methods.twins import RankedTwins, Ranking
from blindtwins.protocol.schema import Protocol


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
        return construct(getattr(methods, self.name.capitalize()), self.name, self.protocol)

"""The methods that a protocol names, ready to be made."""

import inspect
from dataclasses import dataclass
from typing import Any

from blindtwins import methods
from blindtwins.methods.folds import learns
from blindtwins.methods.interface import Method
from blindtwins.protocol.schema import Protocol


@dataclass(frozen=True)
class Named:
    """Calling this makes the method of the protocol's table `[methods.NAME]`."""

    name: str
    protocol: Protocol

    @property
    def kind(self) -> Any:
        return getattr(methods, self.name.capitalize())

    @property
    def learns(self) -> bool:
        return learns(self.kind)

    def __call__(self) -> Method:
        """The table's keys are the arguments. A class that asks for `protocol` gets that too."""
        arguments = dict(self.protocol.methods[self.name])
        if "protocol" in inspect.signature(self.kind).parameters:
            arguments["protocol"] = self.protocol
        return self.kind(**arguments)


def named_methods(protocol: Protocol) -> dict[str, Named]:
    return {name: Named(name, protocol) for name in protocol.methods}

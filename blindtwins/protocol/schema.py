"""A whole protocol, and its hash."""

import hashlib
from typing import Literal

from blindtwins.json_checks import canonical
from blindtwins.protocol.dispersion import Dispersion
from blindtwins.protocol.gp import GP, LeaveOneOut
from blindtwins.protocol.salt2 import Salt2
from blindtwins.protocol.sample import Prepare, Selection
from blindtwins.protocol.section import Section
from blindtwins.protocol.twinness import Twinness


class Protocol(Section):
    """Every choice of an analysis. `Protocol()` is the shipped `paper`."""

    version: Literal[1] = 1
    prepare: Prepare = Prepare()
    selection: Selection = Selection()
    leave_one_out: LeaveOneOut = LeaveOneOut()
    gp: GP = GP()
    twinness: Twinness = Twinness()
    salt2: Salt2 = Salt2()
    dispersion: Dispersion = Dispersion()

    def canonical(self) -> bytes:
        """The resolved values as RFC 8785 JSON."""
        return canonical(self.model_dump(mode="json"))

    @property
    def hash(self) -> str:
        """SHA-256 of the canonical form."""
        return hashlib.sha256(self.canonical()).hexdigest()

"""An analyst's cut: `reason(supernova)` says why it is out, or gives None."""

import re
from collections.abc import Sequence

from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analyst_code.loader import load, running
from blindtwins.analyst_code.sources import Code
from blindtwins.analyst_code.trials import trial
from blindtwins.astronomy.supernova import Floats
from blindtwins.errors import Refusal
from blindtwins.wording.text import printable

_LONGEST = 500
_LAST_DIGITS = re.compile(r"(\.\d{6})\d+")


def reasons(code: Code, cut: str, members: Sequence[PreparedSupernova]) -> dict[str, str | None]:
    """The cut's answer for each supernova, once it has passed its trial."""

    def answer(factors: Floats) -> list[str | None]:
        function, found = load(code, cut), []
        for member, factor in zip(members, factors, strict=True):
            with running(code, f"{cut}, on {member.name},"):
                reason = function(member.scaled(factor))
            if reason is not None and not (isinstance(reason, str) and reason.strip()):
                gave = (
                    "an empty reason" if isinstance(reason, str) else f"a {type(reason).__name__}"
                )
                remedy = "return the reason as text to leave it out, and None to keep it"
                raise Refusal(f"{cut} gave {gave} for {member.name}", remedy)
            found.append(reason and _LAST_DIGITS.sub(r"\1", printable(reason))[:_LONGEST])
        return found

    names = [member.name for member in members]
    found = trial(cut, names, answer, lambda a, b: [x != y for x, y in zip(a, b, strict=True)])
    return dict(zip(names, found, strict=True))

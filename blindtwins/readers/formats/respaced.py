"""Files of words between spaces, such as SNANA's, that went through a spreadsheet."""

import re

from blindtwins.wording.text import decode

_ONE_CELL = re.compile(r'("[^"]*")?')
_KEY_IN_A_CELL = re.compile(
    r'(?m)^"?(?:(?:SNID|VARNAMES|IGNORE|PHOTFLAG_\w+):|filter(?="?[,;][^,;\n]+[,;]{2}$))"?([,;])'
)


def decode_words(data: bytes) -> str:
    """The text. A spreadsheet makes each line one quoted cell, or puts commas between its words."""
    text = decode(data)
    if text.startswith('"') and all(map(_ONE_CELL.fullmatch, text.split("\n"))):
        return text.replace('"', "")
    if match := _KEY_IN_A_CELL.search(text[:20_000]):
        return text.replace(match[1], " ").replace('"', "")
    return text

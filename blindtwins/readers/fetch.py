"""Download the public SNEMO release (Saunders et al. 2018) from the CDS archive."""

import http.client
import re
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from blindtwins.errors import BlindtwinsError, InputError
from blindtwins.readers import limits
from blindtwins.readers.datasets.folder import snemo_list
from blindtwins.readers.diagnostics import Place
from blindtwins.readers.io.files import gunzipped
from blindtwins.wording.text import decode

# Over HTTPS, /ftp/ is the archive's pub/cats/.
CDS_URL = "https://cdsarc.cds.unistra.fr/ftp/J/ApJ/869/167/"

_CONNECTIONS = 4
_TIMEOUT_S = 30
_PAUSES_S = (0.5, 2.0, 5.0)
_PLAIN_NAME = re.compile(r"\w[\w.+-]{,200}", re.ASCII)
_AGAIN = "run the same command again; it carries on where it stopped"


@dataclass(frozen=True)
class Fetched:
    """How many spectra were downloaded or there already, and which the server lacks or garbles."""

    downloaded: int
    kept: int
    absent: tuple[str, ...]
    unusable: tuple[str, ...] = ()


class _NotData(BlindtwinsError):
    """The server's answer for one file is no use, and asking again would not help."""


def fetch_snemo(
    folder: Path | str, url: str = CDS_URL, progress: Callable[[int, int], None] | None = None
) -> Fetched:
    """Put ReadMe, list.dat and sp/ in a folder, fetching only what is not there yet.

    A file gets its name only once it is whole. `progress(done, total)` counts spectra.
    """
    folder, url = Path(folder), url.rstrip("/") + "/"
    if not url.startswith(("https://", "http://")):
        raise InputError(f"{url} is not a web address", "start it with https://")
    try:
        names = _listed(folder, url)
        _try_to_fetch(folder, url, "ReadMe")
        wanted = [name for name in names if not (folder / "sp" / name).is_file()]
        kept = len(names) - len(wanted)
        failed: dict[str, list[str]] = {"absent": [], "unusable": []}
        pool = ThreadPoolExecutor(_CONNECTIONS)
        try:
            arrivals = pool.map(lambda name: _try_to_fetch(folder, url, f"sp/{name}"), wanted)
            for done, (name, failure) in enumerate(zip(wanted, arrivals, strict=True), kept + 1):
                if failure:
                    failed[failure].append(name)
                if progress:
                    progress(done, len(names))
        finally:
            pool.shutdown(cancel_futures=True)
    except OSError as error:
        cause = f"cannot be written: {error.strerror}"
        raise Place(str(folder)).error(cause, "check its permissions and free space") from None
    absent, unusable = map(tuple, failed.values())
    if len(absent + unusable) == len(names):
        raise BlindtwinsError(f"{url} has none of the spectra that it lists", "check the address")
    return Fetched(len(wanted) - len(absent + unusable), kept, absent, unusable)


def _try_to_fetch(folder: Path, url: str, name: str) -> str | None:
    """Fetch a file that is not essential. Return "absent" or "unusable", or None if it arrived."""
    try:
        return None if _fetch(folder, url, name) else "absent"
    except (_NotData, InputError):
        return "unusable"


def _listed(folder: Path, url: str) -> list[str]:
    path = folder / "list.dat"
    if not _fetch(folder, url, path.name):
        raise BlindtwinsError(f"{url} has no list.dat", "check the address")
    names = list(snemo_list(decode(path.read_bytes())))
    if not 0 < len(names) <= limits.FILES or not all(map(_PLAIN_NAME.fullmatch, names)):
        cause = "is not a list of plain file names"
        raise Place(str(path)).error(cause, "remove it, and check the address")
    return names


def _fetch(folder: Path, url: str, name: str) -> bool:
    """Whether the file is in the folder now. CDS keeps some files gzipped."""
    path = folder / name
    if path.is_file():
        return True
    data = _get(url + name)
    data = _get(f"{url}{name}.gz") if data is None else data
    if data is None:
        return False
    data = gunzipped(data, Place(url + name))
    if not data.strip() or data.lstrip().startswith(b"<"):
        raise _NotData(f"{url}{name} gave a web page or nothing, not data", _AGAIN)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.part")
    partial.write_bytes(data)
    partial.replace(path)
    return True


def _get(url: str) -> bytes | None:
    """The whole body, or None if there is no such file. Temporary failures are tried again."""
    for pause in (*_PAUSES_S, None):
        try:
            request = urllib.request.Request(url, headers={"User-Agent": "blindtwins"})
            with urllib.request.urlopen(request, timeout=_TIMEOUT_S) as response:
                data = response.read(limits.DOWNLOAD_BYTES + 1)
                promised = int(response.headers.get("Content-Length", len(data)))
            if max(len(data), promised) > limits.DOWNLOAD_BYTES:
                raise _NotData(f"{url} is too large for this release", "check the address")
            if len(data) == promised:
                return data
            reason = "the connection broke"
        except urllib.error.HTTPError as error:
            error.close()
            if error.code in (404, 410):
                return None
            reason = f"the server answered {error.code}"
            if error.code < 500 and error.code != 429:
                raise _NotData(f"cannot download {url}: {reason}", _AGAIN) from None
        except (OSError, ValueError, http.client.HTTPException) as error:
            reason = str(getattr(error, "reason", error)) or "the connection broke"
        if pause is not None:
            time.sleep(pause)
    raise BlindtwinsError(f"cannot download {url}: {reason}", _AGAIN)

"""The files that a protocol's `[cosmology]` names: simulated fits, and a covariance."""

import io
import re
from collections.abc import Collection
from functools import cache
from typing import Any

import numpy as np

from blindtwins.astronomy.supernova import Floats, known_mass
from blindtwins.astronomy.surveys import survey_name
from blindtwins.cosmology.diagram import tripp
from blindtwins.errors import InputError
from blindtwins.readers.diagnostics import Place
from blindtwins.readers.formats.parse import parse
from blindtwins.readers.io.files import gunzipped
from blindtwins.readers.tables import values
from blindtwins.readers.tables.columns import SURVEY_HEADINGS, recognise, squash
from blindtwins.readers.tables.fit_columns import fit_columns, in_magnitudes, missing_columns
from blindtwins.wording.text import decode

_TRUTH = ("simdlmag", "simlensdmu", "simalpha", "simbeta", *SURVEY_HEADINGS)


def read_simulation(data: bytes, file: str, further: Collection[str] = ()) -> dict[str, Any]:
    """The columns of `cosmology.diagram.Fits`, with residuals from the true distances.

    It gives `t0_err`, `x1_err` and the true `alpha` and `beta` too. Each column of `further` that
    the file has is there as text, under its name after a "+".
    """
    extra = {*_TRUTH, *map(squash, further)}

    def wanted(heading: str) -> bool:
        return bool(recognise(heading).name or squash(heading) in extra or fit_columns([heading]))

    place = Place(file)
    table = parse(gunzipped(data, place), file, wanted=wanted)[0]
    if table.problems:
        raise InputError.of(table.problems[:5])
    index = {squash(heading): i for heading, i in table.unknown.items()} | table.known
    has = fit_columns(table.unknown)
    index |= {name: table.unknown[heading] for name, heading in has.items()}
    if "simdlmag" not in index:
        remedy = "a simulation must give each supernova's true distance modulus"
        raise place.error("has no SIM_DLMAG column", remedy)
    missing = missing_columns({k: v for k, v in has.items() if k != "mu"}, shaped=True)
    missing += [name for name in ("x1", "c") if name not in index]
    if missing := missing + ["z_cmb"] * (not index.keys() & {"z_hd", "z_cmb", "z_helio"}):
        remedy = "give the simulation's light-curve fits, made as the data's were"
        raise place.error(f"has no {' or '.join(missing)} column", remedy)

    @cache
    def column(name: str) -> Floats:
        if name not in index:
            return np.full(len(table), np.nan)
        found, faults = values.numbers(table.columns[index[name]], table.decimal, flags=False)
        for row, fault in faults.items():
            raise table.at(row).error(
                f"{table.labels[index[name]].text} {fault.cause}", fault.remedy
            )
        return np.where(np.isin(found, values.SENTINELS), np.nan, found)

    if not len(table) or not 25 < np.median(np.nan_to_num(column("simdlmag"))) < 55:
        raise place.error(
            "has no distance moduli under SIM_DLMAG", "check the file and its columns"
        )
    fit = in_magnitudes(column)
    z = next(column(name) for name in ("z_hd", "z_cmb", "z_helio") if name in index)
    magnitude, variance = tripp(x1=column("x1"), c=column("c"), **fit)
    listed = next((table.columns[index[h]] for h in SURVEY_HEADINGS if h in index), [""] * len(z))
    texts = {f"+{k}": table.columns[index[squash(k)]] for k in further if squash(k) in index}
    return texts | {
        "survey": list(map(survey_name, listed)),
        "z": z,
        "host_logmass": known_mass(column("host_logmass")),
        # Lensing is added to every error later, so it is taken out here.
        "residual": magnitude - column("simdlmag") - np.nan_to_num(column("simlensdmu")),
        "variance": variance,
        **{key: column(key) for key in ("x1", "c", "t0_err", "x1_err")},
        **{key: column(f"sim{key}") for key in ("alpha", "beta")},
    }


def read_covariance(data: bytes, file: str) -> Floats:
    """A matrix from its N² values, which may follow N. Commas count as spaces."""
    place = Place(file)
    text = re.sub("#.*", "", decode(gunzipped(data, place)))
    text = re.sub('[,;"]', " ", text if "." in text else text.replace(",", "."))
    parts: list[float] = []
    for number, line in enumerate(io.StringIO(text), 1):
        try:
            parts += map(float, line.split())
        except ValueError:
            cause = "the line holds something that is not a number"
            raise Place(file, number).error(cause, "give N, and then N² values") from None
    found = np.array(parts)
    size = int(np.sqrt(len(found)))
    if not size or (len(found) != size**2 and (len(found), found[0]) != (size**2 + 1, size)):
        raise place.error(f"has {len(found):,} values", "give N, and then N² values")
    return found[-(size**2) :].reshape(size, size)

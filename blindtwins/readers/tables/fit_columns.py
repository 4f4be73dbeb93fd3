"""The columns of a table of light-curve fits, and their values in magnitudes.

They are not in `columns.SUPERNOVA`, so all of them are sealed as they were written.
"""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from blindtwins.astronomy.supernova import Floats
from blindtwins.readers.tables.columns import KnownColumn, squash
from blindtwins.readers.tables.table import ParsedTable

FIT = {
    "mb": KnownColumn("Peak B magnitude in the rest frame", "mb_star"),
    "mb_err": KnownColumn("Its 1σ error", "dmb e_mb mb_error"),
    "x0": KnownColumn("SALT's amplitude, used if there is no `mb`", "salt2_x0"),
    "x0_err": KnownColumn("Its 1σ error", "dx0 e_x0 x0_error"),
    "x1_err": KnownColumn("The 1σ error of `x1`", "dx1 e_x1 x1_error"),
    "c_err": KnownColumn("The 1σ error of `c`", "dcolor dcolour color_err colour_err e_c c_error"),
    "cov_x1_c": KnownColumn("Covariance of `x1` and `c`", "cov_c_x1 cov_s_c"),
    "cov_mb_x1": KnownColumn("Of `mb` and `x1`", "cov_x1_mb cov_m_s"),
    "cov_mb_c": KnownColumn("Of `mb` and `c`", "cov_c_mb cov_m_c"),
    "cov_x0_x1": KnownColumn("Of `x0` and `x1`", "cov_x1_x0 cov_s_x0"),
    "cov_x0_c": KnownColumn("Of `x0` and `c`", "cov_c_x0"),
    "mu": KnownColumn("A standardised magnitude, used if there is no `mb` or `x0`", "m_b_corr"),
    "mu_err": KnownColumn("Its whole 1σ error", "MUERR_FINAL m_b_corr_err_DIAG dmu"),
}
GROW_WITH_X0 = ("x0_err", "cov_x0_x1", "cov_x0_c")
_BY_CHANCE = 0.002
# SNANA's mB is this less 2.5 log₁₀ x0.
_X0_ZERO = 10.635
_MAG = 2.5 / np.log(10)
_RANKS = {
    squash(alias): (name, rank)
    for name, column in FIT.items()
    for rank, alias in enumerate([name, *column.aliases.split()])
}


def fit_columns(headings: Iterable[str]) -> dict[str, str]:
    """The heading of each of FIT that is among these."""
    found = sorted((_RANKS[squash(h)], h) for h in headings if squash(h) in _RANKS)
    return {name: heading for (name, _), heading in reversed(found)}


def is_table_of_fits(table: ParsedTable) -> bool:
    """Whether it has a row for each supernova, with a brightness that is not a flux."""
    has = fit_columns(table.unknown).keys()
    observed = table.known.keys() & {"wave", "loglam", "flux", "file"}
    filtered = {squash(heading) for heading in table.unknown} & {"band", "filter", "flt"}
    return bool(has & {"mb", "x0", "mu"}) and not (observed or filtered)


def missing_columns(has: Mapping[str, str], shaped: bool) -> list[str]:
    """What a table lacks for its fits to be used. It is `shaped` if it has x1 or c."""
    if has.keys() & {"mb", "x0"}:
        needed = ["mb_err"] * ("x0_err" not in has) + ["x1_err", "c_err"] * shaped
    else:
        needed = ["mu_err"] if "mu" in has else ["mb"]
    return [name for name in needed if name not in has]


def is_too_round(column: Floats) -> bool:
    """Whether most values, or more than chance explains, have two digits or fewer.

    In a column of GROW_WITH_X0, such a value is easy to guess, and its ratio to x0, which is kept,
    would then give x0. Of the values with three digits or fewer, a tenth end in 0 by chance.
    """
    from scipy.special import bdtrc

    known = column[np.isfinite(column) & (column != 0)]
    two, three = (
        # The tolerance is for numbers that have been through single precision.
        int(np.isclose(known, [float(f"{v:.{n}g}") for v in known.tolist()], 2e-7, 0).sum())
        for n in (2, 3)
    )
    return two > 0 and (2 * two > len(known) or bool(bdtrc(two - 1, three, 0.1) < _BY_CHANCE))


def in_magnitudes(column: Callable[[str], Floats]) -> dict[str, Floats]:
    """The fields of `TableFit`, from each of FIT's columns, which are NaN where they are absent.

    Errors and covariances of x0 grow with x0. They are turned into those of mb, which do not.
    """

    def either(first: Floats, second: Floats | float) -> Floats:
        return np.where(np.isnan(first), second, first)

    with np.errstate(all="ignore"):
        mb = either(column("mb"), _X0_ZERO - 2.5 * np.log10(column("x0")))
        x0 = either(column("x0"), 10 ** (-0.4 * (mb - _X0_ZERO)))
        mb_err = either(column("mb_err"), _MAG * column("x0_err") / x0)
        slope = -either(mb_err / column("x0_err"), _MAG / x0)
        found = {"mb": mb, "mb_err": mb_err, "cov_x1_c": either(column("cov_x1_c"), 0.0)}
        for key in ("x1", "c"):
            covariance = either(column(f"cov_mb_{key}"), slope * column(f"cov_x0_{key}"))
            found |= {f"{key}_err": column(f"{key}_err"), f"cov_mb_{key}": either(covariance, 0.0)}
    return found

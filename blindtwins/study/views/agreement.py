"""Whether two runs came out the same and, if not, where they first differ."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from blindtwins.audit.state import VAULTS
from blindtwins.study.views.headlines import headlines
from blindtwins.study.views.run import RunView

IDENTICAL, ROUNDING, DIFFERENT = "identical", "equal within rounding", "different"
UNKNOWN = "unknown"
# Fits stop within a tolerance, and pairs are fitted in single precision, so rounding grows to this.
_RELATIVE, _ABSOLUTE = 1e-3, 1e-4
# Errors come from mock samples, in which one swap of ranks counts for more.
_RELATIVE_OF_ERRORS = 0.05


@dataclass(frozen=True)
class Agreement:
    """How alike two things are and, if they are different, the first place, in words."""

    outcome: str
    where: str = ""

    def __str__(self) -> str:
        joint = ", first in " if self.outcome == DIFFERENT else ": "
        return self.outcome + (self.where and joint + self.where)


def numbers(
    what: str, labels: Sequence[str], both: Iterable[Any], relative: float = _RELATIVE
) -> Agreement:
    """Compare two arrays with a row for each label. No value is quoted: one may be sealed."""
    old, new = (np.asarray(values, dtype=float) for values in both)
    if old.shape != new.shape:
        return Agreement(DIFFERENT, what)
    if np.array_equal(old, new, equal_nan=True):
        return Agreement(IDENTICAL)
    wrong = ~np.isclose(old, new, relative, _ABSOLUTE, equal_nan=True)
    if not wrong.any():
        return Agreement(ROUNDING)
    return Agreement(DIFFERENT, f"{what} of {labels[np.argwhere(wrong)[0][0]]}" if labels else what)


def _sets(what: str, old: Iterable[str], new: Iterable[str]) -> Agreement:
    odd = sorted(set(old) ^ set(new))
    return Agreement(DIFFERENT, f"{what}: {odd[0]}") if odd else Agreement(IDENTICAL)


def _exactly(what: str, names: Sequence[str], old: Any, new: Any) -> Agreement:
    """Compare what was given and not worked out, and so is never rounded differently."""
    return numbers(what, names, (np.asarray(old, str) != np.asarray(new, str), [0] * len(names)))


def _sample(old: RunView, new: RunView) -> Iterator[Agreement]:
    one, two = old.record, new.record
    names = one.sample.names
    yield _sets("the sample", names, two.sample.names)
    cuts = ([f"{row['name']} at the cut {row['cut']}" for row in o.exclusions] for o in (one, two))
    yield _sets("the exclusions", *cuts)
    for sample in ("training", "new"):
        yield numbers("the subset", names, (old.record.members(sample), new.record.members(sample)))
    # One with no GP has few of them, and a run that needs none fits none.
    keys = set.intersection(*({key for row in each.gp for key in row} for each in (one, two)))
    fits = ([[row.get(key, np.nan) for key in keys] for row in each.gp] for each in (one, two))
    yield numbers("the GP fit", names, fits)
    yield numbers("the redshift", names, (one.sample.z_cmb, two.sample.z_cmb))
    yield numbers("the SALT fit", names, (one.sample.salt2, two.sample.salt2))
    yield numbers("the SALT fit", names, (one.sample.salt2_spectral, two.sample.salt2_spectral))
    for key, values in vars(one.catalogue).items():
        yield numbers(f"the {key}", names, (values, getattr(two.catalogue, key)))
    # The least change can take a host across the step.
    yield _exactly("the host's mass", names, one.catalogue.host_logmass, two.catalogue.host_logmass)


def _diagram(old: RunView, new: RunView) -> Iterator[Agreement]:
    one, two = old.record.hubble, new.record.hubble
    names = old.record.sample.names
    for key in ("survey", "origin", "z_helio", "mwebv") if one and two else ():
        yield _exactly(f"the {key}", names, one["diagram"][key], two["diagram"][key])
    for key in ("x1", "c") if one and two else ():
        yield numbers(f"the {key}", names, (one["diagram"][key], two["diagram"][key]))
    if one and two and one["waits"] == two["waits"]:
        for key in ("residual", "variance", "systematics"):
            both = [each["diagram"][key] for each in (one, two)]
            # A covariance's modes are fixed only up to a rotation; its diagonal is not.
            both = [np.sqrt(np.sum(each**2, axis=1)) if each.ndim == 2 else each for each in both]
            both = (
                [each - np.nanmean(both[0]) for each in both]
                if key == "residual" and np.isfinite(both[0]).any()
                else both
            )
            yield numbers(f"the Hubble diagram's {key}", names, both)


def criteria(
    old: Sequence[Mapping[str, Any]], new: Sequence[Mapping[str, Any]], seq: int
) -> Iterator[Agreement]:
    """Compare the criteria of an entry with the same, worked out again."""
    labels = [f"{row['criterion']} in entry {seq}" for row in old]
    both = ([(float(row["value"] or "nan"), row["passed"]) for row in rows] for rows in (old, new))
    yield numbers("the value", labels, both, _RELATIVE_OF_ERRORS)


def _brightness(old: RunView, new: RunView) -> Iterator[Agreement]:
    """Runs are of normalised flux, and so can agree in everything while their scales do not."""
    names = old.record.sample.names
    before, after = old.gate.scales(names), new.gate.scales(names)
    known = np.isfinite(before + after)
    yield numbers(
        "the brightness", names, (np.where(known, before - after, 0), np.zeros(len(names)))
    )
    for name, is_known in zip(names, known, strict=True):
        one, two = old.run.supernovae[name], new.run.supernovae[name]
        if one.envelope != two.envelope and not is_known:
            yield Agreement(UNKNOWN, f"{name} was replaced, and a sealed brightness may differ")
        elif one != two and old.waiting and not old.gate.stored_result("combined"):
            yield Agreement(UNKNOWN, f"{name} was changed, and the methods may use what changed")


class _PairNames(Sequence[str]):
    """The names of pairs, made on demand since there may be millions. Pair a, b has key a n + b."""

    def __init__(self, names: Sequence[str], keys: Any) -> None:
        self.names, self.keys = names, keys

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, index: Any) -> Any:
        return " and ".join(self.names[i] for i in divmod(self.keys[index], len(self.names)))


def _pairs(old: RunView, new: RunView) -> Iterator[Agreement]:
    names, tables = old.record.sample.names, [view.whole.pairs for view in (old, new)]
    keys = [pairs.a * len(names) + pairs.b for pairs in tables]
    yield _sets("the pairs", _PairNames(names, np.setxor1d(keys[0], keys[1])[:1]), ())
    one, two = (pairs.keep(np.argsort(key)) for pairs, key in zip(tables, keys, strict=True))
    labels = _PairNames(names, np.sort(keys[0]))
    yield numbers("ξ", labels, (one.xi, two.xi))
    yield numbers("the ranks", (), (tables[0].xi, tables[1].xi))
    yield numbers("ΔE(B−V)", labels, (one.delta_ebv, two.delta_ebv))
    yield numbers("the fit's error", labels, (one.fit_err, two.fit_err))
    both = np.isfinite(one.delta_m + two.delta_m)
    yield numbers("ΔM", labels, (np.where(both, pairs.delta_m, 0) for pairs in (one, two)))


def projections(old: Mapping[str, Any], new: Mapping[str, Any], vault: str) -> Iterator[Agreement]:
    """Compare two sets of a vault's fingerprints, by their absolute difference alone."""
    for name in (name for name in old if name in new):
        what = "ΔM" if name == "pairs" else f"magnitudes of {name}"
        yield numbers(f"the {vault} vault's {what}", (), (old[name] - new[name], 0 * old[name]))


def _sealed(old: RunView, new: RunView, so_far: str) -> Iterator[Agreement]:
    one, two = old.record, new.record
    for vault in VAULTS:
        if one.fingerprints and two.fingerprints:
            yield from projections(
                one.fingerprints[vault]["fixed"], two.fingerprints[vault]["fixed"], vault
            )
        alike = one.measured.keys() == two.measured.keys()
        if alike and one.magnitudes[vault] != two.magnitudes[vault]:
            # With no fingerprints, only the rest of the record can show that rounding was at work.
            if one.fingerprints or so_far == ROUNDING:
                yield Agreement(ROUNDING)
            else:
                yield Agreement(DIFFERENT, f"the {vault} vault's ΔM")


def result_rows(
    old: Sequence[Mapping[str, Any]], new: Sequence[Mapping[str, Any]]
) -> Iterator[Agreement]:
    """Compare the rows of `headlines` that both have."""
    one, two = (
        {f"{row['method']}'s {row['statistic']} in the {row['sample']} sample": row for row in rows}
        for rows in (old, new)
    )
    labels = [label for label in one if label in two]
    for key, relative in (("value", _RELATIVE), ("error", _RELATIVE_OF_ERRORS)):
        yield numbers(
            f"the {key}", labels, ([t[k][key] for k in labels] for t in (one, two)), relative
        )


def _results(old: RunView, new: RunView) -> Iterator[Agreement]:
    sample = old.gate.widest_sample()
    if (
        old.gate.is_open(sample)
        and new.gate.is_open(sample)
        and (old.gate.stored_result(sample) or not old.waiting)
    ):
        rows, names = old.record.members(sample), old.record.sample.names
        for method, values in old.residuals.values.items():
            again = np.where(rows, new.residuals.values[method], np.nan)
            yield numbers(f"{method}'s residual", names, (values, again))
        yield from result_rows(headlines(old), headlines(new))


def worst(findings: Iterable[Agreement]) -> Agreement:
    """The first that is different, or else the least alike."""
    least, order = Agreement(IDENTICAL), (IDENTICAL, ROUNDING, UNKNOWN)
    for found in findings:
        if found.outcome == DIFFERENT:
            return found
        least = max(least, found, key=lambda each: order.index(each.outcome))
    return least


def agreement(old: RunView, new: RunView) -> Agreement:
    """Compare two runs of one protocol, stage by stage, as far as they can be seen."""
    clear = worst(found for part in (_sample, _pairs, _diagram) for found in part(old, new))
    if clear.outcome == DIFFERENT:
        return clear
    parts = [clear], _brightness(old, new), _sealed(old, new, clear.outcome), _results(old, new)
    return worst(found for part in parts for found in part)

"""A run's tables as DataFrames. Each has a `status` column."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from blindtwins.analysis.checks import occupancy as bin_occupancy
from blindtwins.audit.blind import Standing
from blindtwins.results.error_budget import delta_m_error
from blindtwins.study.views.derived import table3_of, variants
from blindtwins.study.views.frames import labelled
from blindtwins.study.views.run import RunView


def selection(view: RunView) -> pd.DataFrame:
    """What is left after each cut, and the supernovae that it excluded."""
    excluded = defaultdict(list)
    for row in view.record.exclusions:
        if row["phase"] is None:
            excluded[row["cut"]].append(f"{row['name']}: {row['reason']}")
    rows = [{**cut, "excluded": "; ".join(excluded[cut["name"]])} for cut in view.record.cuts]
    return labelled(rows, view.gate.standing(stored=True)).rename(columns={"name": "cut"})


def exclusions(view: RunView) -> pd.DataFrame:
    """Every supernova and spectrum left out, with the reason. A whole supernova has no phase."""
    columns = ["name", "phase", "cut", "reason"]
    frame = labelled(view.record.exclusions, view.gate.standing(stored=True), columns)
    return frame.astype({"phase": float})


def _members(view: RunView, rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    named = [
        {"name": name, "subset": view.run.supernovae[name].subset, **row}
        for name, row in zip(view.record.sample.names, rows, strict=True)
    ]
    return labelled(named, view.gate.standing(stored=True), None if named else ["name", "subset"])


def gp(view: RunView) -> pd.DataFrame:
    """Each supernova's hyperparameters; amplitudes are in normalised flux."""
    return _members(view, view.gp)


def salt2(view: RunView) -> pd.DataFrame:
    """Each supernova's SALT2 width and colour, from photometry and from whole spectra."""
    sample = view.record.sample
    values = np.hstack([sample.salt2[:, 1:], sample.salt2_spectral[:, 1:]])
    columns = ("x1", "c", "x1_spectral", "c_spectral")
    return _members(view, [dict(zip(columns, row, strict=True)) for row in values])


def maxima(view: RunView) -> pd.DataFrame:
    """Each supernova's date of maximum, where it came from, and how well its photometry fits."""
    rows = []
    for member in view.selected.members:
        fit, salt = view.selected.light_curves.get(member.name), member.salt2
        source = "synthetic photometry" if salt and salt.t0 == member.t0 else "catalogue"
        source = "photometry" if fit else "features" if member.redated else source
        quality = (fit.used.sum(), fit.chi2_per_dof) if fit else (0, np.nan)
        rows.append((member.name, member.subset, member.t0, member.t0_err, source, *quality))
    columns = ["name", "subset", "t0", "t0_err", "source", "n_points", "chi2_per_dof"]
    return labelled(rows, view.gate.standing(), columns).astype({"t0_err": float})


def matching(view: RunView) -> pd.DataFrame:
    """How much each spectrum was bent to match its supernova's photometry."""
    limit = view.protocol.light_curves.correction_max
    rows = [
        (name, phase, size, size <= limit)
        for name, found in view.selected.corrections.items()
        for phase, size in found.T.tolist()
    ]
    return labelled(rows, view.gate.standing(), ["name", "phase", "correction", "passes"])


def occupancy(view: RunView) -> pd.DataFrame:
    """How many of each supernova's pairs are in each twinness bin."""
    sample = view.record.sample
    counts = bin_occupancy(sample.pairs, len(sample.names), view.protocol.dispersion.bins)
    return _members(view, [{f"bin{i}": count for i, count in enumerate(row)} for row in counts])


def pairs(view: RunView) -> pd.DataFrame:
    """The pairs, best twins first. ΔM and its error are NaN while the pair's vault is sealed."""
    sample = view.whole
    names, fits = np.array(sample.names, dtype=object), sample.pairs
    error = delta_m_error(sample, view.protocol.dispersion)
    vaults = np.array(["validation", "training"], dtype=object)
    columns = {
        "sn_a": names[fits.a],
        "sn_b": names[fits.b],
        "xi": fits.xi,
        "percentile": np.linspace(0, 100, len(fits), endpoint=False),
        "delta_ebv": fits.delta_ebv,
        "vault": vaults[view.record.rows("training").astype(int)],
        "delta_m": fits.delta_m,
        "delta_m_err": np.where(np.isnan(fits.delta_m), np.nan, error),
    }
    return labelled(columns, view.gate.standing(stored=True, of="scatter"))


def bins(results: Mapping[str, Any]) -> pd.DataFrame:
    """The twinness bins of one sample's results."""
    rows = [{"bin": index, **row} for index, row in enumerate(results["bins"])]
    return labelled(rows, Standing.of(results))


def table3(view: RunView) -> pd.DataFrame:
    """The paper's table of dispersions. Each row has the status of its own run and sample."""
    frame = pd.DataFrame(table3_of(variants(view)))
    frame.attrs["status"] = ", ".join(frame["status"].unique())
    frame.attrs["status_note"] = view.results(view.gate.widest_sample())["status_note"]
    return frame

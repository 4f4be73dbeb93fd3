"""A run's cosmology, budget and criteria as tables, and its Hubble diagram as files."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from blindtwins.audit.blind import Standing
from blindtwins.cosmology.fit import BOUNDS, FEWEST
from blindtwins.errors import Refusal
from blindtwins.study.views.run import RunView
from blindtwins.wording.phrases import magnitudes_label

COLUMNS = ("parameter", "value", "error", "error_stat", "lower", "upper")
BUDGET_COLUMNS = ("source", "parameter", "weight", "shift", "error")
# What Cobaya and CosmoSIS read of Pantheon+ is the supernovae beyond this redshift.
LEAST_REDSHIFT = 0.01
_ABSOLUTE_MAGNITUDE = -19.35
_MOST_EXPORTED = 20_000


def usual_sample(view: RunView) -> str:
    """That of the protocol's result if it is open, and otherwise the widest that is."""
    named = view.run.entry.details["cosmology"]
    named = "new" if named == "validation" and "new" in view.record.samples else named
    return named if named and view.gate.is_open(named) else view.gate.widest_sample()


def require_fit(found: Mapping[str, Any]) -> None:
    if not found["value"]:
        message = (
            f"a cosmology needs {FEWEST} supernovae, and the sample has {found['n_supernovae']}"
        )
        raise Refusal(message, "`blindtwins show selection` says why the others are out")


def parameters(found: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A row of COLUMNS for each parameter of what `RunView.cosmology` gives."""
    rows = []
    for name, value in found["value"].items():
        error = found["error"][name]
        ends = found["interval"].get(name, (value - error, value + error))
        rows.append(
            dict(zip(COLUMNS, (name, value, error, found["error_stat"][name], *ends), strict=True))
        )
    return rows


def cautions(found: Mapping[str, Any]) -> list[str]:
    return [
        f"The interval of {name} reaches {end:g}, where the search ends: the data do not bound it."
        for name, ends in found["interval"].items()
        for end in ends
        if end in BOUNDS[name]
    ]


def budget(view: RunView, found: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A row of BUDGET_COLUMNS for each systematic, for the parameter that is the result."""
    result, weights = view.protocol.result, view.protocol.systematics
    name = (
        result.statistic if result.is_cosmological else "w" if "w" in found["value"] else "omega_m"
    )
    rows = (
        (source, name, float(weights.get(source, {}).get("weight", 1)), *effects[name])
        for source, effects in found["budget"].items()
    )
    return [dict(zip(BUDGET_COLUMNS, row, strict=True)) for row in rows]


def selection_word(view: RunView) -> str:
    settings = view.protocol.cosmology
    return "corrected" if settings and settings.simulation else "uncorrected"


def exported(view: RunView, sample: str) -> tuple[dict[str, Iterator[str]], Standing]:
    """The lines of each file that Cobaya and CosmoSIS read of Pantheon+, and their status."""
    summary, standing = view.cosmology(sample)
    require_fit(summary)
    # These are worked out now, by today's code, whatever was stored.
    if (today := view.gate.standing(sample, of="cosmology")).status != standing.status:
        standing = today
    found, rows = view.cosmology_fit(sample), view.in_diagram(sample)
    assert found
    if rows.sum() > _MOST_EXPORTED:
        message = f"a covariance of {rows.sum():,} supernovae is too large to write out"
        raise Refusal(message, f"export a sample of at most {_MOST_EXPORTED:,}")
    diagram, selection = view.diagram.keep(rows), selection_word(view)
    names = np.array(view.record.sample.names)[rows]

    def table() -> Iterator[str]:
        yield "CID zHD zHEL m_b_corr MU MUERR STATUS SELECTION"
        numbers = diagram.z, diagram.z_helio, found.mu + _ABSOLUTE_MAGNITUDE, found.mu, found.mu_err
        for name, *values in zip(names, *numbers, strict=True):
            word = "".join("_" if c.isspace() or c in "#\"'" else c for c in name)
            yield " ".join(
                [word, *(f"{value:.8f}" for value in values), standing.status, selection]
            )

    def covariance() -> Iterator[str]:
        yield str(len(names))
        for index, modes in enumerate(found.modes):
            row = found.modes @ modes
            row[index] += found.mu_err[index] ** 2
            yield "\n".join(map("{:.9g}".format, row.tolist()))

    def settings() -> Iterator[str]:
        yield f"# {magnitudes_label(standing.status, True)}. Status: {standing}."
        yield f"# Run {view.run.id}, {sample} sample, protocol {view.run.entry.protocol}."
        yield "# The covariance is statistical plus systematic. The zero point is arbitrary."
        yield f"name = blindtwins-{view.state.study[:12]}-{standing.status}"
        yield f"status = {standing.status}\nselection = {selection}"
        yield "data_file = hubble_diagram.dat\nmag_covmat_file = covariance.txt"

    files = {"hubble_diagram.dat": table(), "covariance.txt": covariance()}
    return files | {"supernovae.dataset": settings()}, standing

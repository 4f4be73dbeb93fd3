"""Trying every step that follows unblinding, on made-up magnitudes."""

import json
from collections.abc import Callable

from blindtwins.errors import BlindtwinsError, CheckFailed
from blindtwins.files.json_checks import canonical
from blindtwins.study.actions import distance
from blindtwins.study.page.report import draw_results
from blindtwins.study.views import derived, distances, tables
from blindtwins.study.views.criteria import criteria
from blindtwins.study.views.frames import methods_frame
from blindtwins.study.views.headlines import headlines
from blindtwins.study.views.run import RunView
from blindtwins.vault.records import pack, unpack
from blindtwins.wording.export import export_table


def _results(view: RunView) -> None:
    paired = view.protocol.twinness.enabled and not view.protocol.methods
    if not (len(view.whole.pairs) if paired else len(view.whole.names)):
        remedy = "loosen the cuts; `blindtwins show selection` has them"
        raise CheckFailed(f"it has no {'pairs' if paired else 'supernovae'}", remedy)
    if not (view.protocol.twinness.enabled or view.protocol.methods):
        raise CheckFailed("it has neither pairs nor methods", "switch one of them on")
    for sample in view.record.samples:
        unpack("results", pack("results", view.to_store(sample)))
        json.dumps([view.results(sample), view.methods(sample)[0]], allow_nan=False)
    canonical([headlines(view), criteria(view)])


def _tables(view: RunView) -> None:
    export_table(tables.pairs(view).head(1000), "csv")
    if view.protocol.methods:
        export_table(distances.distances(view).head(1000), "csv")
        export_table(methods_frame(derived.methods(view, "combined")), "csv")


def _distance(view: RunView) -> None:
    """This also fits every method, on normalised flux, and keeps nothing of the fits."""
    json.dumps(distance.measure(view, view.supernovae(view.whole.names[:1])), allow_nan=False)


STEPS: dict[str, Callable[[RunView], object]] = {
    "results": _results,
    "tables": _tables,
    "figures": draw_results,
    "phase weights": derived.phase_weights,
    "distances": _distance,
}


def rehearse(view: RunView) -> None:
    """Raise CheckFailed at the first step that fails. The view is a Rehearsal."""
    for name, step in STEPS.items():
        failed = f"the rehearsal of run {view.run.id} failed at {name}"
        try:
            step(view)
        except BlindtwinsError as error:
            raise CheckFailed(f"{failed}: {error.message}", error.remedy) from None
        except OSError:
            raise
        except Exception as error:
            remedy = "mend this while still blind; Study.rehearse() in Python gives the traceback"
            raise CheckFailed(f"{failed}: {type(error).__name__}: {error}", remedy) from error

"""Gathering a report, for whatever state a study is in.

Imports are made where they are used, so that a reviewer's page needs no matplotlib, and a report
that has not changed is quick.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from blindtwins.audit.blind import study_standing
from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.diff import code_differences
from blindtwins.audit.state import VAULTS, Run, State
from blindtwins.audit.story import not_blind, short, story
from blindtwins.audit.verdict import results
from blindtwins.errors import CheckFailed, InputError, Refusal
from blindtwins.report.content import (
    Block,
    Chapter,
    Lines,
    Listing,
    Missing,
    Plot,
    Report,
    Table,
    Timeline,
)
from blindtwins.report.folder import inputs_hash, is_current, publish
from blindtwins.report.latex import deluxetable
from blindtwins.study.ledger import Ledger
from blindtwins.study.status import study_status
from blindtwins.study.views.verify import Verdict, verified_state, verify
from blindtwins.vault.keys import PublicKey

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from blindtwins.study.views.run import RunView

FIGURES = (
    "split",
    "salt2_parameters",
    "hyperparameters",
    "supernova",
    "light_curve",
    "matching",
    "xi",
    "matrix",
    "pair",
    "gamma",
    "colour",
    "intrinsic_dispersion",
    "embedding",
    "hubble",
    "methods",
    "residuals",
    "dispersion",
    "delta_m",
    "salt2",
    "rms_nw",
    "cosmology",
    "contours",
    "simulation",
)


def _code_edits(ledger: Ledger, state: State) -> list[Listing]:
    """Each version of the analysts' code, as a diff against that file's version before."""
    latest: dict[str, bytes] = {}
    listings = []
    for entry in (entry for entry in state.history if entry.event == "protocol"):
        sources = ledger.log.sources(entry.protocol)
        if lines := code_differences(latest, sources):
            listings.append(Listing(f"Code as changed in entry {state.seq(entry)}", lines))
        latest |= sources
    return listings


def _remark(state: State, run: Run) -> str:
    """Why a run is not blind, where "changed after unblinding" would be untrue."""
    why = not_blind(state, run)
    return f"Run {run.id} was {why}." if why.startswith("made") else ""


def _from_log(ledger: Ledger, state: State, verdict: Verdict) -> Report:
    """The part that a reviewer can make."""
    status = study_status(state)
    facts = {
        "Training vault": status.vaults["training"],
        "Validation vault": status.vaults["validation"],
        "Ingested": f"{status.n_supernovae:,}",
    }
    blocks: tuple[Block, ...] = (
        Lines("Verdict", verdict.checks),
        Lines("What was decided, and when", verdict.summary),
        Timeline(story(ledger.log, state)),
        *_code_edits(ledger, state),
    )
    rounds = state.rounds if state.disclosed else ()
    return Report(
        f"Study {short(state.study)}",
        str(study_standing(state)),
        facts,
        [Chapter("Audit", blocks)],
        vaults=VAULTS if state.disclosed else (),
        remark=_remark(state, state.latest_run) if state.latest_run else "",
        results=[line for each in rounds for line in results(ledger.log, state, each)],
        all_open=status.vaults["validation"] == "open",
    )


def _before_a_run(ledger: Ledger, state: State, audit: Report) -> Report:
    chapters = [Chapter("No run yet", [Lines("Next step", [study_status(state).next_step])])]
    if state.supernovae:
        from blindtwins.study.load import load_supernovae
        from blindtwins.study.page.chapters import split_blocks

        supernovae = load_supernovae(ledger, state.supernovae)
        chapters.append(Chapter("Sample", split_blocks(supernovae, audit.status)))
    return replace(audit, chapters=[*chapters, *audit.chapters])


def _of_run(view: "RunView", audit: Report, inputs: str) -> Report:
    from blindtwins.study.page.chapters import RunPage

    page = RunPage(view)
    report = replace(
        audit,
        status=page.status,
        facts={**audit.facts, **page.facts()},
        chapters=[*page.chapters(), *audit.chapters],
        index=page.index(),
        details=page.details(),
        # PDFs double the time, and are wanted once there is a paper to write.
        formats=("png", "pdf") if view.gate.is_open("training") else ("png",),
        # A page made without the run's SALT model, say, must be made again once that is fetched.
        inputs=inputs if page.is_complete else "",
    )
    if page.status == "rehearsal":
        remark = "Every magnitude here is made up, except for the real results under Audit."
        return replace(report, remark=remark if audit.vaults else "", results=())
    vaults = audit.vaults or [vault for vault in VAULTS if view.state.is_open(view.run, vault)]
    return replace(report, vaults=vaults, remark=_remark(view.state, view.run))


def _publish(report: Report, out: Path, ledger: Ledger) -> Path:
    from blindtwins.report.page import files

    shared = out.resolve().is_relative_to(ledger.root.resolve()) and ledger.database.exists()
    return publish(out, files(report), shared=shared)


def write_report(
    ledger: Ledger,
    out: Path,
    view_of: Callable[[State], "RunView"],
    checkpoints: Sequence[Checkpoint],
    pi: PublicKey | None,
    *,
    run: int | None = None,
    rehearsal: bool = False,
) -> Path:
    """Write the report in `out`, in place of any earlier one, and return its index.html.

    A log that fails verification gets a page that says so, and then raises CheckFailed.
    """
    try:
        verdict, state = verify(ledger, checkpoints, pi), verified_state(ledger)
    except CheckFailed as error:
        verdict_lines = Lines("Verdict", ["Verification failed.", *str(error).split("\n")])
        failure = Report("Study", "unverified", {}, [Chapter("Audit", [verdict_lines])])
        page = _publish(failure, out, ledger)
        raise CheckFailed(f"{error.message} ({page} says so)", error.remedy) from None

    # The last entry's hash pins the whole log, and through that every record of the store.
    inputs = inputs_hash(state.entries[-1].hash, verdict, run, rehearsal)
    if is_current(out, inputs):
        return out / "index.html"

    report, of_a_run = _from_log(ledger, state, verdict), run is not None or rehearsal
    if not ledger.database.exists():
        if of_a_run:
            remedy = "leave out --run and --rehearsal, or name the whole study with -C STUDY"
            raise Refusal("the audit log alone holds no run's data", remedy)
    elif state.runs or of_a_run:
        report = _of_run(view_of(state), report, inputs)
    else:
        report = _before_a_run(ledger, state, report)
    return _publish(report, out, ledger)


def figure(view: "RunView", name: str, **choices: Any) -> "Figure":
    """One of FIGURES, with its status on it; docs/report.md lists the choices that each takes."""
    from blindtwins.report.canvas import draw
    from blindtwins.study.page.figures import Figures

    if name not in FIGURES:
        raise InputError(f"there is no figure {name!r}", f"choose from {', '.join(FIGURES)}")
    plot = Figures(view).named(name, choices)
    if isinstance(plot, Missing):
        raise Refusal(f"the figure {name!r} is not available: {plot.reason}")
    return draw(plot)


def draw_results(view: "RunView") -> None:
    """For a rehearsal: make every figure and table that follows unblinding, and keep none."""
    from blindtwins.report.canvas import render
    from blindtwins.study.page.chapters import result_blocks
    from blindtwins.study.page.cosmology_figures import cosmology_blocks
    from blindtwins.study.page.distance_figures import distance_blocks

    for block in (*cosmology_blocks(view), *distance_blocks(view), *result_blocks([view])):
        if isinstance(block, Plot):
            render(block, ["pdf"])
        elif isinstance(block, Table):
            deluxetable(block)

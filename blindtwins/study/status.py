"""Where a study stands and what to do next, from the log alone."""

from dataclasses import dataclass, field

from blindtwins.audit.blind import Status, study_standing
from blindtwins.audit.state import VAULTS, Run, State
from blindtwins.audit.story import short, wanted
from blindtwins.errors import InputError, Refusal
from blindtwins.process.provenance import code_hash


@dataclass(frozen=True)
class StudyStatus:
    """Where a study stands, as `Study.status` returns it.

    Attributes
    ----------
    study : str
        The study's identifier: 32 hexadecimal digits.
    status : {"blind", "training", "veiled", "post-unblinding"}
        How blind the latest run is. Every table, result and figure has such a status.

        - "blind": nothing is open yet, or the run was frozen before anything showed the brightness
          of its validation supernovae.
        - "training": the training vault is open, and validation is sealed or is not used.
        - "veiled": every brightness can be seen, with a secret cosmology added to it.
        - "post-unblinding": some validation supernova was opened, measured by `distance`, or may
          have been seen in a lost copy, and this protocol, data or code was not frozen before that.
          For a scatter the veil counts as an opening. For Ωm or w it does not, but training does.
    holders : tuple of str
        The key holders' names, the PI's first.
    quorum : int
        How many of them must approve an unblinding.
    n_supernovae, n_training, n_validation : int
        How many supernovae were ingested, and how many are in each subset, before any cut.
    n_runs : int
        How many runs there have been.
    latest_run : int or None
        The run that methods use by default: the latest, or the primary run of a later freeze.
    freeze : str
        "not frozen", or a sentence on who froze what, or on why the freeze is void.
    vaults : dict of str to str
        For "training" and "validation": "sealed", "veiled" or "open". It is "partly veiled" or
        "partly open" if some of its supernovae, such as those ingested since, are still sealed.
    approvals : tuple of str
        A sentence for each approval that is waiting for a quorum.
    next_step : str
        What to do next, in words.
    magnitudes : str
        In words, whether the study holds any magnitudes that can be read.
    cache_bytes : int
        The size of the fits kept in the study's `cache` folder, which may be deleted at any time.
    status_note : str
        What must be said beside the status, such as how many of the supernovae were open at the
        freeze. Results have it under this key too, and tables in `attrs`. It is often empty.
    """

    study: str
    status: Status
    holders: tuple[str, ...]
    quorum: int
    n_supernovae: int
    n_training: int
    n_validation: int
    n_runs: int
    latest_run: int | None
    freeze: str
    vaults: dict[str, str]
    approvals: tuple[str, ...]
    next_step: str
    magnitudes: str = ""
    cache_bytes: int = field(default=0, compare=False)
    status_note: str = ""


def find_run(state: State, id: int | None) -> Run:
    """A run by its number. None is the latest, or the primary run of a later freeze."""
    if state.latest_run is None:
        raise Refusal("the study has no run yet", "make one with `blindtwins run`")
    if id is None:
        return state.latest_run
    if not 1 <= id <= len(state.runs):
        raise InputError(f"there is no run {id}", f"choose one from 1 to {len(state.runs)}")
    return state.runs[id - 1]


def void_freeze(state: State) -> str:
    """A sentence saying that the latest freeze is void and why, or "" if there is no such news."""
    changed = state.voided_by(code_hash())
    if state.freeze is None or not changed:
        return ""
    what = " and the ".join(changed)
    void = f"The freeze of entry {state.freeze.seq} is void: the {what} changed."
    validation = (name for name, sn in state.supernovae.items() if sn.subset != "training")
    if state.rounds and not all(map(state.showings.first, validation)):
        return f"{void} Opened results keep their status; a new freeze is blind on new supernovae."
    if state.rounds:
        return f"{void} Opened results keep their status, and new ones are post-unblinding."
    return void


def _freeze(state: State) -> str:
    if state.freeze is None:
        return "not frozen"
    runs = state.frozen_runs(state.freeze)
    protocols = ", ".join(f"{short(run.entry.protocol)} (run {run.id})" for run in runs)
    frozen = f"frozen by {state.freeze.signer} on {state.freeze.time}: {protocols}"
    return void_freeze(state) or frozen


def _vault(state: State, vault: str) -> str:
    if vault not in state.unblinded and not state.is_veiled:
        return "sealed"
    shown = "veiled" if state.is_veiled else "open"
    return shown if state.scales_are_open(state.supernovae, vault) else f"partly {shown}"


def _next_step(state: State, vaults: dict[str, str]) -> str:
    unblind = "`blindtwins unblind {} --key KEY --reason TEXT`".format
    veil = "`blindtwins veil --key KEY --reason TEXT`"
    if vault := state.interrupted:
        sync = "if another copy finished it, `blindtwins sync` with that"
        command = veil if vault == "veil" else unblind(vault)
        return f"an unblinding was interrupted; {sync}, and otherwise repeat {command}"
    if not state.supernovae:
        return "the custodian adds data with `blindtwins ingest PATH`"
    if state.unassigned():
        return "make the two subsets with `blindtwins split`"
    if not state.latest_run or state.latest_run.entry.data != state.data:
        return "edit protocols/main.toml, then `blindtwins run`"
    if state.approvals:
        if void_freeze(state) and state.approvers(state.request("validation")):
            return "a key holder gives `blindtwins freeze --renew --key KEY`, and all approve again"
        if state.has_quorum:
            return "enough key holders have approved; one of them gives the same command again"
        return "another key holder gives the same command as those who have approved"
    is_cosmological = state.latest_run.entry.details["cosmology"]
    if vaults["validation"] == "open":
        what = "cosmology" if is_cosmological else "results"
        return f"`blindtwins show {what}`, `blindtwins report` and `blindtwins audit verify`"
    if vaults["validation"] == "partly veiled":
        return f"key holders veil what has been added, with {veil}"
    if is_cosmological and not state.showings.all:
        return f"iterate with `blindtwins run`; to see residuals, key holders give {veil}"
    if state.freeze and not void_freeze(state):
        return f"a key holder opens the result with {unblind('validation')}"
    freeze = "`blindtwins freeze --key KEY`"
    if vaults["training"] != "open" and not (state.freeze or state.is_training_barred):
        freeze = f"{unblind('training')} or {freeze}"
    return (
        f"iterate with `blindtwins run`; when the protocol is settled, a key holder gives {freeze}"
    )


def _magnitudes(vaults: dict[str, str]) -> str:
    if vaults["training"] == "sealed":
        return "SEALED: this study holds no magnitudes that can be read"
    if "veiled" in vaults["validation"]:
        return "VEILED: this study holds magnitudes with a secret cosmology added"
    if vaults["validation"] == "sealed":
        return "UNBLINDED in training: this study holds those results, and none of validation"
    return "UNBLINDED: this study holds unblinded results"


def study_status(state: State) -> StudyStatus:
    vaults: dict[str, str] = {vault: _vault(state, vault) for vault in VAULTS}
    subsets = [stored.subset for stored in state.supernovae.values()]
    run, standing = state.latest_run, study_standing(state)
    return StudyStatus(
        study=state.study,
        status=standing.status,
        status_note=standing.note,
        holders=tuple(holder.name for holder in state.holders),
        quorum=state.quorum,
        n_supernovae=len(subsets),
        n_training=subsets.count("training"),
        n_validation=subsets.count("validation"),
        n_runs=len(state.runs),
        latest_run=run.id if run else None,
        freeze=_freeze(state),
        vaults=vaults,
        approvals=tuple(
            f"{entry.signer} approved {wanted(entry.details['request'], state)}"
            for entry in state.approvals
        ),
        next_step=_next_step(state, vaults),
        magnitudes=_magnitudes(vaults),
    )

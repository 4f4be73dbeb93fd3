"""The demonstration: every role's part in turn, and the answer against the injected truth."""

from pathlib import Path
from textwrap import wrap

import numpy as np
from numpy.typing import ArrayLike

from blindtwins.cli.printing import print_rows
from blindtwins.cli.scratch import claim_folder, make_study
from blindtwins.cli.terminal import ProgressDisplay, show
from blindtwins.errors import Refusal
from blindtwins.protocol.load import load_protocol
from blindtwins.simulate import Survey, SurveyParameters, simulate_survey
from blindtwins.study.api import Study
from blindtwins.wording.phrases import sample_size

_SIZE = 60


def _step(title: str, explanation: str, *commands: str) -> None:
    typed = (f"$ blindtwins {command}" for command in commands)
    show("", f"== {title} ==", *wrap(explanation, 80), *typed)


def _best_twins(study: Study) -> None:
    columns = ["sn_a", "sn_b", "xi", "vault", "delta_m"]
    rows = study.pairs()[columns].head(3).round(4).astype(object)
    print_rows(rows.where(rows.notna(), "sealed").to_dict("records"))


def _while_blind(folder: Path, survey: Survey, progress: ProgressDisplay) -> Study:
    _step(
        "The PI makes a key and a study",
        "The key stays outside the study. This one has no passphrase, but yours should.",
        "keygen keys/pi.key --name PI",
        "init study --pi keys/pi.key.pub",
    )
    # Wider bins are quicker. Without SALT2, the numbers do not depend on what was downloaded.
    protocol = load_protocol("default", prepare={"bin_kms": 2000}, salt2={"enabled": False})
    study, _ = make_study(folder, protocol, progress)

    _step(
        "The custodian adds the data",
        "Each supernova's brightness is divided out and encrypted. The supernovae are then split "
        "into a training subset and a validation subset.",
        "ingest survey",
        "split",
    )
    survey.write(folder / "survey")
    found = study.ingest(folder / "survey")
    study.split()
    show(f"{found.n_supernovae} supernovae, with {found.n_spectra} spectra.")

    _step(
        "An analyst finds the twins",
        "That takes only the shapes of spectra, so it can be repeated freely. The lower a pair's "
        "xi, the better the twins. Their magnitude difference, delta_m, stays sealed.",
        "run",
        "show pairs",
    )
    run = study.run()
    show(f"After the cuts: {sample_size(run.n_supernovae, run.n_pairs)}. The best are:")
    _best_twins(study)
    try:
        study.results()
    except Refusal as refusal:
        show("$ blindtwins show results", f"refused: {refusal.message}")
    return study


def _unblind(folder: Path, study: Study) -> None:
    key = folder / "keys" / "pi.key"
    _step(
        "The PI freezes the analysis, and opens it",
        "The freeze pins the data, the code and the protocol. Only what was frozen before the "
        "opening counts as blind, and the opening is logged before anything is decrypted.",
        "freeze --key keys/pi.key",
        'unblind validation --key keys/pi.key --reason "The analysis is final"',
    )
    study.freeze(key)
    decision = study.unblind("validation", key, reason="The analysis is final")
    (folder / "checkpoint.txt").write_text(decision.checkpoint + "\n")
    _best_twins(study)

    _step(
        "A reviewer checks the record",
        "This needs only the audit_log folder, and no secret key or data.",
        "audit verify --checkpoint checkpoint.txt --pi keys/pi.key.pub",
    )
    verdict = study.verify(checkpoint=folder / "checkpoint.txt", pi=folder / "keys" / "pi.key.pub")
    lines = str(verdict).split("\n")
    show(lines[0], "...", *lines[-3:-1])


def _rms(values: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _summary(study: Study, survey: Survey, report: Path) -> None:
    truth = dict(zip((sn.name for sn in survey.supernovae), survey.truth["magnitude"], strict=True))
    pairs, results = study.pairs(), study.results()
    injected = (pairs["sn_a"].map(truth) - pairs["sn_b"].map(truth)) / np.sqrt(2)
    best, methods = results["bins"][0], study.methods().set_index("method")

    def row(name: str, rms: float, error: float, note: str) -> str:
        return f"  {name:<30}{rms:.3f} ± {error:.3f}   {note}"

    def of_pairs(name: str, rms: float, error: float, count: int) -> str:
        return row(name, rms, error, f"the simulation put in {_rms(injected[:count]):.3f}")

    def of_method(name: str, method: str, note: str) -> str:
        return row(name, methods["rms"][method], methods["rms_err"][method], note)

    _step(
        "What you saw",
        "An analyst chose twins with every brightness sealed. The PI froze that analysis and "
        "then opened it, and a reviewer confirmed the order from the log.",
    )
    show(
        "",
        f"The scatter in brightness of {results['n_supernovae']} simulated supernovae, in mag:",
        of_pairs("The best twins", best["rms"], best["rms_err"], best["n_pairs"]),
        of_pairs("All pairs", results["rms_all"], results["rms_all_err"], len(pairs)),
        of_method("Distances from spectra", "spectral", "each left out of its own fit"),
        of_method("From width and colour (SALT)", "salt", "the baseline, on simulated fits"),
        "",
        f"Open the report in a browser: {report}",
        f"Explore the study:            blindtwins -C {study.path} status",
    )


def demo(folder: Path | None, progress: ProgressDisplay) -> None:
    folder = claim_folder(folder, "blindtwins-demo")
    _step(
        "A survey with known answers",
        "These supernovae's brightness follows their spectra. They are seen through dust, with "
        "peculiar velocities, calibration errors and noise.",
        f"simulate survey --size {_SIZE}",
    )
    survey = simulate_survey(_SIZE, parameters=SurveyParameters(catalogue_fits=True))
    study = _while_blind(folder, survey, progress)
    _unblind(folder, study)
    _step("Anyone makes the report", "It is one page, with every figure and table.", "report")
    _summary(study, survey, study.report())

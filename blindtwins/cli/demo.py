"""The demonstration: every role's part in turn, and the answer against the injected truth."""

from pathlib import Path
from textwrap import wrap

import numpy as np

from blindtwins.cli.printing import print_results, print_rows, print_run, print_table
from blindtwins.cli.scratch import claim_folder, make_study
from blindtwins.cli.terminal import ProgressDisplay, show
from blindtwins.errors import Refusal
from blindtwins.protocol.load import load_protocol
from blindtwins.simulate import Survey, simulate_survey
from blindtwins.study.api import Study

_SIZE = 60


def _step(title: str, command: str, explanation: str) -> None:
    show(
        "",
        f"== {title} ==",
        *wrap(explanation, 96),
        *([f"$ blindtwins {command}"] if command else []),
    )


def _against_truth(study: Study, survey: Survey) -> None:
    pairs, results = study.pairs(), study.results()
    index = {supernova.name: i for i, supernova in enumerate(survey.supernovae)}
    a, b = (pairs[side].map(index).to_numpy() for side in ("sn_a", "sn_b"))
    true_m, true_ebv = (survey.truth[key][a] - survey.truth[key][b] for key in ("magnitude", "ebv"))
    best = slice(results["bins"][0]["n_pairs"])

    def rms(values: np.ndarray) -> float:
        return float(np.sqrt(np.mean(values**2)))

    compared = {
        "Scatter of the best twins": (results["bins"][0]["rms"], rms(true_m[best]) / np.sqrt(2)),
        "Scatter of all pairs": (results["rms_all"], rms(true_m) / np.sqrt(2)),
    }
    print_rows([{"mag": name, "recovered": r, "injected": t} for name, (r, t) in compared.items()])
    miss_m = rms((pairs["delta_m"].to_numpy() - true_m)[best])
    miss_ebv = rms((pairs["delta_ebv"].to_numpy() - true_ebv)[best])
    show(
        f"Among the best twins, ΔM is within {miss_m:.3f} mag of the truth (RMS, with the grey",
        f"calibration errors), and ΔE(B−V) within {miss_ebv:.3f}.",
    )


def _distances(study: Study, survey: Survey) -> None:
    truth = {sn.name: survey.truth["distance_modulus"][i] for i, sn in enumerate(survey.supernovae)}
    table = study.distances().query("method == 'spectral' and subset == 'validation'")
    table = table.assign(injected=table["name"].map(truth))
    columns = ["name", "z_cmb", "distance_modulus", "distance_modulus_err", "injected"]
    print_rows(table[columns].head(6).to_dict("records"))
    miss, error = table["distance_modulus"] - table["injected"], table["distance_modulus_err"]
    show(
        f"All {len(table)} are within {np.sqrt(np.mean(miss**2)):.3f} mag of the truth (RMS), "
        f"and their errors say {np.sqrt(np.mean(error**2)):.3f}."
    )


def _while_blind(folder: Path, survey: Survey, progress: ProgressDisplay) -> Study:
    _step(
        "The PI makes a key and a study",
        "keygen keys/pi.key --name PI; blindtwins init study --pi keys/pi.key.pub",
        "The key stays outside the study. This one has no passphrase; yours should. The "
        "protocol is `default`, with bins twice as wide and no SALT2, to be quick and offline.",
    )
    protocol = load_protocol(
        "default",
        prepare={"bin_kms": 2000},
        salt2={"enabled": False},
        methods={"salt": {"enabled": False}},
    )
    study, _ = make_study(folder, protocol, progress)

    _step(
        "The custodian ingests the spectra",
        "ingest survey; blindtwins split",
        "Each supernova is divided by its own scale, and the scale is encrypted, as is every "
        "catalogue column that might hold a magnitude. Then it is split into two balanced subsets.",
    )
    survey.write(folder / "survey")
    found = study.ingest(folder / "survey")
    sealed = ", ".join(["brightness", *found.sealed_columns])
    show(f"{found.n_supernovae} supernovae and {found.n_spectra} spectra. Sealed: {sealed}.")
    study.split()
    print_table(study.balance())

    _step(
        "An analyst runs the analysis",
        "run; blindtwins show pairs",
        "Cuts, interpolation and twinness need only shapes, so analysts can repeat this as often "
        "as they like. They see which pairs are twins (low ξ), and not their ΔM.",
    )
    print_run(study.run())
    show("")
    print_table(study.pairs().head(5))
    try:
        study.results()
    except Refusal as refusal:
        show("$ blindtwins show results", f"refused: {refusal.message}")
    return study


def _unblinding(folder: Path, study: Study) -> None:
    key = folder / "keys" / "pi.key"
    _step(
        "The PI opens the training vault",
        'unblind training --key keys/pi.key --reason "..."',
        "The unblinding is logged before anything is decrypted. Validation stays sealed.",
    )
    study.unblind("training", key, reason="To check the method on the training subset")
    print_table(study.pairs().head(5))

    _step(
        "The PI freezes the analysis and opens validation",
        'freeze --key keys/pi.key; blindtwins unblind validation --key keys/pi.key --reason "..."',
        "The freeze rehearses every later step on made-up magnitudes, then pins data, code and "
        "protocol. Only what was frozen counts as blind.",
    )
    study.freeze(key)
    decision = study.unblind("validation", key, reason="The analysis is final")
    (folder / "checkpoint.txt").write_text(decision.checkpoint + "\n")
    print_results(study.results())


def demo(folder: Path | None, progress: ProgressDisplay) -> None:
    folder = claim_folder(folder, "blindtwins-demo")
    _step(
        "A survey with known answers",
        f"simulate survey --size {_SIZE}",
        "Supernovae whose brightness follows their spectra, seen through dust, with peculiar "
        "velocities, calibration errors and noise.",
    )
    survey = simulate_survey(_SIZE)
    study = _while_blind(folder, survey, progress)
    _unblinding(folder, study)

    _step(
        "A reviewer checks the record",
        "audit verify --checkpoint checkpoint.txt --pi keys/pi.key.pub",
        "This needs only the audit_log folder: no key, no data.",
    )
    verdict = study.verify(checkpoint=folder / "checkpoint.txt", pi=folder / "keys" / "pi.key.pub")
    show(*str(verdict).split("\n"))

    _step("Was it right?", "", "The same pairs, with the magnitudes that the simulation put in.")
    _against_truth(study, survey)

    _step(
        "A distance for every supernova",
        "show distances",
        "Each comes from a method that was fitted without that supernova. These are the first "
        "validation supernovae by the method `spectral`, beside their true distance moduli.",
    )
    _distances(study, survey)
    show("", f"The study is in {study.path}. Try `blindtwins -C {study.path} report`.")

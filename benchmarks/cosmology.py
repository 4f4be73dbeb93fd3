"""Does the cosmology come out right, does the veil hide it, and do the criteria catch faults?

    python benchmarks/cosmology.py PANTHEON [release] [mocks] [veils] [faults]

PANTHEON has Ancillary_G10.FITRES, and the release's mocks in g10/ and c11/. It calls what a run
calls, with no study, so that hundreds of fits take minutes.
"""

import sys
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from blindtwins import load_protocol, read_supernovae
from blindtwins.analysis import pipeline
from blindtwins.analysis.workers import SERIAL
from blindtwins.cosmology.criteria import findings
from blindtwins.cosmology.diagram import Diagram, Fits
from blindtwins.cosmology.expansion import departure
from blindtwins.cosmology.fit import fit
from blindtwins.cosmology.veil import Veil
from blindtwins.protocol.cosmology import Cosmology
from blindtwins.readers import read_dataset
from blindtwins.study.hubble.diagram import Hubble
from blindtwins.study.hubble.simulation import Simulation

FOLDER = Path(sys.argv[1])
LCDM, W_FREE = Cosmology(), Cosmology(model="flat_wcdm", omega_m_prior=(0.3, 1e-4))
PLAIN, CORRECTED = (load_protocol("cosmology", cosmology=c) for c in ({}, {"simulation": "sim"}))
LIMITS = PLAIN.criteria.model_dump()
warnings.simplefilter("ignore")


def mocks_of(model):
    return sorted((FOLDER / model).glob("*.FITRES*"))


@cache
def simulated(file):
    return Simulation.read("sim", {"sim": file.read_bytes()}, PLAIN.selection, SERIAL)


@cache
def members_of(file):
    return pipeline.select(read_supernovae(file), PLAIN, every_gp=False).members


def joined(tables):
    return {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}


def diagram_of(members, files=(), redder=0.0):
    """The diagram, and its worst χ² against the simulation."""
    hubble = Hubble(None, None, {}, {}, members, None, None, None, SERIAL)
    if parts := [simulated(file) for file in files]:
        fits = Fits(**joined([vars(part.fits) for part in parts]))
        other = joined([part.other for part in parts])
        hubble.simulations["sim",] = Simulation("sim", replace(fits, c=fits.c + redder), other)
    made = hubble.make(CORRECTED if files else PLAIN)
    chi2 = max((row["chi2"] for row in made["comparison"].values()), default=np.nan)
    return Diagram.from_record(made["diagram"]), chi2


def release():
    file = FOLDER / "Ancillary_G10.FITRES"
    members, sealed = members_of(file), read_dataset(file).sealed
    theirs = np.array([float(sealed[member.name]["MU"]) for member in members])
    for model in ("none", "g10", "c11"):
        diagram, _ = diagram_of(members, mocks_of(model))
        found, with_w = fit(diagram, LCDM), fit(diagram, W_FREE)
        values = ", ".join(f"{k} {v:.3f} ± {found.error[k]:.3f}" for k, v in found.value.items())
        w = f"w {with_w.value['w']:.3f} ± {with_w.error['w']:.3f}"
        print(f"{model}: {values}; {w}; {np.std(found.mu - theirs):.3f} mag from the release")


def mocks():
    files = mocks_of("g10")
    for model in ("none", "g10", "c11"):
        others = ([f for f in mocks_of(model) if f != file] for file in files)
        diagrams = [diagram_of(members_of(f), o)[0] for f, o in zip(files, others, strict=True)]
        for truth in (0.2, 0.3, 0.4) if model == "g10" else (0.3,):
            moved = [replace(d, residual=d.residual + departure(d.z, truth)) for d in diagrams]
            fits = [fit(each, LCDM) for each in moved]
            off, error = np.array(
                [(f.value["omega_m"] - truth, f.error["omega_m"]) for f in fits]
            ).T
            pinned = W_FREE.model_copy(update={"omega_m_prior": (truth, 1e-4)})
            w = np.array([fit(each, pinned).value["w"] + 1 for each in moved])
            print(
                f"{model}, Ωm = {truth}: off by {off.mean():+.4f} ± {off.std() / 28**0.5:.4f},"
                f" scatter {off.std(ddof=1):.4f}, error {error.mean():.4f}, within 1σ and 2σ:"
                f" {np.sum(abs(off) < error)} and {np.sum(abs(off) < 2 * error)} of {len(off)};"
                f" w off by {w.mean():+.3f} ± {w.std(ddof=1) / 29**0.5:.3f}"
            )


def judged(diagram, chi2, veil):
    """Each criterion's value under a veil."""
    veiled = replace(diagram, residual=veil.over(diagram.residual, diagram.z))
    found = findings(veiled, np.arange(len(diagram.z)) % 2 == 0, "omega_m")
    return veiled, {key: value for key, (value, _) in found.items()} | {"simulation_chi2_max": chi2}


def veils():
    diagram, chi2 = diagram_of(members_of(FOLDER / "Ancillary_G10.FITRES"), mocks_of("g10"))
    true, rows = fit(diagram, LCDM), []
    for _ in range(300):
        veiled, criteria = judged(diagram, chi2, Veil.draw())
        moved = {k: (v - true.value[k]) / true.error[k] for k, v in fit(veiled, LCDM).value.items()}
        rows.append(moved | criteria)
    for key in rows[0]:
        values = np.array([row[key] for row in rows])
        about = f"RMS {np.sqrt(np.mean(values**2)):.2f}σ, most {abs(values).max():.2f}σ"
        print(f"{key}: {about if key in true.value else f'range {np.ptp(values):.4f}'}")


def planted(members, fault, rng):
    def change(member):
        fit = member.salt2
        return {
            "zero point": 0.08 * (member.survey == "PS1MD"),
            "beta": -1.5 * max(fit.c, 0),
            "outliers": rng.choice([-1, 1]) * (rng.random() < 0.03),
        }.get(fault, 0)

    return [m.scaled(10 ** (-0.4 * change(m))) for m in members]


def faults():
    files, rng = mocks_of("g10"), np.random.default_rng(0)
    for fault in ("none", "zero point", "beta", "outliers", "red simulation"):
        failed = []
        for file in files:
            members, others = planted(members_of(file), fault, rng), set(files) - {file}
            made = diagram_of(members, sorted(others), 0.04 * (fault == "red simulation"))
            values = judged(*made, Veil.draw())[1]
            low, high = LIMITS["pull_rms"]
            bad = [] if low <= values.pop("pull_rms") <= high else ["pull_rms"]
            failed.append(bad + [key for key, value in values.items() if value > LIMITS[key]])
        names = [name for each in failed for name in each]
        counts = {name: names.count(name) for name in set(names)}
        print(f"{fault}: {sum(map(bool, failed))} of {len(files)} fail; {counts}")


if __name__ == "__main__":
    for part in (release, mocks, veils, faults):
        if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
            part()

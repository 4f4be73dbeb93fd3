"""Four surveys from photometry to Ωm, beside Pantheon's own fits of the same supernovae.

    python benchmarks/cosmology_photometry.py

It needs `snana/`, `pantheon/` and the SALT models, in the place that public_data.py describes.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from public_data import require

from blindtwins import Study, keygen, load_protocol, read_supernovae

SNANA, PANTHEON = require("snana"), require("pantheon")
KCOR = {"cfa3": "Hicken2009", "sdss": "SDSS", "ps1": "PS1MD", "snls": "SNLS3"}
BANDS = ["CFA3K-B/h", "CFA3K-V/j", "SDSS-g", "SDSS-r", "PS1-g", "PS1-r", "SNLS-g", "SNLS-r"]
SYSTEMATICS = {"dust": {"light_curves": {"mwebv_scale": 0.95}}} | {
    band: {"light_curves": {"zero_points": {band: 0.005}}} for band in BANDS
}


def protocol(**changes):
    return load_protocol("cosmology", cosmology={"simulation": str(PANTHEON / "g10")}, **changes)


def opened(folder, name, sources, main):
    study = Study.create(folder / name, folder / "pi.key.pub")
    for source, options in sources:
        study.ingest(source, **options)
    study.split()
    study.freeze(folder / "pi.key", [main])
    study.unblind("validation", folder / "pi.key", reason="A benchmark", despite="Published data")
    return study


def tell(what, study):
    table = study.cosmology().set_index("parameter")
    value, error, statistical = table.loc["omega_m", ["value", "error", "error_stat"]]
    size, beta = table.attrs["n_supernovae"], table.loc["beta", "value"]
    print(
        f"{what}: {size} supernovae, Ωm {value:.3f} ± {error:.3f} ({statistical:.3f}), β {beta:.2f}"
    )


def key(name, survey):
    return name.lower().removeprefix("sn").lstrip("0"), survey[:3]


def main(folder):
    keygen(folder / "pi.key", "PI", passphrase=None)
    sources = [(SNANA / k, {"bandpasses": SNANA / f"kcor_{v}.fits"}) for k, v in KCOR.items()]
    ours = opened(folder, "ours", sources, protocol(systematics=SYSTEMATICS))
    tell("Photometry, SALT3", ours)
    print(ours.budget()[["source", "shift", "error"]], ours.criteria(), sep="\n")

    table = {
        key(sn.name, sn.survey): sn for sn in read_supernovae(PANTHEON / "Ancillary_G10.FITRES")
    }
    catalogue = ours.catalogue()
    theirs = {row.name: table.get(key(row.name, row.survey)) for row in catalogue.itertuples()}
    for model in ("salt3", "salt2"):
        only = {"exclude": {name: "Not in the table" for name in theirs if not theirs[name]}}
        ours.run(protocol(selection=only, salt2={"model": model}))
        tell(f"Those in the table, {model}", ours)
        names = list(ours.salt2()["name"])
        same = opened(folder, model, [([theirs[name] for name in names], {})], protocol())
        tell("The table's fits of the same", same)
        mu = []
        for study in (ours, same):
            study.export(out := Path(tempfile.mkdtemp(dir=folder)))
            found = pd.read_csv(out / "hubble_diagram.dat", sep=" ", dtype={"CID": str})
            mu.append(found.set_index("CID")["MU"])
        apart = mu[0][names].to_numpy() - mu[1][[theirs[name].name for name in names]].to_numpy()
        surveys = np.array([theirs[name].survey[:4] for name in names])
        print(
            pd.Series(apart - apart.mean()).groupby(surveys).agg(["size", "mean", "std"]).round(3)
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

"""A real survey with light curves, from its files to its distances."""

import shutil

import numpy as np

from tests.studies import photometric_survey


def test_snls_reaches_a_hubble_diagram(site_at, data, use_model, tmp_path):
    use_model("salt3")
    study = (site := site_at("made")).study
    folder = shutil.copytree(
        data("snana") / "snls", tmp_path / "snls", copy_function=shutil.copyfile
    )
    folder.chmod(0o755)
    for path in sorted(folder.glob("*.gz"))[40:]:
        path.unlink()
    found = study.ingest(folder, bandpasses=data("snana") / "kcor_SNLS3.fits")
    assert (found.n_supernovae, found.n_light_curves) == (40, 40)
    study.split()
    assert study.run("survey", jobs=1).n_supernovae > 0.85 * 40
    study.freeze(site.key, ["survey"], jobs=1)
    study.unblind("validation", site.key, reason="To test")
    assert study.distances()["distance_modulus"].between(38, 45).all()
    methods = study.methods("combined").set_index("method")
    assert 0.10 < methods["rms"]["salt"] < 0.17
    assert methods["ratio"]["spectral"] < 1 + methods["ratio_err"]["spectral"]
    assert len(study.figure("light_curve", supernova="03D1au").axes) == 2
    assert study.figure("matching").axes[0].lines[0].get_xdata().size > 15

    new = photometric_survey(2, redshift=(0.3, 0.4), spectral_scatter=0.0)
    residuals = study.distance(new.supernovae)["spectral_residual"]
    assert np.abs(residuals).max() < 0.5

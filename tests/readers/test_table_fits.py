"""Tables of light-curve fits, in the forms that releases have."""

import gzip
from dataclasses import replace

import numpy as np
import pytest

from blindtwins import InputError, TableFit, read_supernovae
from blindtwins.readers import read_dataset
from blindtwins.simulate import simulate_fits
from blindtwins.vault.normalise import normalise
from tests.studies import small_survey

HEAD = "CID IDSURVEY zHD zCMB zHEL PKMJD mB mBERR x0 x0ERR x1 x1ERR c cERR"
HEAD += " COV_x1_c COV_x1_x0 COV_c_x0 MU"
FIT = "20.635 0.0544 1e-4 5.01e-6 0.5 0.2 0.02 0.03 0.0012 -3.01e-7 -9.03e-8 40.1"
ROWS = [f"2004aa 15 0.2 0.2 0.199 55000 {FIT}", f"2005bb 4 0.5 0.5 0.501 55100 {FIT}"]


def fitres(rows=ROWS, head=HEAD):
    return f"# A comment\nNVAR: 18\nVARNAMES: {head}\n" + "".join(f"SN: {row}\n" for row in rows)


def without(*columns):
    kept = [i for i, name in enumerate(HEAD.split()) if name not in columns]
    head, *rows = (" ".join(np.array(line.split())[kept]) for line in (HEAD, *ROWS))
    return fitres(rows, head)


@pytest.fixture
def read(tmp_path):
    def reading(content, name="fits.FITRES"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_dataset(tmp_path / name)

    return reading


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.FITRES", fitres()),
        ("a.FITRES.gz", gzip.compress(fitres().encode())),
        ("metadata.csv", fitres().replace("\n", "\r\n")),
        ("release.dat", "\n".join([HEAD, *ROWS])),
        ("release.csv", "\n".join([HEAD, *ROWS]).replace(" ", ",")),
        ("german.csv", "\n".join([HEAD, *ROWS]).replace(" ", ";").replace(".", ",")),
        ("only-x0.FITRES", without("mB", "mBERR")),
        ("only-mb.FITRES", without("x0", "x0ERR")),
    ],
)
def test_each_form_gives_the_same_fit_in_magnitudes(read, name, content):
    found = read(content, name)
    first, second = found.supernovae
    assert (found.format, first.survey, second.survey) == ("table of fits", "PS1MD", "SNLS")
    assert (first.z_helio, first.x1, first.c, first.t0) == (0.199, 0.5, 0.02, 55000)
    slope = 2.5 / np.log(10) / 1e-4
    expected = TableFit(20.635, 0.0544, 0.2, 0.03, 3.01e-7 * slope, 9.03e-8 * slope, 0.0012, 0, 2)
    assert vars(first.fit) == pytest.approx(vars(expected), rel=1e-3)
    assert {"MU", "COV_c_x0"} <= found.sealed["2004aa"].keys()


def test_a_native_catalogue_a_dataframe_and_supernovae_agree(tmp_path):
    table = simulate_fits(12)
    first = read_supernovae(table)
    native = [{"name": s.name, "z_cmb": s.z_cmb, "x1": s.x1, "c": s.c} | vars(s.fit) for s in first]
    lines = [",".join(native[0]), *(",".join(map(str, row.values())) for row in native)]
    (tmp_path / "supernovae.csv").write_text("\n".join(lines))
    for source in (first, tmp_path, tmp_path / "supernovae.csv"):
        assert [sn.fit for sn in read_supernovae(source)] == [sn.fit for sn in first]


def test_a_supernovas_light_curves_count_once_and_namesakes_apart(read):
    better = FIT.replace(" 0.03 ", " 0.029 ")
    more = [f"SN2004aa 150 0.2 0.2 0.199 55000.4 {better}", f"2005bb 1 0.1 0.1 0.1 54000 {FIT}"]
    found = read(fitres([*ROWS, *more]))
    assert [(sn.name, sn.survey, sn.fit.row) for sn in found.supernovae] == [
        ("2004aa", "FOUNDATION", 2),
        ("2005bb", "SNLS", 1),
        ("2005bb~2", "SDSS", 3),
    ]
    assert sum("several rows" in each or "share a name" in each for each in found.warnings) == 2


def test_one_supernova_under_two_names_is_known_by_its_place_and_date(read):
    rows = [
        f"{name} 50 0.01 0.01 0.01 {t0} {FIT} 64.4 -62.7"
        for name, t0 in [("a", 53599), ("a_ANU", 53600), ("sibling", 44000)]
    ]
    assert [sn.name for sn in read(fitres(rows, f"{HEAD} RA DEC")).supernovae] == ["a", "sibling"]


def test_a_table_of_distances_is_standardised_already(read):
    found = read("CID,IDSURVEY,zCMB,zHD,MU,MUERR_FINAL\na,10,0.3,0.301,41.0,0.15\n", "HD.csv")
    (supernova,) = found.supernovae
    assert (supernova.fit.mb, supernova.fit.mb_err, supernova.x1) == (41, 0.15, None)
    assert supernova.z_helio == 0.3 and any("standardised" in each for each in found.assumptions)


def test_impossible_covariances_are_mended_and_failed_fits_left_out(read):
    found = read(
        fitres([ROWS[0].replace("0.0012", "0.05"), ROWS[1].replace(" 0.2 0.02 ", " -9 0.02 ")])
    )
    (fit,) = (normalise(sn)[0].fit for sn in found.supernovae)
    matrix = np.diag([fit.mb_err, fit.x1_err, fit.c_err]) ** 2
    matrix[1, 0], matrix[2, 0], matrix[2, 1] = fit.cov_mb_x1, fit.cov_mb_c, fit.cov_x1_c
    assert np.linalg.eigvalsh(matrix).min() > 0
    assert [each.rpartition(": ")[2] for each in found.warnings] == ["2004aa", "2005bb"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (without("cERR"), "has no c_err column"),
        (without("mBERR").replace("5.01e-6", "5e-6"), "an error of x0 needs three digits"),
        (without("zHD", "zCMB", "zHEL"), "line 4: 2004aa has no redshift"),
        (fitres([ROWS[0], ROWS[1][:-5]]), "line 5: the row does not match VARNAMES"),
        (fitres([ROWS[0].replace("20.635", "20.635x")]), "line 4: mb is not a number"),
        (fitres([ROWS[0].replace(" 15 ", " 20.635 ")]), "neither a name nor a whole number"),
        (fitres([ROWS[0].replace(" 0.5 0.2 ", " 17.635 0.2 ")]), "x1 may hold brightness"),
    ],
)
def test_a_bad_table_is_refused_without_a_quotation(read, content, words):
    with pytest.raises(InputError, match=words) as caught:
        read(content)
    assert ".635" not in str(caught.value)


def test_no_stored_number_has_the_digits_of_x0(read):
    rows = [
        ROWS[0].replace("1e-4 5.01e-6", f"{x0} 5.12345e-6") for x0 in ("1.00731e-4", "1.00739e-4")
    ]
    head = HEAD.replace("mB mBERR", "m dm")
    one, two = (normalise(read(fitres([row], head)).supernovae[0]) for row in rows)
    assert one[0].fit == two[0].fit and one[1] != two[1]


def test_a_fit_joins_spectra_only_if_it_is_of_their_brightness():
    supernova = small_survey(1).supernovae[0]
    mb = -2.5 * np.log10(max(s.flux.mean() for s in supernova.spectra) / 3e-9)
    for offset, kept in ((0, True), (37, False)):
        found = read_dataset([replace(supernova, fit=TableFit(mb + offset, 0.03, 0.2, 0.03))])
        assert (found.supernovae[0].fit is not None, not found.warnings) == (kept, kept)
        assert "mb" in found.sealed[supernova.name]


@pytest.mark.parametrize(
    ("size", "rounded", "written"),
    [
        (40, 40, lambda value: f"{value:.6f}"),
        (40, 40, lambda value: f"{float(np.float32(f'{value:.1e}')):.9e}"),
        (40, 3, lambda value: f"{value:.1E}"),
        (1, 1, lambda value: f"{value:.0e}"),
    ],
    ids=["few decimals", "printed again", "some rows", "one row"],
)
def test_a_covariance_with_few_digits_is_ignored_since_it_would_give_x0_away(
    read, size, rounded, written
):
    table = simulate_fits(40).head(size)
    table["COV_x1_x0"] = [
        written(value) if row < rounded else value for row, value in enumerate(table["COV_x1_x0"])
    ]
    found = read(table.to_csv(index=False), "rounded.csv")
    assert len(found.supernovae) == size and not any(sn.fit.cov_mb_x1 for sn in found.supernovae)
    assert all(sn.fit.cov_mb_c for sn in found.supernovae)
    assert "cov_x0_x1 has too few digits" in " ".join(found.warnings)


def test_errors_of_x0_alone_keep_every_row_or_are_refused(read):
    table = simulate_fits(200).drop(columns=["mB", "mBERR"])

    def printed(form):
        return table.assign(x0ERR=table["x0ERR"].map(form.format)).to_csv(index=False)

    for form in ("{:.3g}", "{:.4g}"):
        found = read(printed(form), "three.csv")
        assert len(found.supernovae) == 200 and "digits" not in " ".join(found.warnings)
    with pytest.raises(InputError, match="an error of x0 needs three digits"):
        read(printed("{:.8f}"), "decimals.csv")

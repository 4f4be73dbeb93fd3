import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from blindtwins import InputError, Refusal, Study
from blindtwins.readers import read_dataset
from blindtwins.readers.reconcile.supernova import cmb_factor
from blindtwins.readers.tables.brightness import take_clear
from tests.readers.samples import pixels, rows
from tests.studies import brightened, quick_protocol, small_survey
from tests.study.mishaps import contents, events, quick, state_of  # noqa: F401

SURVEY = small_survey().supernovae
NAMES = [supernova.name for supernova in SURVEY]
TYPES = {"name": NAMES[:-1], "subtype": ["91bg", "91BG", "91T", *["normal"] * 12]}


def table(site, text):
    (path := site.folder / "fixes.csv").write_text(text)
    return path


def row(study, name):
    return study.catalogue().set_index("name").loc[name]


def test_an_amendment_is_logged_with_old_and_new_and_equals_a_fresh_ingest(site_at):
    site, first = site_at("made"), SURVEY[0]
    site.study.ingest(SURVEY[:2])
    fixes = table(site, f"SNID,zCMB,c\n{first.name.lower()},{first.z_cmb + 0.001},\n")
    before = contents(site.study.path)
    dry = site("amend", fixes, "--reason", "Flows", "--dry-run")
    assert contents(site.study.path) == before
    reply = site("amend", fixes, "--reason", "Flows")
    change = f"{first.name}: z_cmb {first.z_cmb} → {first.z_cmb + 0.001}"
    assert reply.out == dry.out == change + "\n"
    assert "z_helio stays as it was" in reply.err
    assert site.study.log()[-1].details == ("reason: Flows", change)
    site.study.verify()
    assert "Nothing changed" in site("amend", fixes, "--reason", "Again").err
    assert events(site.study).count("amend") == 1
    again = site.study.ingest([replace(first, z_cmb=first.z_cmb + 0.001)], replace=True)
    assert (again.replaced, again.resealed) == ((), (first.name,))
    assert any("what was amended gives way" in warning for warning in again.warnings)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,c\n{0}x,0.1", "line 2: this supernova is not in the study .the nearest is"),
        ("name,c\n{0},0.1\n{0},0.2", "line 3: duplicate name"),
        ("name,c\n{0},0.1\n{1},17.25", "line 3: c is not between"),
        ("name,c,x1\n{0},0.1,1\n{1},0.1", "line 3: the row does not have"),
        ("name,z_helio\n{0},0.5", "too far apart"),
        ("name,t0\n{0},17.25", "ten years apart"),
        ("name,subset\n{0},training", "never changes that"),
        ("name,dust\n{0},removed", "cannot be amended"),
        ("name,c\n", "has no rows"),
    ],
)
def test_a_bad_table_changes_nothing(site_at, text, cause):
    site = site_at("made")
    site.study.ingest(SURVEY[:2])
    with pytest.raises(InputError, match=cause) as caught:
        site.study.amend(table(site, text.format(*NAMES)), reason="Why")
    assert "17.25" not in str(caught.value)
    assert events(site.study)[-1] == "ingest"


def ingested(site, header, catalogue="name,z_helio,z_cmb,mwebv,t0\nA,0.03,0.031,0.1,55000"):
    (raw := site.folder / "raw").mkdir()
    (raw / "supernovae.csv").write_text(catalogue)
    (raw / "1.dat").write_text(f"# name: A\n{header}\n" + rows(*pixels()))
    return raw


@pytest.mark.parametrize(
    ("header", "column", "cause"),
    [
        ("# mjd: 55001\n# frame: rest", {"z_helio": [0.032]}, "to move rest-frame spectra"),
        ("# phase: 1", {"z_helio": [0.032]}, "phases into dates"),
        ("# phase: 1", {"t0": [55002]}, "phases into dates"),
    ],
)
def test_a_value_that_was_worked_into_the_spectra_is_refused(site_at, header, column, cause):
    site = site_at("made")
    site.study.ingest(ingested(site, header))
    site.study.amend({"name": ["A"], "z_helio": [0.03], "c": [0.1]}, reason="Only c changes")
    with pytest.raises(InputError, match=f"(?s){cause}.*ingest --replace"):
        site.study.amend({"name": ["A"], **column}, reason="Why")


def test_dust_is_never_removed_twice(site_at):
    site = site_at("made")
    site.study.ingest(raw := ingested(site, "# mjd: 55001\n# dust: removed"))
    done = site.study.amend({"name": ["A"], "mwebv": [0.2]}, reason="Why")
    assert done.changes == () and "mwebv stays 0" in done.warnings[0]
    (raw / "2.dat").write_text("# name: A\n# mjd: 55003\n" + rows(*pixels(1)))
    site.study.ingest(raw, replace=True)
    with pytest.raises(InputError, match="to put dust back"):
        site.study.amend({"name": ["A"], "mwebv": [0.2]}, reason="Why")


def test_a_computed_redshift_follows_the_one_that_it_came_from(site_at):
    site = site_at("made")
    site.study.ingest(ingested(site, "# mjd: 55001", "name,z_helio,ra,dec\nA,0.03,160,-5"))
    site.study.amend({"name": ["A"], "z_helio": [0.06]}, reason="Wrong host")
    assert row(site.study, "A")["z_cmb"] == pytest.approx(1.06 * cmb_factor(160, -5) - 1)


def test_a_study_of_the_first_release_can_be_amended_with_a_warning(tmp_path):
    stored = min(Path(__file__).parents[2].glob("fixtures/format-1/**/vault/study.sqlite"))
    study = Study(shutil.copytree(stored.parents[1], tmp_path / "old"))
    name, t0 = study.catalogue().loc[0, ["name", "t0"]]
    done = study.amend({"name": [name], "t0": [t0 + 0.5]}, reason="Why")
    assert any("an earlier release" in warning for warning in done.warnings)
    assert row(study, name)["t0"] == t0 + 0.5
    study.verify()


def test_sealed_columns_are_shown_vault_by_vault_with_their_amendments(site_at):
    site = site_at("split")
    study = site.study
    study.amend({"name": NAMES, "mb": ["17.125", ""] * 8, "mu": [36.5] * 16}, reason="New fits")
    assert "mb" not in study.catalogue()
    assert not any(b"17.125" in data for data in contents(study.path).values())
    study.unblind("training", site.key, reason="To train")
    found, raw = study.catalogue(), read_dataset(site.folder / "survey").sealed
    expected = [float(raw[name]["mb"]) if i % 2 else 17.125 for i, name in enumerate(NAMES)]
    training = found["subset"] == "training"
    np.testing.assert_equal(found["mb"].to_numpy(), np.where(training, expected, np.nan))
    assert (found["sealed"] == ~training).all()
    name = found["name"][training].iloc[0]
    assert study.amend({"name": [name], "mu": [36.5]}, reason="The same").sealed_columns == ()
    study.amend({"name": [name], "mu": [36.75]}, reason="Another")
    assert np.isnan(row(study, name)["mu"])
    study.unblind("training", site.key, reason="Once more")
    assert row(study, name)["mu"] == 36.75
    shown = site("show", "catalogue")
    assert "36.75" in shown.out and "no magnitudes" not in shown.err


def test_replacing_names_only_what_changed(site_at):
    site = site_at("made")
    study, halves = site.study, ["training"] * 3 + ["validation"]
    given = [replace(sn, subset=half) for sn, half in zip(SURVEY, halves, strict=False)]
    study.ingest(given)
    study.unblind("training", site.key, reason="To train")
    assert study.ingest(given[:3], replace=True).unchanged == tuple(NAMES[:3])
    assert events(study)[-1] == "open"
    given[:2] = replace(given[0], c=0.25), brightened(given[1], 2)
    done = study.ingest(given, replace=True, reason="Recalibrated")
    assert (done.replaced, done.resealed) == (tuple(NAMES[:2]), (NAMES[3],))
    details = state_of(study).entries[-1].details
    assert [each["name"] for each in details["supernovae"]] == [*NAMES[:2], NAMES[3]]
    assert details["reason"] == "Recalibrated"


def test_a_clear_column_reaches_cuts_code_and_figures_and_refits_nothing(site_at):
    site, fitted = site_at("run"), []
    study = Study(site.study.path, progress=lambda *stage: fitted.append(stage))
    study.amend(TYPES, reason="Types", clear="subtype")
    study.amend({"name": NAMES[3:4], "Subtype": ["91T"]}, reason="It stays clear")
    study.run(quick_protocol(selection={"drop": {"subtype": ["91bg"]}}), jobs=1)
    last = {stage: (total, cached) for stage, _, total, cached in fitted}
    assert last["GP"] == last["prepare"] == (14, 14)
    cells = [supernova.columns["subtype"] for supernova in study.supernovae()]
    assert cells == ["91T", "91T", *["normal"] * 11, ""]
    kept = quick_protocol(selection={"keep": {"subtype": ["normal"]}})
    assert study.run(kept, jobs=1).n_supernovae == 11
    with pytest.raises(InputError, match="no supernova has that in the clear"):
        study.run(quick_protocol(selection={"keep": {"mb": ["17"]}}), jobs=1)
    with pytest.raises(InputError, match="no clear column 'mb'"):
        study.figure("embedding", by="mb")


CODE = """
def reason(supernova):
    return "overluminous" if supernova.columns["subtype"] == "91T" else None


class Typed:
    def magnitudes(self, supernovae):
        import numpy as np

        flux = [sn.series.flux.mean() if sn.columns["subtype"] else np.nan for sn in supernovae]
        return -2.5 * np.log10(flux), np.full(len(flux), 0.1)
"""


def test_analysts_code_reads_a_clear_column_in_a_run_and_for_a_new_supernova(site_at):
    site = site_at("training")
    study = site.study
    study.amend(TYPES, reason="Types", clear="subtype")
    (study.path / "own.py").write_text(CODE)
    selection = {"code": "own.py:reason", "drop": {"subtype": ["91bg"]}}
    methods = {"typed": {"code": "own.py:Typed"}}
    study.run(quick_protocol(selection=selection, methods=methods), jobs=1)
    assert study.exclusions().set_index("name").loc[NAMES[2], "reason"] == "overluminous"
    typed, plain = small_survey(2, seed=3, prefix="NEW").supernovae
    found = study.distance([replace(typed, columns={"Subtype": "normal"}), plain])
    assert found["typed_mu"].notna().tolist() == [True, False]


def test_figures_are_coloured_by_a_clear_column(site_at):
    study = site_at("made").study
    many = small_survey(26).supernovae
    typed = [
        replace(sn, columns={"subtype": "ab"[i % 2], "mb": "17.5"}) for i, sn in enumerate(many)
    ]
    done = study.ingest(typed, clear=["subtype"])
    assert done.sealed_columns == ("mb",) and "subtype" in done.kept_columns
    assert "kept in the clear: subtype" in study.log()[-1].details
    study.split()
    study.run(quick_protocol("distances"), jobs=1)
    for name in ("embedding", "residuals"):
        axes = study.figure(name, rehearsal=True, by="subtype").axes[0]
        assert axes.get_legend_handles_labels()[1] == ["subtype: a", "subtype: b"]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *((name, "1") for name in ("mB", "m_b_corr", "MU_SH0ES", "x0", "Bmax", "peak mag", "μ")),
        *(
            ("kind", cell)
            for cell in ("17.25", "17,25", "-19.25", "B = 17.25", "3.25e-15", "0.00325")
        ),
    ],
)
def test_brightness_cannot_be_kept_clear(heading, cell):
    with pytest.raises(Refusal, match="cannot be clear") as caught:
        take_clear([heading], {"A": {heading: cell}, "B": {heading: ""}})
    assert "25" not in str(caught.value)


def test_harmless_columns_can():
    cells = {
        "subtype": "91bg",
        "dm15": "1.12",
        "v_si": "10950",
        "host": "NGC 1316",
        "IDSURVEY": "15",
    }
    assert take_clear(cells, {"A": cells}) == ({"A": cells}, {"A": {}})


def test_values_that_do_not_fit_their_heading_are_sealed(site_at):
    site = site_at("made")
    study = site.study
    done = study.ingest([replace(SURVEY[0], x1=18.0625), *SURVEY[1:3]])
    assert done.sealed_columns == ("x1",) and "do not fit" in done.warnings[-1]
    amended = study.amend({"name": NAMES[1:3], "x1": [18.0625, 7.0625]}, reason="A slip")
    assert (amended.changes, amended.sealed_columns) == ((), ("x1",))
    np.testing.assert_equal(list(study.catalogue()["x1"]), [np.nan, SURVEY[1].x1, SURVEY[2].x1])
    assert not any(b"18.0625" in data for data in contents(study.path).values())
    with pytest.raises(Refusal, match="cannot be clear"):
        study.ingest([replace(SURVEY[4], x1=18.0625)], clear=["x1"])


def test_velocities_can_be_amended_and_placeholders_cannot(site_at):
    study = site_at("split").study
    first = study.catalogue().iloc[0]

    def amend(**cells):
        return study.amend(
            {"name": [first["name"]], **{k: [v] for k, v in cells.items()}}, reason="New flows"
        )

    done = amend(zHD=first["z_cmb"] - 0.001, VPEC=290.0, VPEC_ERR=250.0, HOST_LOGMASS=2.0)
    assert [column for _, column, _, _ in done.changes] == ["z_hd", "vpec", "vpec_err"]
    assert "placeholder" in done.warnings[0]
    assert "z_hd, which is used before them, stays" in amend(vpec=100.0).warnings[0]
    assert study.catalogue()["vpec"].dropna().tolist() == [100]

"""A scatter that rests on a handful of pairs says so, wherever it is read."""

import numpy as np
import pytest

from blindtwins.cli.printing import print_results
from blindtwins.protocol.dispersion import Dispersion
from blindtwins.report import result_plots, result_tables
from blindtwins.report.canvas import draw
from blindtwins.report.distance_plots import Distances
from blindtwins.report.result_plots import SampleResults
from blindtwins.results.caution import caution
from blindtwins.results.method_table import compare_methods
from blindtwins.results.residuals import Catalogue, Residuals
from blindtwins.results.summary import summarise
from blindtwins.results.table3 import table3
from blindtwins.study.page.chapters import RunPage
from tests.results.made import toy


def result(n):
    values = summarise(toy(n, salt2=True), Dispersion(mocks=40))
    about = {"status": "blind", "sample": "combined", "run": 1, "methods": []}
    return SampleResults("near-max", 3.1, {**values, **about})


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ({"n_pairs": 9, "n_supernovae": 18}, "only 9 pairs, 18 supernovae"),
        ({"n_pairs": 30, "n_supernovae": 9}, "only 30 pairs, 9 supernovae"),
        ({"n_supernovae": 1}, "only 1 supernova"),
        ({"n_pairs": 10, "n_supernovae": 10}, ""),
        ({"n_pairs": 0, "n_supernovae": 1}, ""),
    ],
)
def test_either_count_can_be_too_few(counts, words):
    assert caution(counts) == words


@pytest.mark.parametrize(("n", "small"), [(9, True), (49, False)])
def test_the_terminal_tables_and_figures_all_say_so(n, small, capsys):
    # Nine supernovae have 36 pairs, so 3 in the best of 17 bins and 2 in most others.
    found = result(n)
    print_results(found.values)
    lines = capsys.readouterr().out.splitlines()
    assert ("only 3 pairs" in next(line for line in lines if "Best twins" in line)) == small
    assert sum(line.endswith(" few") for line in lines) == 17 * small

    rows = table3({("near-max", 3.1, "combined"): found.values})
    assert rows[0]["note"].startswith("only 3 pairs") == small
    for table in (
        result_tables.bins(found),
        result_tables.salt2(found),
        result_tables.dispersion(rows),
    ):
        assert any(cell.endswith("*") for cell in table.rows[0]) == small
        assert ("marked *" in table.caption) == small
    assert ("rough" in result_tables.significance([found]).caption) == small

    for plot in (result_plots.dispersion(found), result_plots.salt2(found)):
        (axes,) = draw(plot).axes
        legend = " ".join(text.get_text() for text in axes.get_legend().get_texts())
        assert ("only 2–3 pairs each" in legend) == ("only 3 pairs" in plot.caption) == small
        assert (axes.containers[0][0].get_markerfacecolor() == "white") == small


def test_the_table_of_methods_says_so_and_explains_its_gaps():
    values = np.linspace(-0.1, 0.1, 12)
    values = {"salt": values, "picky": np.where(values > 0, values, np.nan), "own": values * np.nan}
    residuals = Residuals(values, dict.fromkeys(values, np.full(12, 0.1)), {"own": "it failed"})
    catalogue = Catalogue(*np.full((6, 12), np.nan))
    rows = compare_methods(residuals, catalogue)
    found = Distances("training", "training", residuals, catalogue, np.ones(12, bool), rows)
    assert [row[2].endswith("*") for row in result_tables.methods(found).rows] == [0, 1, 0]
    lines = result_tables.method_reasons(found).lines
    assert "For salt, picky: peculiar velocities need every redshift." in lines
    assert any(line.startswith("For salt, picky: no mass step, as it needs") for line in lines)
    assert "For own: it failed." in lines


def test_the_tiles_say_so_and_include_salt(hostile, monkeypatch):
    best = hostile.results()["bins"][0]
    facts = RunPage(hostile._view(None)).facts()
    tile = next(value for name, value in facts.items() if name.startswith("Best bin"))
    assert tile.endswith(f"mag (only {best['n_pairs']} pairs, {best['n_supernovae']} supernovae)")
    assert facts["SALT2 with Tripp's relation"] == "n/a"

    fitted = result(49)
    monkeypatch.setattr("blindtwins.study.page.chapters.result_of", lambda *_: fitted)
    tripp = fitted.values["salt2"]["tripp"]
    tile = RunPage(hostile._view(None)).facts()["SALT2 with Tripp's relation"]
    assert tile == f"{tripp['rms']:.3f} ± {tripp['rms_err']:.3f} mag"

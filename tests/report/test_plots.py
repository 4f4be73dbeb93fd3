"""The figures, through `Study.figure` and on made-up data."""

import json
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib._pylab_helpers import Gcf
from matplotlib.text import Text
from numpy.testing import assert_allclose

from blindtwins.errors import InputError, Refusal
from blindtwins.protocol.dispersion import Dispersion
from blindtwins.protocol.twinness import Twinness
from blindtwins.report import pair_plots, result_plots, result_tables, sample_plots, spectrum_plots
from blindtwins.report.canvas import draw, render
from blindtwins.report.content import Missing, Plot
from blindtwins.report.groups import groups_by
from blindtwins.report.result_plots import SampleResults
from blindtwins.results.sample import Sample
from blindtwins.results.summary import summarise
from blindtwins.results.table3 import table3
from blindtwins.study.page.report import FIGURES
from tests.report.made import HOSTILE_NAMES, random_pairs, ranked, view

# These need SALT2 or methods, which the study here lacks.
NEED_MORE = (
    "cosmology",
    "contours",
    "simulation",
    "light_curve",
    "matching",
    "salt2",
    "intrinsic_dispersion",
    "embedding",
    "hubble",
    "methods",
    "residuals",
)


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def result(n=20, z=0.05, status="blind", rv=3.1):
    salt2 = np.random.default_rng(1).normal(0, [0.15, 1, 0.1], (n, 3))
    sample = Sample(tuple(map(str, range(n))), np.full(n, z), salt2, salt2, random_pairs(n))
    values = json.loads(json.dumps(summarise(sample, Dispersion(bins=5, mocks=30))))
    return SampleResults("near-max", rv, {**values, "status": status, "sample": "combined"})


@pytest.mark.parametrize("name", [name for name in FIGURES if name not in NEED_MORE])
def test_each_figure_has_its_status_and_labelled_axes(hostile, name):
    figure = hostile.figure(name, rehearsal=True)
    assert "status: rehearsal" in texts(figure)
    for axes in figure.axes:
        assert axes.get_ylabel()
        assert axes.get_xlabel() or not axes.xaxis.get_visible()
    assert not Gcf.get_all_fig_managers()


def test_the_dispersion_figure_shows_the_results(hostile):
    points = hostile.figure("dispersion", sample="training").axes[0].containers[0][0]
    assert_allclose(points.get_ydata(), hostile.bins("training")["rms"])


def test_a_pair_is_found_by_its_names_in_either_order_or_by_rank(hostile):
    row = hostile.pairs().iloc[7]
    for pair in (7, (row.sn_a, row.sn_b), (row.sn_b, row.sn_a)):
        title = hostile.figure("pair", pair=pair).axes[0].get_title("left")
        assert title.startswith(f"ξ = {row.xi:.3f}, percentile {row.percentile:.1f}")


def test_the_dropped_night_is_marked(hostile):
    figure = hostile.figure("supernova", supernova="bad night")
    assert sum(text.endswith("\n dropped") for text in texts(figure)) == 2


@pytest.mark.parametrize(
    ("name", "choices", "error", "words"),
    [
        ("dispersion", {"sample": "validation"}, Refusal, "sealed"),
        ("rms_nw", {"sample": "combined"}, Refusal, "sealed"),
        ("delta_m", {"sample": "validation"}, Refusal, "sealed"),
        ("delta_m", {"sample": "combined"}, Refusal, "sealed"),
        ("salt2", {}, Refusal, "no SALT2 fits"),
        ("named", {}, InputError, "no figure"),
        ("xi", {"sample": "training"}, InputError, "no choice"),
        ("supernova", {"supernova": "nobody"}, InputError, "no GP fit"),
        ("pair", {"pair": -1}, InputError, "no pair"),
        ("pair", {"pair": ("bad night", "nobody")}, InputError, "no pair"),
        ("pair", {"pair": 0.5}, InputError, "no pair"),
        ("salt2", {"fit": "mlcs"}, InputError, "no fit"),
    ],
)
def test_what_cannot_be_drawn_says_why(hostile, name, choices, error, words):
    with pytest.raises(error, match=words):
        hostile.figure(name, **choices)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*HOSTILE_NAMES[1:4], r"\$x$ \\$y^$", "_hidden"])
def test_a_name_is_never_mathtext_or_latex(name):
    with matplotlib.rc_context({"text.usetex": True, "text.parse_math": False}):
        both = (view(name, phase=[0]), view("other", phase=[0]))
        figure = draw(spectrum_plots.pair(both, 0.3, 5, 0, Twinness(), "blind"))
    label = figure.axes[0].get_legend().get_texts()[0]
    shown, is_math = label._preprocess_math(label.get_text())
    assert is_math is False
    assert shown == name or (shown[:8] == name[:8] and "…" in shown)


def test_files_have_their_status_and_are_the_same_every_time(monkeypatch):
    plot = pair_plots.colour(random_pairs(6), np.arange(6.0), "post-unblinding")
    first = render(plot, ["png", "pdf"])
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    with matplotlib.rc_context({"font.size": 20, "savefig.bbox": "tight"}):
        assert render(plot, ["png", "pdf"]) == first
    assert all(b"status: post-unblinding" in data for data in first.values())


@pytest.mark.parametrize("n", [30, 600])
def test_the_matrix_keeps_each_family_together(n):
    rng = np.random.default_rng(0)
    family = rng.integers(3, size=n)
    pairs = ranked(rng.random((n, n)) + 0.6 * (family[:, None] != family), np.zeros(n))
    order = pair_plots.family_order(pairs.keep(rng.random(len(pairs)) > 0.05), n)
    assert sorted(order) == list(range(n))
    assert np.count_nonzero(np.diff(family[order])) == 2


def test_the_splits_legend_counts_only_the_supernovae_that_are_drawn():
    values = dict.fromkeys(sample_plots.QUANTITIES, np.array([1, np.nan, 2, 3, np.nan]))
    figure = draw(sample_plots.split(values, ["training"] * 3 + ["validation"] * 2, "blind"))
    assert {"training (2)", "validation (1)"} < set(texts(figure))


def test_a_quartiles_label_keeps_both_edges_after_a_long_heading():
    groups = groups_by("host_metallicity", [str(8.125 + i / 8) for i in range(9)])
    assert groups[0].label == "host_metallicity: 8.125 to 8.375"


@pytest.mark.parametrize("percentile", [10, 30, 100])
def test_the_line_is_at_the_last_pair_that_counts_as_twins(percentile):
    pairs = random_pairs(5).keep(np.arange(7))
    last = max(xi for rank, xi in enumerate(pairs.xi) if 100 * rank / 7 < percentile)
    assert draw(pair_plots.xi(pairs, percentile, "blind")).axes[1].lines[0].get_xdata()[0] == last


def test_a_hyperparameter_that_all_share_still_has_a_histogram():
    rows = [{"n_spectra": 5, "theta_t_days": 30 + i * 4e-15, "theta_new": 0.0} for i in range(3)]
    figure = draw(sample_plots.hyperparameters(rows, "blind"))
    assert [axes.patches[0].get_data().values.sum() for axes in figure.axes] == [3, 3]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("n", "z"), [(0, 0.05), (2, 0.05), (5, 0.05), (20, np.nan), (20, 0.05)])
def test_results_of_any_size_are_shown_or_explained(n, z):
    found = result(n, z)
    plots = [result_plots.dispersion(found), result_plots.rms_nw(found), result_plots.salt2(found)]
    blocks = [*plots, result_tables.salt2(found), result_tables.forecast(found)]
    missing = [block for block in blocks if isinstance(block, Missing)]
    assert len(missing) == {0: 5, 2: 4, 5: 3, 20: 0}[n]
    assert all(block.reason in found.values["not_available"].values() for block in missing)
    for plot in plots:
        if isinstance(plot, Plot):
            draw(plot)
    assert (result_tables.bins(found).rows[0][-1] == "n/a") == (n == 0 or np.isnan(z))


def test_a_later_variant_does_not_pass_for_blind_beside_the_primary():
    primary = result()
    variant = replace(primary, rv=2.8, values={**primary.values, "status": "post-unblinding"})
    assert result_plots.dispersion(variant, primary).status == "post-unblinding, blind"
    rows = table3({(r.mode, r.rv, r.sample): r.values for r in (primary, variant)})
    table = result_tables.dispersion(rows)
    assert {row[-1] for row in table.rows} == {"post-unblinding (2.8), blind (3.1)"}
    best = primary.values["bins"][0]
    cell = table.rows[0][table.headings.index("R_V = 3.1, no PV")]
    assert cell == f"{best['rms_no_pv']:.3f} ± {best['rms_no_pv_err']:.3f}"


def test_results_stored_before_the_fit_had_a_name_are_of_the_correlated_fit():
    found = result()
    old = replace(found, values={k: v for k, v in found.values.items() if k != "trend_fit"})
    assert "need not pass through the points" in result_plots.dispersion(old).caption

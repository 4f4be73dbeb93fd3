import json
from dataclasses import replace

import numpy as np
import pytest

from blindtwins import load_protocol
from blindtwins.analysis.checks import blind_checks, delta_m_shift, global_fit, occupancy
from blindtwins.analysis.pipeline import pair
from blindtwins.protocol.schema import Protocol
from blindtwins.protocol.twinness import Twinness
from tests.analysis.toys import table, toy, toy_sample

MODES = pytest.mark.parametrize("mode", ["near-max", "time-series"])


def check(members, mode="near-max"):
    protocol = Protocol(twinness=Twinness(mode=mode))
    return blind_checks(members, pair(members, protocol)[0], protocol)


def test_occupancy_counts_each_pair_for_both_of_its_supernovae():
    pairs = table([0, 0, 1, 2, 1], [1, 2, 2, 3, 3], np.zeros(5))
    assert occupancy(pairs, 5, 2).tolist() == [[2, 0], [2, 1], [2, 1], [0, 2], [0, 0]]


def test_the_global_fit_is_the_least_squares_solution_in_each_connected_group():
    a, b = [0, 0, 1, 2, 1, 5, 5, 6], [1, 2, 2, 3, 3, 6, 7, 7]
    values = np.random.default_rng(0).normal(size=8)
    expected = np.linalg.pinv(np.eye(8)[a] - np.eye(8)[b]) @ values
    np.testing.assert_allclose(global_fit(table(a, b, values), values, 8), expected, atol=1e-12)


def test_a_triangle_that_does_not_close_shares_out_its_error():
    pairs = table([0, 1, 0], [1, 2, 2], [0.5, 0.2, 0.61])
    report = blind_checks(toy_sample(3), pairs, Protocol())
    assert report["global_fit"] == pytest.approx({"rms_delta_m": 0.03, "rms_delta_ebv": 0})


@MODES
def test_a_phase_offset_moves_delta_m_along_the_light_curve(mode):
    members = [toy(str(m), magnitude=m, fade=lambda phase: 0.05 * phase) for m in (0, 0.3, -1)]
    rows = check(members, mode)["phase_offsets"]
    assert [(row["days"], row["n_pairs"]) for row in rows] == [(0.4, 3), (1.0, 3)]
    assert [row["rms_shift"] for row in rows] == pytest.approx([0.02, 0.05], abs=1e-5)


def test_the_twins_of_the_phase_offsets_are_the_protocols():
    members = [
        toy(str(i), fade=lambda phase, i=i: 0.02 * i * phase, line=0.01 * i**2) for i in range(6)
    ]

    def shifts(percentile):
        protocol = load_protocol("paper", dispersion={"twin_percentile": percentile})
        row = blind_checks(members, pair(members, protocol)[0], protocol)["phase_offsets"][1]
        return row["rms_shift"], row["rms_shift_twins"]

    assert shifts(100)[1] == shifts(100)[0] == shifts(20)[0]
    assert shifts(20)[1] != pytest.approx(shifts(20)[0], rel=0.01)


def test_colour_against_dust_skips_supernovae_without_a_colour():
    members = [toy(str(ebv), ebv=ebv, c=2 * ebv - 0.1) for ebv in (0.0, 0.3, 0.1)]
    colour = check([*members, toy("unknown", ebv=0.5)])["colour"]
    assert (colour["n_pairs"], colour["pearson"], colour["slope"]) == pytest.approx(
        (3, 1, 0.5), 1e-5
    )


@MODES
def test_no_check_depends_on_any_supernovas_scale(mode):
    def everything(magnitudes):
        members = toy_sample(10, magnitudes)
        names = [member.name for member in members]
        one, two = (pair(members, Protocol(twinness=Twinness(rv=rv)))[0] for rv in (3.1, 2.0))
        report = [check(members, mode), delta_m_shift(names, one, names, two)]
        assert not any(part["not_available"] for part in report)
        text = json.dumps(report, allow_nan=False)
        return json.loads(text, parse_float=lambda number: round(float(number), 7))

    assert everything(np.random.default_rng(1).normal(20, 10, 10)) == everything(np.zeros(10))


def test_the_shift_between_protocols_matches_pairs_by_name():
    before = table([0, 0, 1], [1, 2, 2], [0.5, 0.7, 0.2])
    after = table([0, 1, 0], [1, 2, 2], [-0.23, 9.0, 9.0])
    shift = delta_m_shift(["a", "b", "c"], before, ["c", "b", "d"], after)
    assert shift == {"n_pairs": 1, "rms": pytest.approx(0.03), "not_available": {}}
    none = delta_m_shift(["a", "b", "c"], before, ["x", "y", "z"], after)
    assert (none["rms"], list(none["not_available"])) == (None, ["rms"])


@pytest.mark.parametrize("size", [0, 1, 2])
def test_what_a_small_sample_cannot_support_has_a_reason(size):
    report = check(toy_sample(size))
    absent = {key for key, value in report.items() if value is None}
    assert absent == set(report["not_available"])
    assert absent == {"global_fit", "colour", "occupancy", *["phase_offsets"] * (size < 2)}


def test_sealed_pairs_have_no_global_fit():
    members = toy_sample(4)
    pairs, _ = pair(members, Protocol())
    report = blind_checks(members, replace(pairs, delta_m=np.full(6, np.nan)), Protocol())
    assert "without their ΔM" in report["not_available"]["global_fit"]

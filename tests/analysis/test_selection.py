"""The cuts and their record, with stand-ins for the slow fits."""

import functools
import pickle
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from blindtwins.analysis import leave_one_out, per_supernova, salt2
from blindtwins.analysis.gp.result import NoFit
from blindtwins.analysis.leave_one_out import LeaveOneOutResult
from blindtwins.analysis.pipeline import pair, select
from blindtwins.astronomy.supernova import Spectrum, Supernova
from blindtwins.errors import InputError
from blindtwins.protocol.schema import Protocol
from blindtwins.readers import read_dataset

WAVE = np.arange(3200.0, 9800.0, 20.0)
PHASES = (-4, 0, 4, 9, 15)
SALT2 = salt2.Salt2Fit(t0=100.0, t0_err=0.2, x1=0.7, c=0.05, magnitude=0.0)


def protocol(**sections):
    return Protocol.model_validate(sections)


def supernova(name, phases=PHASES, z=0.05, partial=(), **catalogue):
    def spectrum(phase):
        wave = WAVE[: 150 if phase in partial else None]
        return Spectrum(100 + phase * (1 + (z or 0)), wave, 5000 / wave, 50 / wave)

    return Supernova(name, tuple(map(spectrum, phases)), z, z, **{"t0": 100.0} | catalogue)


def reasons(selected):
    return {(x.name, x.cut): x.reason for x in selected.exclusions if x.phase is None}


def stand_in(monkeypatch, stage, function):
    """Give a stage other work, and keep its handling of failures."""
    real = getattr(per_supernova, stage)
    monkeypatch.setattr(per_supernova, stage, functools.partial(real.func, real.args[0], function))


@pytest.fixture(autouse=True)
def _stand_ins(monkeypatch):
    stand_in(monkeypatch, "try_fit", lambda series, *_: NoFit(series.phase, {}, 0))
    stand_in(monkeypatch, "try_nights", lambda *_: ())
    monkeypatch.setattr(leave_one_out, "wiggle", lambda fit: 0.0)


@pytest.fixture
def _with_salt2(monkeypatch):
    monkeypatch.setattr(salt2, "model_hash", lambda name: "abc")
    stand_in(monkeypatch, "try_salt2", lambda sn, *_: None if sn.name == "odd" else SALT2)
    stand_in(monkeypatch, "try_salt2_spectra", lambda _, start, *tables: replace(start, c=0.3))
    monkeypatch.setattr(salt2, "spectral_tables", lambda model, wave: (None, None))


@pytest.mark.parametrize(
    ("folder", "sections", "expected"),
    [
        ("snemo", {}, (171, 2466, 146, 1538, 135)),
        ("snemo", {"prepare": {"bin_kms": 2000.0}}, (171, 2466, 146, 1538, 135)),
        (
            "lowz",
            {
                "prepare": {"wave_min": 3800.0, "wave_max": 7000.0},
                "selection": {"z_min": 0.01, "gap_max": 15.0, "min_spectra": 4},
            },
            (125, 972, 49, 470, 43),
        ),
    ],
)
def test_sample_sizes_of_the_public_data(data, folder, sections, expected):
    selected = select(read_dataset(data(folder)).supernovae, protocol(**sections))
    cuts = {cut.name: cut for cut in selected.cuts}
    sizes = [
        n
        for name in ("initial", "spectra")
        for n in (cuts[name].n_supernovae, cuts[name].n_spectra)
    ]
    found = (*sizes, len(selected.members))
    if folder == "snemo" and len(list(data(folder).glob("sp/*.dat"))) == 2474:
        # The whole release has eight spectra more than the copy that was counted.
        assert found[:2] == (171, 2474)
        assert found[2:] == pytest.approx(expected[2:], rel=0.05)
    else:
        assert found == expected
    assert cuts["redshift"].applied == (folder == "lowz")
    assert len(reasons(selected)) + len(selected.members) == expected[0]


def test_every_cut_has_its_row_and_every_exclusion_its_reason():
    selected = select(
        [
            supernova("kept", (*PHASES, 20, 31), partial=[20]),
            supernova("at the limits", (2.5, 12.5, 15, 20, 25), z=0.1),
            supernova("near", z=0.01),
            supernova("nowhere", z=None),
            supernova("undated", t0=None),
            supernova("nebular", (200, 300)),
            supernova("late", (3, 5, 7, 9, 11)),
            supernova("gap", (-4, 0, 11, 13, 15)),
            supernova("few", PHASES[:4]),
            supernova("off peak", (-5, -3, 4, 9, 15)),
        ],
        Protocol(),
    )
    assert [(cut.name, cut.n_supernovae, cut.n_spectra) for cut in selected.cuts] == [
        ("initial", 10, 48),
        ("redshift", 8, 38),
        ("maximum", 7, 33),
        ("prepare", 7, 33),
        ("phase", 6, 30),
        ("coverage", 6, 29),
        ("signal", 6, 29),
        ("first_phase", 5, 24),
        ("gap", 4, 19),
        ("spectra", 3, 15),
        ("gp", 3, 15),
        ("leave_one_out", 3, 15),
        ("near_max", 2, 10),
    ]
    assert [member.name for member in selected.members] == ["at the limits", "kept"]
    why = reasons(selected)
    assert "fetch salt2" in why.pop(("undated", "maximum"))
    assert why == {
        ("near", "redshift"): "its redshift is 0.01",
        ("nowhere", "redshift"): "it has no redshift to bring it to the distance of the others",
        ("nebular", "phase"): "no spectrum is left",
        ("late", "first_phase"): "its first spectrum is at +3.00 days",
        ("gap", "gap"): "it has a gap of 11.00 days after +0.00",
        ("few", "spectra"): "it has only 4 of the 5 spectra needed",
        ("off peak", "near_max"): "its nearest spectrum is at -3.00 days",
    }
    spectra = [(x.cut, round(x.phase)) for x in selected.exclusions if x.name == "kept"]
    assert spectra == [("phase", 31), ("coverage", 20)]
    assert any("fetch salt2" in note for note in selected.notes)


def test_a_spectrum_that_is_all_error_is_dropped():
    sound = supernova("a", (*PHASES, 1))
    *others, last = sound.spectra
    broken = replace(sound, spectra=(*others, replace(last, error=1e18 * last.error)))
    selected = select([broken], Protocol())
    assert [(x.cut, round(x.phase)) for x in selected.exclusions] == [("signal", 1)]
    assert selected.members[0].series.phase == pytest.approx(PHASES)


def test_cuts_that_are_off_or_unsupported_are_not_applied():
    off = protocol(selection={"leave_one_out": False}, twinness={"mode": "time-series"})
    selected = select([supernova("a", (-5, -3, 4, 9, 15), z=None)], off)
    skipped = [cut.name for cut in selected.cuts if not cut.applied]
    assert skipped == ["redshift", "leave_one_out", "near_max"]
    assert (len(selected.members), selected.verdicts) == (1, {})


@pytest.mark.parametrize("supernovae", [[], [supernova("empty", ())]])
def test_nothing_to_select(supernovae):
    selected = select(supernovae, Protocol())
    assert len(pair(selected.members, Protocol())[0]) == selected.cuts[-1].n_supernovae == 0


def test_names_must_differ():
    with pytest.raises(InputError, match="same name"):
        select([supernova("a"), supernova("a")], Protocol())


def test_leave_one_out_verdicts_are_carried_out(monkeypatch):
    def drop_second(sample, settings, thresholds, template, covered, workers):
        def verdict(series):
            thinned, dropped = series.keep(series.phase != series.phase[1]), series.phase[1]
            return LeaveOneOutResult(thinned, "refit", ((dropped, "odd"),), covered(thinned), ())

        return {name: verdict(series) for name, (series, _) in sample.items()}

    monkeypatch.setattr("blindtwins.analysis.pipeline.leave_one_out", drop_second)
    selected = select([supernova("a", (-6, *PHASES)), supernova("b")], Protocol())
    [member] = selected.members
    assert (member.series.phase.round().tolist(), member.fit) == ([-6, 0, 4, 9, 15], "refit")
    assert reasons(selected) == {("b", "leave_one_out"): "it has only 4 of the 5 spectra needed"}
    assert [(x.name, x.reason) for x in selected.exclusions[:2]] == [("a", "odd"), ("b", "odd")]
    assert list(selected.verdicts) == ["a", "b"]


def failing_once(monkeypatch, stage, error):
    works, errors = getattr(per_supernova, stage).args[-1], [error]

    def function(*arguments):
        if errors:
            raise errors.pop()
        return works(*arguments)

    stand_in(monkeypatch, stage, function)


@pytest.mark.parametrize(
    ("stage", "cut"),
    [("try_prepare", "prepare"), ("try_fit", "gp"), ("try_nights", "leave_one_out")],
)
def test_a_failure_costs_one_supernova_and_quotes_no_number(monkeypatch, stage, cut):
    failing_once(monkeypatch, stage, ValueError("flux 3.2e-15 is out of bounds"))
    selected = select([supernova("a"), supernova("b")], Protocol())
    assert [member.name for member in selected.members] == ["b"]
    reason = reasons(selected)["a", cut]
    assert "ValueError" in reason
    assert not any(map(str.isdigit, reason))


@pytest.mark.parametrize("fault", [ImportError, MemoryError])
def test_a_fault_of_the_machine_is_not_blamed_on_a_supernova(monkeypatch, fault):
    failing_once(monkeypatch, "try_fit", fault())
    with pytest.raises(fault):
        select([supernova("a")], Protocol())


@pytest.mark.usefixtures("_with_salt2")
def test_salt2_fills_in_only_what_the_catalogue_lacks():
    given = [supernova("a", t0=None), supernova("b", t0=100.5, x1=0.0), supernova("odd", t0=None)]
    selected = select(given, Protocol())
    assert [(m.t0, m.x1, m.c) for m in selected.members] == [(100, 0.7, 0.05), (100.5, 0, 0.05)]
    assert [(m.salt2.c, m.salt2_spectral.c) for m in selected.members] == [(0.05, 0.3)] * 2
    assert "could not fit" in reasons(selected)["odd", "maximum"]
    assert (selected.salt2_hash, selected.notes) == ("abc", ())

    off = select(given, protocol(salt2={"enabled": False}))
    assert [(m.name, m.c, m.salt2) for m in off.members] == [("b", None, None)]
    assert "salt2.enabled" in reasons(off)["a", "maximum"]


class Remembering:
    """Workers that count, by stage, the cacheable tasks that they have not seen before."""

    def __init__(self):
        self.memory, self.fresh = {}, Counter()

    def map(self, stage, function, tasks, *, cache=False):
        assert cache
        keys = [pickle.dumps((stage, task)) for task in tasks]
        for key, task in zip(keys, tasks, strict=True):
            if key not in self.memory:
                self.memory[key] = function(*task)
                self.fresh[stage] += 1
        return [self.memory[key] for key in keys]


@pytest.mark.usefixtures("_with_salt2")
def test_a_change_refits_only_what_it_must():
    sample = [supernova("a", t0=None), supernova("b", (-5, -3, 4, 9, 15), z=0.07)]
    workers = Remembering()
    select(sample, Protocol(), workers)
    workers.fresh.clear()
    for change in (
        {"twinness": {"rv": 2.8, "gamma": 0.1, "mode": "time-series"}},
        {"dispersion": {"bins": 5}},
        {"selection": {"near_max_window": 4.0}},
        {"selection": {"z_max": 0.06}},
    ):
        select(sample, protocol(**change), workers)
    select([replace(sn, subset="training") for sn in sample], Protocol(), workers)
    assert not workers.fresh

    select([*sample, supernova("c", z=0.04)], Protocol(), workers)
    assert workers.fresh == Counter(["prepare", "GP", "leave-one-out", "SALT2", "SALT2 on spectra"])

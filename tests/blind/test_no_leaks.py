"""Nothing that an analyst can see depends on a sealed brightness, or holds one."""

import base64
import csv
import hashlib
import sqlite3
import zlib
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import typer

from blindtwins import Study
from blindtwins.analysis import pipeline
from blindtwins.audit.state import State
from blindtwins.readers import read_dataset
from blindtwins.study.actions import ingest, run
from blindtwins.study.compute import workers
from blindtwins.study.compute.workers import StudyWorkers
from blindtwins.study.views import derived, tables
from blindtwins.vault.normalise import normalise
from blindtwins.vault.records import pack
from tests.blind.commands import OF_A_COSMOLOGY, WITHOUT_A_STUDY, choices_of, invocations, leaves
from tests.blind.search import Secret, find
from tests.blind.worlds import PROTOCOL, Worlds, differences, rounded

pytestmark = pytest.mark.slow


def power(name):
    return (-3, 2, -1, 3, 1, -2)[int(name[-2:].lstrip("_-")) % 6]


def sealed_values(training):
    """The secrets of the study in this folder, worked out afresh, less those of `training`."""
    raw = sorted(read_dataset(Path("raw/survey")).supernovae, key=lambda sn: sn.name)
    shapes, scales = zip(*map(normalise, raw), strict=True)
    scale = {sn.name: value for sn, value in zip(raw, scales, strict=True)}
    shapes = [replace(shape, subset="validation") for shape in shapes]
    members = pipeline.select(shapes, PROTOCOL).members
    pairs, _ = pipeline.pair(members, PROTOCOL)
    magnitude = -2.5 * np.log10([scale[member.name] for member in members])
    hidden = np.array([member.name not in training for member in members])
    pairs = pairs.keep(hidden[pairs.a] | hidden[pairs.b])
    spectra = [spectrum for sn in raw if sn.name not in training for spectrum in sn.spectra]
    secrets = {
        "scale": Secret([scale[name] for name in scale if name not in training], 1e-4),
        "magnitude": Secret(magnitude[hidden], 1e-9),
        "raw flux": Secret(np.concatenate([s.flux for s in spectra]), 1e-8),
        "raw error": Secret(np.concatenate([s.error for s in spectra]), 1e-8),
        "normalised ΔM": Secret(pairs.delta_m, 1e-10),
        "true ΔM": Secret(pairs.delta_m + magnitude[pairs.a] - magnitude[pairs.b], 1e-10),
    }
    with Path("raw/survey/supernovae.csv").open() as file:
        texts = [row["mb"] for row in csv.DictReader(file) if row["name"] not in training]
    return {**secrets, "mb": Secret(np.array(texts, dtype=float), 1e-10)}, texts


@pytest.fixture(scope="module")
def worlds(tmp_path_factory):
    return Worlds(tmp_path_factory.mktemp("worlds"))


@pytest.fixture(scope="module")
def first(worlds):
    """The world that the others are compared with, as it is at each stage."""
    stages = SimpleNamespace()
    with worlds.world() as world:
        world.ingest()
        world.analyse()
        rows = Study("study").gp()
        stages.training = set(rows["name"][rows["subset"] == "training"])
        stages.secrets, stages.validation_secrets = map(sealed_values, ((), stages.training))
        world.try_everything()
        stages.blind = dict(world.seen)
    with worlds.world() as world:
        world.ingest()
        world.analyse()
        world.open_training()
        world.try_everything()
        stages.trained, stages.codes = world.seen, world.codes
    return stages


def test_no_command_format_or_file_depends_on_brightness(worlds, first):
    with worlds.world(power) as world:
        world.ingest()
        world.analyse()
        world.try_everything()
    assert differences(first.blind, world.seen) == []


def test_opening_training_tells_nothing_of_validation(worlds, first):
    with worlds.world(lambda name: 0 if name in first.training else power(name)) as world:
        world.ingest()
        world.analyse()
        world.open_training()
        world.try_everything()
    assert differences(first.trained, world.seen) == []


def test_no_command_format_or_file_depends_on_a_normalised_magnitude(worlds):
    """They are the same in the worlds above, and too short in a table for the search to find."""
    seen = []
    for unit in (lambda name: 0, power):
        with worlds.world(unit=unit) as world:
            world.ingest()
            world.analyse()
            world.try_everything()
        seen.append(rounded(world.seen))
    assert differences(*seen) == []


def _normalised(view):
    pairs, _ = pipeline.pair(view.selected.members, view.protocol)
    return pairs.delta_m


def _delta_m_in_show_gp(patch, gp=tables.gp):
    patch.setattr(tables, "gp", lambda view: gp(view).assign(x=_normalised(view)[0].round(3)))
    return "show", "gp"


def _scatter_in_show_checks(patch, checks=derived.checks):
    patch.setattr(derived, "checks", lambda g: checks(g) | {"x": round(_normalised(g).std(), 2)})
    return "show", "checks"


def _pairs_in_order_of_delta_m(patch, pairs=tables.pairs):
    patch.setattr(tables, "pairs", lambda view: pairs(view).iloc[_normalised(view).argsort()])
    return "show", "pairs"


def _a_methods_magnitude_in_a_note(patch):
    def notes(state, computed):
        return [f"{found.magnitude[0]:.2f}" for found in computed.measured.values()]

    patch.setattr(run, "_method_notes", notes)
    return "run", "--protocol", "variant.toml"


def _pair_fits_in_the_cache(patch, work=StudyWorkers.map):
    def caching(self, stage, *task, cache=False):
        return work(self, stage, *task, cache=cache or stage == "pairs")

    patch.setattr(StudyWorkers, "map", caching)
    patch.setattr(
        workers,
        "key_of",
        lambda name, task, key=workers.key_of: "0" * 64 if "compare" in name else key(name, task),
    )
    return ("run",)


@pytest.mark.parametrize(
    "plant",
    [
        lambda patch: ("show", "gp"),
        _delta_m_in_show_gp,
        _scatter_in_show_checks,
        _pairs_in_order_of_delta_m,
        _a_methods_magnitude_in_a_note,
        _pair_fits_in_the_cache,
    ],
)
def test_a_planted_leak_of_normalised_magnitudes_makes_a_difference(worlds, monkeypatch, plant):
    line, seen = plant(monkeypatch), []
    for unit in (lambda name: 0, power):
        with worlds.world(unit=unit) as world:
            world.ingest()
            world.must("run")
            world.must(*line)
        seen.append(rounded(world.seen))
    assert bool(differences(*seen)) == (plant.__name__ != "<lambda>")


def test_no_byte_that_was_written_holds_a_sealed_value(first):
    assert find(first.blind, *first.secrets) == {}
    assert find(first.trained, *first.validation_secrets) == {}


def test_the_comparison_reached_every_command_at_work_and_met_no_bug(first):
    """Two studies that fail alike would pass the tests above."""
    worked = [label.split(": ")[1] for label, code in first.codes.items() if code == 0]
    assert leaves().keys() >= WITHOUT_A_STUDY
    for name in leaves().keys() - WITHOUT_A_STUDY - OF_A_COSMOLOGY:
        assert any(line.startswith(name) and "--help" not in line for line in worked), name
    for subject in set(choices_of(leaves()["show"])["what"]) - OF_A_COSMOLOGY:
        assert f"show {subject} --format csv" in worked
    assert {0, 1, 2} == set(first.codes.values())
    for seen in (first.blind, first.trained):
        assert [label for label, data in seen.items() if b"error: an unexpected" in data] == []
    for mark in (b"SQLite format", b"%PDF", b"\x89PNG", b"<html"):
        assert any(mark in data[:500] for data in first.trained.values()), mark
    assert any("/cache/" in label for label in first.blind)


def test_a_new_command_joins_by_itself_or_asks_for_values():
    app = typer.Typer(add_completion=False)

    @app.command()
    def plot(run: int = 1, log_scale: bool = False): ...

    @app.command()
    def export(sink: str): ...

    new = leaves(typer.main.get_command(app))
    assert {("plot", "--log-scale"), ("plot", "--run", "2")} < set(invocations("plot", new["plot"]))
    with pytest.raises(AssertionError, match="needs values for sink"):
        invocations("export", new["export"])


def _hash_in_the_log(patch):
    def noting(state, placed):
        return [hashlib.sha256(placed[0].spectra[0].flux).hexdigest()]

    patch.setattr(ingest, "_seen_before", noting)


def _unpadded_envelopes(patch):
    patch.setattr(ingest, "pack_scale", lambda sealed: pack("scale", sealed))


def _flux_as_it_came(patch):
    patch.setattr(ingest, "normalise", lambda supernova: (supernova, 1.0))


@pytest.mark.parametrize("plant", [None, _hash_in_the_log, _unpadded_envelopes, _flux_as_it_came])
def test_a_planted_leak_makes_a_difference(worlds, monkeypatch, plant):
    if plant:
        plant(monkeypatch)
    seen = []
    for powers in (lambda name: 0, power):
        with worlds.world(powers) as world:
            world.ingest()
        seen.append(world.seen)
    assert bool(differences(*seen)) == bool(plant)


def test_opening_too_much_is_found_by_comparison_and_by_search(worlds, first, monkeypatch):
    everything = State.sealed_in
    monkeypatch.setattr(State, "sealed_in", lambda state, vault: everything(state, "validation"))
    seen = []
    for powers in (lambda name: 0, lambda name: 0 if name in first.training else power(name)):
        with worlds.world(powers) as world:
            world.ingest()
            world.open_training()
        seen.append(world.seen)
    assert any(label.endswith("study.sqlite") for label in differences(*seen))
    assert {"scale", "mb"} <= find(seen[0], *first.validation_secrets).keys()


def test_the_search_finds_what_opening_training_releases(first):
    assert {"scale", "mb", "normalised ΔM", "true ΔM"} <= find(first.trained, *first.secrets).keys()


def _in_a_free_page(values, folder):
    with closing(sqlite3.connect(folder / "x.sqlite", isolation_level=None)) as database:
        database.execute("PRAGMA secure_delete = OFF")
        database.execute("CREATE TABLE t AS SELECT zeroblob(9000), ?", [values[0]])
        database.execute("DROP TABLE t")
    return (folder / "x.sqlite").read_bytes()


@pytest.mark.parametrize(
    "form",
    [
        lambda values, _: b"odd" + values[0].tobytes(),
        lambda values, _: b"odd" + (-values[:3]).astype("<f4").tobytes(),
        lambda values, _: f"x={-values[0]},".encode(),
        lambda values, _: b'"' + base64.b64encode(bytes(60) + values[0].tobytes() + bytes(4)),
        lambda values, _: b"stream\n" + zlib.compress(f"{values[0]} ".encode() * 20),
        _in_a_free_page,
    ],
    ids=["double", "single", "text", "base64", "deflated", "free page"],
)
def test_the_search_finds_a_planted_value_in_any_form(first, tmp_path, form):
    secrets, _ = first.secrets
    for name, secret in secrets.items():
        assert name in find({"planted": form(secret.values, tmp_path)}, secrets, [])


@pytest.mark.parametrize("place", ["pack_scale", "seal"])
def test_a_traceback_has_neither_locals_nor_the_message(worlds, first, monkeypatch, place):
    def fail(*sealed):
        raise ValueError(f"cannot use {sealed}")

    monkeypatch.setattr(ingest, place, fail)
    with worlds.world() as world:
        reply = world.do("ingest", "raw/survey")
    assert reply.code == 1
    assert "an unexpected ValueError" in reply.err
    assert "ingest.py" in reply.err
    assert find(world.seen, *first.secrets) == {}

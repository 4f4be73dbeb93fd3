"""Small studies at each stage of their life, and a way to give them commands."""

import contextlib
import io
import math
import shutil
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

import pytest

from blindtwins import Study, keygen, load_protocol
from blindtwins.cli import main
from blindtwins.simulate import SurveyParameters, simulate_survey

STAGES = ("made", "split", "run", "training", "frozen", "validation")


def quick_protocol(base="paper", **changes):
    """Coarse bins, no leave-one-out and few mocks: a run takes a fraction of a second."""
    tables = {
        "prepare": {"bin_kms": 4000},
        "selection": {"leave_one_out": False},
        "dispersion": {"bins": 4, "mocks": 50},
    }
    for table, values in changes.items():
        tables[table] = {**tables.get(table, {}), **values}
    return load_protocol(base, **tables)


def small_survey(size=16, seed=1, prefix="SN"):
    parameters = SurveyParameters(
        prefix=prefix, pixel_kms=2000, cadence_days=4, first_phase=(-8, 0), last_phase=20, weather=0
    )
    return simulate_survey(size, seed=seed, parameters=parameters)


def brightened(supernova, factor):
    """The supernova with its flux and error multiplied."""
    spectra = [replace(s, flux=s.flux * factor, error=s.error * factor) for s in supernova.spectra]
    fit = supernova.fit and replace(supernova.fit, mb=supernova.fit.mb - 2.5 * math.log10(factor))
    return replace(supernova, spectra=tuple(spectra), fit=fit)


@dataclass
class Site:
    """A folder with `study/`, the PI's `pi.key` and `pi.key.pub`, and the raw `survey/`."""

    folder: Path

    @property
    def study(self):
        return Study(self.folder / "study")

    @property
    def key(self):
        return self.folder / "pi.key"

    def advance(self, stage):
        """Take the step that leads to this stage."""
        if stage == "made":
            small_survey().write(self.folder / "survey")
            pi = keygen(self.key, "PI", passphrase=None)
            Study.create(self.folder / "study", pi, protocol=quick_protocol())
        elif stage == "split":
            self.study.ingest(self.folder / "survey")
            self.study.split()
        elif stage == "run":
            self.study.run(jobs=1)
        elif stage == "frozen":
            self.study.freeze(self.key)
        else:
            self.study.unblind(stage, self.key, reason=f"Time for {stage}")

    def __call__(self, *arguments, stdin=""):
        return command("-C", self.folder / "study", *arguments, stdin=stdin)


@dataclass
class Reply:
    code: int
    out: str
    err: str


def command(*arguments, stdin=""):
    """Run the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.multiple(
            sys, argv=["blindtwins", *map(str, arguments)], stdin=io.StringIO(stdin)
        ),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as exit,
    ):
        main()
    return Reply(exit.value.code or 0, out.getvalue(), err.getvalue())


@pytest.fixture(scope="session")
def _stages(tmp_path_factory):
    root = tmp_path_factory.mktemp("stages")

    def built(stage):
        folder, index = root / stage, STAGES.index(stage)
        if not folder.exists():
            draft = root / "draft"
            if index:
                shutil.copytree(built(STAGES[index - 1]), draft)
            try:
                Site(draft).advance(stage)
                draft.rename(folder)
            finally:
                shutil.rmtree(draft, ignore_errors=True)
        return folder

    return built


@pytest.fixture
def site_at(_stages, tmp_path):
    """`site_at(stage)` is this test's own copy of a study that has reached one of STAGES."""

    def copy(stage, name="site"):
        return Site(shutil.copytree(_stages(stage), tmp_path / name))

    return copy


def photometric_survey(size=8, seed=1, **changes):
    """Light curves, and one slit spectrum for each supernova."""
    usual = {"prefix": "LC", "pixel_kms": 1000, "cadence_days": 4, "single_spectrum": True}
    parameters = SurveyParameters(light_curves=True, **usual | changes)
    return simulate_survey(size, seed=seed, parameters=parameters)

"""What counts as a stage's code."""

import ast
import inspect
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from blindtwins import load_protocol, provenance
from blindtwins.analysis import pipeline
from blindtwins.methods.folds import assign_folds, measure
from blindtwins.study.compute import stage_code
from blindtwins.study.compute.cache_values import Hasher, name_of
from blindtwins.study.measure import shipped_methods
from tests.studies import photometric_survey, quick_protocol, small_survey

STAGES = {
    name: frozenset({("blindtwins.analysis.per_supernova", f"try_{name}")})
    for name in ("prepare", "fit", "nights", "salt2")
}
GP_STAGES = {"fit", "nights"}


@pytest.mark.parametrize(
    ("file", "old", "new", "stages"),
    [
        ("__init__.py", '__version__ = "', '__version__ = "9', set()),
        ("analysis/gp/banded.py", "# The variance of a point", "\n\n# That of a point", set()),
        ("analysis/gp/banded.py", '"""B = L Lᵀ, in panels.', '"""The factor.', set()),
        ("analysis/gp/banded.py", "def smooth(profile: Floats", "def smooth(profile: int", set()),
        ("analysis/gp/learning.py", "np.exp(", "np.expm1(", set()),
        ("analysis/leave_one_out.py", "_SMOOTH_DAYS = ", "_SMOOTH_DAYS = 1 + ", set()),
        ("analysis/per_supernova.py", "return 0.0, 0.0", "return 0.0, 1.0", set()),
        ("protocol/gp.py", "The mean function.", "The mean.", set()),
        ("protocol/sample.py", "gap_max: float", "longest_gap: float", set()),
        ("analysis/gp/optimise.py", "_MAX_STEPS = ", "_MAX_STEPS = 1 + ", GP_STAGES),
        ("analysis/gp/banded.py", "squares += square", "squares -= square", GP_STAGES),
        ("analysis/gp/banded.py", '"potrf", dtype', '"getrf", dtype', GP_STAGES),
        ("analysis/gp/banded.py", "import numpy as np", "import cupy as np", GP_STAGES),
        ("analysis/gp/fit.py", "\n\ndef usable", "\n_KERNELS['x'] = 1\ndef usable", GP_STAGES),
        ("analysis/gp/fit.py", "_REFIT_TOLERANCE = ", "_REFIT_TOLERANCE = 2 * ", {"nights"}),
        ("analysis/salt2/fit.py", "GREY_ERROR = ", "GREY_ERROR = 2 * ", {"salt2"}),
        ("analysis/prepare.py", "leggauss(32)", "leggauss(8)", {"prepare", "salt2"}),
        ("dust.py", "ccm89", "odonnell94", {"prepare", "fit", "salt2"}),
    ],
)
def test_an_edit_changes_only_the_stages_that_it_can(tmp_path, monkeypatch, file, old, new, stages):
    before = {name: stage_code.stage_hash(roots) for name, roots in STAGES.items()}
    package = shutil.copytree(
        provenance.PACKAGE, tmp_path / "release", ignore=shutil.ignore_patterns("__pycache__")
    )
    source = (package / file).read_text()
    assert old in source
    (package / file).write_text(source.replace(old, new))
    monkeypatch.setattr(provenance, "PACKAGE", package)
    assert {n for n, roots in STAGES.items() if stage_code.stage_hash(roots) != before[n]} == stages


def test_the_package_has_no_import_that_cannot_be_followed():
    for path in provenance.PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                assert (node.level, node.names[0].name == "*") == (0, False), path


class Watching:
    """Workers that compare what each cached stage runs with what its key takes in."""

    def __init__(self):
        self.ran, self.missed = set(), set()

    def map(self, stage, function, tasks, *, cache=False):
        return [self._watch(function, task) if cache else function(*task) for task in tasks]

    def _watch(self, function, task):
        called = set()
        sys.setprofile(lambda frame, event, _: called.add(frame.f_code))
        try:
            result = function(*task)
        finally:
            sys.setprofile(None)
        classes = Hasher()(task)[1]
        known = stage_code.reached(classes | {name_of(function)})
        for code in called:
            path, name = Path(code.co_filename), code.co_qualname.partition(".")[0]
            if path.is_relative_to(provenance.PACKAGE) and not name.startswith("<"):
                parts = path.relative_to(provenance.PACKAGE.parent).with_suffix("").parts
                definition = ".".join(parts).removesuffix(".__init__"), name
                # Defining a class on import runs its body, and computes nothing.
                if code.co_flags & inspect.CO_NEWLOCALS:
                    (self.ran if definition in known else self.missed).add(definition)
        return result


def test_all_that_the_gp_and_the_methods_run_is_in_their_keys():
    workers, protocol = Watching(), quick_protocol("default", selection={"leave_one_out": True})
    members = pipeline.select(small_survey(14).supernovae, protocol, workers).members
    everyone = np.ones(len(members), dtype=bool)
    folds = assign_folds([member.name for member in members], everyone, 0) % 2
    makers = shipped_methods(protocol, None)
    measure(makers, members, folds, members, workers, cached=makers)
    assert workers.missed == set()
    assert {"Banded", "predict_nights", "Twins", "Spectral"} <= {name for _, name in workers.ran}


def test_all_that_light_curve_stages_run_is_in_their_keys(use_model):
    use_model("salt3")
    workers = Watching()
    pipeline.select(photometric_survey(2).supernovae, load_protocol("survey"), workers)
    assert workers.missed == set()
    assert {"fit_light_curve", "match_spectra"} <= {name for _, name in workers.ran}

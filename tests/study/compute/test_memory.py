import math
import tracemalloc

import numpy as np
import pytest

from blindtwins import Refusal, Study
from blindtwins.analysis.twinness.pairing import join_directions
from blindtwins.study.compute import memory
from tests.studies import quick_protocol
from tests.study.compute.test_cache import Work, run


@pytest.fixture
def room_for_50_pairs(monkeypatch):
    monkeypatch.setattr(memory, "usable_bytes", lambda: 50 * memory.BYTES_PER_PAIR)


def test_pairs_need_no_less_than_the_estimate():
    tracemalloc.start()
    try:
        pairs, _ = join_directions(np.ones((200, 200, 4)))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 1 <= peak / len(pairs) / memory.BYTES_PER_PAIR < 1.2


def test_too_many_pairs_are_refused_before_any_gp(site_at, request):
    site, work = site_at("split"), Work()
    request.getfixturevalue("room_for_50_pairs")
    with pytest.raises(Refusal, match=r"pairs of 1\d supernovae need at least"):
        Study(site.study.path, progress=work).run(jobs=1)
    assert "GP" not in work
    assert run(site, quick_protocol(twinness={"enabled": False}))[0].n_supernovae > 10
    assert 0 < run(site, quick_protocol(selection={"z_max": 0.06}))[0].n_pairs <= 50


@pytest.mark.parametrize(("last_kept", "fits"), [("SN0004", True), ("SN9999", False)])
def test_an_analysts_cut_is_applied_before_pairs_are_counted(site_at, request, last_kept, fits):
    site = site_at("split")
    request.getfixturevalue("room_for_50_pairs")
    code = f"def reason(sn): return 'late' if sn.name > {last_kept!r} else None\n"
    (site.study.path / "cut.py").write_text(code)
    protocol = quick_protocol(selection={"code": "cut.py:reason"})
    if fits:
        assert run(site, protocol)[0].n_pairs > 0
    else:
        with pytest.raises(Refusal, match="GB of memory"):
            run(site, protocol)


def test_no_machine_pairs_more_than_an_envelope_holds(monkeypatch):
    monkeypatch.setattr(memory, "usable_bytes", lambda: 10**13)
    memory.require_room_for_pairs(memory.MOST_PAIRED)
    assert 8 * math.comb(memory.MOST_PAIRED, 2) < 2**31
    with pytest.raises(Refusal, match="can be sealed"):
        memory.require_room_for_pairs(23_200)


def test_a_batch_systems_limit_counts(tmp_path, monkeypatch):
    (tmp_path / "job" / "step").mkdir(parents=True)
    (tmp_path / "job" / "memory.max").write_text("123456\n")
    (tmp_path / "job" / "step" / "memory.max").write_text("max\n")
    (tmp_path / "own").write_text("0::/job/step\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUP", tmp_path / "own")
    assert memory.usable_bytes() == 123456

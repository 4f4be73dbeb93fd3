import json

import pandas as pd

from blindtwins import Study
from blindtwins.protocol.write import to_toml
from blindtwins.report import canvas
from tests.studies import command, quick_protocol, small_survey


def test_one_command_gives_both_modes_and_both_dust_laws_blind(tmp_path, monkeypatch, salt2_files):
    monkeypatch.setattr(canvas, "render", lambda plot, formats: dict.fromkeys(formats, b""))
    small_survey().write(tmp_path / "survey")
    (protocol := tmp_path / "quick.toml").write_text(to_toml(quick_protocol()))
    reply = command("paper", tmp_path / "survey", out := tmp_path / "out", "--protocol", protocol)
    assert reply.code == 0, reply.err

    table = pd.read_csv(out / "table3.csv").query("sample == 'combined' & statistic == 'best bin'")
    assert len(table) == 4
    for row in table.itertuples():
        results = json.loads((out / f"{row.mode}-rv{row.rv}" / "results-combined.json").read_text())
        assert (results["status"], results["bins"][0]["rms"]) == ("blind", row.rms)
        assert results["salt2"]["tripp"]["rms"] > 0
    assert len(pd.read_csv(out / "distances.csv")) == 16
    assert (out / "report" / "index.html").exists()
    assert "post-unblinding" not in str(Study(out / "study").verify())


def test_bad_data_leaves_no_folder(tmp_path):
    assert command("paper", tmp_path / "nowhere", tmp_path / "out").code == 2
    assert not (tmp_path / "out").exists()

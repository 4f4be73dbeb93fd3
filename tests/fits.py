"""Small studies of simulated tables of fits."""

import pytest

from blindtwins import Study, keygen, load_protocol
from blindtwins.simulate import simulate_fits
from blindtwins.simulate.fits import write_fitres
from blindtwins.study.actions import rehearse
from tests.studies import Site

OFFSET = {"deep": {"weight": 0.5, "cosmology": {"offsets": {"deep": 0.04}}}}


def cosmology(**changes):
    """The shipped protocol, corrected from `sims`, with `salt` as its only method."""
    tables = {"cosmology": {"simulation": "sims"}, "methods": {"spectral": {"enabled": False}}}
    for table, values in changes.items():
        tables[table] = tables.get(table, {}) | values
    return load_protocol("cosmology", **tables)


def site_with(folder, table=None, **made):
    """A study with that table ingested and split, and a simulation in `study/sims`."""
    site = Site(folder)
    folder.mkdir(exist_ok=True)
    Study.create(
        folder / "study", keygen(site.key, "PI", passphrase=None), protocol=cosmology(), **made
    )
    write_fitres(simulate_fits(4000, seed=99), folder / "study/sims")
    site.study.ingest(simulate_fits(300, seed=1) if table is None else table)
    site.study.split()
    return site


def veil(site):
    return site.study.veil(site.key, reason="To look")


def open_all(site, *protocols, despite=""):
    site.study.freeze(site.key, protocols, jobs=1)
    return site.study.unblind("validation", site.key, reason="Done", despite=despite)


def omega_m(study, **which):
    return study.cosmology(**which).set_index("parameter").loc["omega_m"]


@pytest.fixture
def _no_figures(monkeypatch):
    """A rehearsal spends most of its time drawing."""
    monkeypatch.delitem(rehearse.STEPS, "figures")


@pytest.fixture
def fits_site(tmp_path, _no_figures):
    return site_with(tmp_path / "fits")

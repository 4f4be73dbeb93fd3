"""What a run's numbers depend on besides its protocol and data: code, models and libraries."""

from collections.abc import Mapping
from importlib import metadata
from typing import Any

from blindtwins.analysis.gp import load_template
from blindtwins.analysis.pipeline import salt_model
from blindtwins.analysis.prepare import bin_centres
from blindtwins.analysis.workers import Workers
from blindtwins.astronomy.supernova import TABLE_OF_FITS
from blindtwins.audit.state import Run, State
from blindtwins.audit.story import short
from blindtwins.process.provenance import code_hash, library_versions
from blindtwins.protocol.schema import Protocol
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import learnt_model


def of_run(run: Run) -> dict[str, Any]:
    details = run.entry.details
    return {"code": run.entry.code, **{k: details[k] for k in ("template", "salt2", "libraries")}}


def _installed(library: str) -> str:
    """The library's version here. One that is absent, as on a key holder's laptop, is let be."""
    try:
        return f"{(name := library.partition(' ')[0])} {metadata.version(name)}"
    except (metadata.PackageNotFoundError, ValueError):
        return library


def here(
    ledger: Ledger, state: State, run: Run, protocol: Protocol, workers: Workers
) -> dict[str, Any]:
    """Those that the run would have if it were made now, on this machine."""
    task = protocol.gp, bin_centres(protocol.prepare), learnt_model(ledger, state, protocol)
    (template,) = workers.map("template", load_template, [task], cache=True)
    libraries = [*map(_installed, run.entry.details["libraries"]), *library_versions()]
    latest = {library.partition(" ")[0]: library for library in libraries}
    before = (e for e in state.entries[: state.seq(run.entry)] if e.event == "ingest")
    has_flux = any(entry.details["format"] != TABLE_OF_FITS for entry in before)
    models = {"template": template.hash, "salt2": salt_model(protocol, has_flux)}
    return {"code": code_hash(), **models, "libraries": list(latest.values())}


def changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """A line for each input that differs."""
    names = {"template": "template", "salt2": "SALT model", "code": "code"}
    before, after = (
        dict(lib.partition(" ")[::2] for lib in each["libraries"]) for each in (old, new)
    )
    return [
        f"{name}: {before.get(name, 'not logged')} → {version}"
        for name, version in after.items()
        if before.get(name) != version
    ] + [
        f"{name}: {short(old[key] or 'none')} → {short(new[key] or 'none')}"
        for key, name in names.items()
        if old[key] != new[key]
    ]

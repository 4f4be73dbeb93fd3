"""Every shipped protocol goes through every command. Adding either fails this until it does."""

import shutil
from dataclasses import replace

import pytest

from blindtwins.cli.analyst import What
from blindtwins.protocol.load import shipped_names
from blindtwins.simulate import SurveyParameters, simulate_survey
from tests.blind.commands import leaves
from tests.studies import command, photometric_survey
from tests.study.mishaps import other_code

pytestmark = pytest.mark.slow

# These make a study of their own, or have nothing to do with one.
WITHOUT_A_PROTOCOL = {"demo", "paper", "simulate", "fetch"}
# Only what makes it quick: every stage and method that a protocol has still runs.
QUICK = "prepare.bin_kms = 4000\ndispersion.mocks = 20\n"
KEY, YES = "--key pi.key", "--reason Now --yes"
LIFE = f"""
keygen pi.key --name PI --no-passphrase
keygen new.key --name Successor --no-passphrase
key passphrase {KEY} --out again.key --no-passphrase
init study --pi pi.key.pub --protocol quick.toml
key check {KEY}
ingest first
amend masses.csv --reason Hosts
split
run --jobs 1
COPY
learn
rehearse
-C copy run --jobs 1 --protocol variant.toml
sync copy
compare 1 2
freeze {KEY} --jobs 1
-C copy freeze {KEY} --jobs 1 --protocol 2
acknowledge {KEY} --lost copy --reason Diverged
veil {KEY} {YES}
unblind training {KEY} {YES}
distance second
UPGRADE
freeze {KEY} --renew --jobs 1
unblind validation {KEY} {YES} --despite Small
audit reproduce --jobs 1
{chr(10).join(f"show {what}" for what in What)}
export exported
report
key replace PI new.key.pub {KEY} --reason Retired
status
audit log
audit diff
audit checkpoint
audit verify
""".strip().split("\n")


def spectra(size, seed, prefix):
    usual = {"pixel_kms": 2000, "cadence_days": 4, "first_phase": (-8, -2), "last_phase": 20}
    parameters = SurveyParameters(prefix=prefix, weather=0, **usual)
    return simulate_survey(size, seed=seed, parameters=parameters)


def light_curves(size, seed, prefix):
    """Every fourth has no spectrum, and so no Gaussian process."""
    survey = photometric_survey(size, seed, prefix=prefix)
    some = [sn if i % 4 else replace(sn, spectra=()) for i, sn in enumerate(survey.supernovae)]
    return replace(survey, supernovae=tuple(some))


# A scatter's study opens training, and so cannot be veiled; a cosmology's is veiled instead.
NO_COSMOLOGY = ("veil", "show cosmology", "show budget", "export")
# Each protocol's data and SALT model, and the commands that it rightly refuses.
SHIPPED = {
    "paper": (spectra, "salt2", ("show distances", "show methods", *NO_COSMOLOGY)),
    "default": (spectra, "salt2", NO_COSMOLOGY),
    "slit": (spectra, "salt2", NO_COSMOLOGY),
    "distances": (spectra, "salt2", NO_COSMOLOGY),
    "survey": (light_curves, "salt3", ("learn", *NO_COSMOLOGY)),
    "cosmology": (light_curves, "salt3", ("learn", "unblind training", "distance")),
}


def test_no_protocol_or_command_is_left_out():
    assert sorted(SHIPPED) == shipped_names()
    given = {name for name in leaves() for line in LIFE if f"{line} ".startswith(f"{name} ")}
    assert given | WITHOUT_A_PROTOCOL == leaves().keys()


@pytest.mark.parametrize("name", shipped_names())
def test_a_whole_life(name, tmp_path, monkeypatch, use_model, request):
    simulate, model, refused = SHIPPED[name]
    use_model(model)
    monkeypatch.chdir(tmp_path)
    first = simulate(17, 1, "SN")
    subsets = ["training"] * 12 + ["validation"] * 3 + [None] * 2
    placed = (replace(sn, subset=s) for sn, s in zip(first.supernovae, subsets, strict=True))
    replace(first, supernovae=tuple(placed)).write("first")
    simulate(2, 2, "NEW").write("second")
    (tmp_path / "quick.toml").write_text(f'extends = "{name}"\n{QUICK}')
    (tmp_path / "variant.toml").write_text('extends = "quick.toml"\ntwinness.rv = 2.5\n')
    (tmp_path / "masses.csv").write_text("name,host_logmass\nSN0001,10.4\n")

    life = list(LIFE)
    if "veil" in refused:
        life.insert(life.index("distance second") - 1, life.pop(life.index(f"veil {KEY} {YES}")))
    for line in life:
        if line == "COPY":
            shutil.copytree("study", "copy")
        elif line == "UPGRADE":
            (upgrade := other_code(tmp_path)).__enter__()
            request.addfinalizer(lambda done=upgrade: done.__exit__(None, None, None))
        else:
            reply = command("-C", "study", *line.split())
            assert reply.code == line.startswith(refused), f"{line}\n{reply.out}{reply.err}"
            assert "unexpected" not in reply.err and "could not be stored" not in reply.err
            assert "--renew" not in line or "The outcome is identical" in reply.err
            assert "reproduce" not in line or reply.out.startswith("Run 3 is identical.\n")
    result = reply.out.splitlines()[-1]
    assert result.startswith("Result, run 3:") and result.endswith("[blind].")

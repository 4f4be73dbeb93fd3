"""Every way of giving every command, found by walking the command line itself.

A new command, choice or flag joins by itself. A new option that takes a value needs a line here.
"""

import inspect
from enum import EnumType
from itertools import product
from typing import Literal, get_args, get_origin, get_type_hints

import typer

from blindtwins.cli import app

# These never read a study, so only their help is asked for.
WITHOUT_A_STUDY = {"demo", "paper", "simulate", "fetch", "init", "keygen", "key passphrase"}
# These work only on a cosmology, which test_fits.py has.
OF_A_COSMOLOGY = {"veil", "export", "cosmology", "budget"}
DAMAGED = ("word", "short-line", "missing", "repeated", "uncalibrated", "catalogue")

# By "command parameter" or by parameter. The first value is the usual one, and the rest go wrong.
VALUES = {
    "ingest path": ["raw/later", "raw/survey", *(f"raw/{damage}" for damage in DAMAGED)],
    "amend table": ["raw/amended.csv", "raw/misheaded.csv", "raw/catalogue/supernovae.csv"],
    "clear": ["subtype", "mb", "absent"],
    "distance path": ["raw/outside", "raw/survey", "raw/word"],
    "audit diff first": ["1", "zzz"],
    "audit diff second": ["2", "99"],
    "first": ["1", "99"],
    "second": ["2", "99"],
    "run": ["2", "99"],
    "protocol": ["variant.toml", "absent.toml"],
    "jobs": ["1", "0"],
    "scheduler": ["no-such-scheme://"],
    "seed": ["3", "-1"],
    # The study takes two holders, so this key approves and opens nothing.
    "key": ["keys/pi", "keys/outsider", "keys/pi.pub"],
    "name": ["Deputy", "Nobody"],
    "new": ["keys/outsider.pub", "keys/pi.pub"],
    "pi": ["keys/pi.pub", "keys/outsider.pub"],
    "reason": ["To look", " "],
    "checkpoint": ["checkpoint.txt", "absent.txt"],
    "out": ["elsewhere"],
    "folder": ["elsewhere", "raw"],
    "despite": ["It is known"],
    "note": ["To see"],
    "other": ["copy", "raw"],
    "acknowledge checkpoint": ["lost.txt"],
    "parted": ["2", "999"],
    "lost": ["copy", "raw"],
    "catalogue": ["raw/later/supernovae.csv", "absent.csv"],
    "columns": ["wave,flux,error", "nonsense"],
    "wave_unit": ["angstrom", "nm"],
    "flux_unit": ["mJy", "furlongs"],
    "frame": ["rest", "sideways"],
    "dust": ["removed", "swept"],
    "bandpasses": ["g=bessellb", "absent.fits"],
    "flag_mask": ["31"],
}


def leaves(command=None, words=()):
    """Each command by its name, such as "audit log"."""
    command = command or typer.main.get_command(app)
    if not hasattr(command, "commands"):
        return {" ".join(words): command}
    found = [leaves(child, (*words, name)) for name, child in command.commands.items()]
    return {name: leaf for some in found for name, leaf in some.items()}


def _allowed(hint):
    if isinstance(hint, EnumType):
        return [member.value for member in hint]
    if get_origin(hint) is Literal:
        return list(get_args(hint))
    return [value for inner in get_args(hint) for value in _allowed(inner)]


def choices_of(command):
    """The values that each parameter allows, if it has a fixed few."""
    hints = get_type_hints(inspect.unwrap(command.callback))
    return {name: _allowed(hint) for name, hint in hints.items()}


def _ways(name, parameter, choices):
    """The words that can stand for one parameter."""
    if getattr(parameter, "is_flag", False):
        return [[flag] for flag in (parameter.opts[0], *parameter.secondary_opts)]
    values = choices or VALUES.get(f"{name} {parameter.name}") or VALUES.get(parameter.name)
    assert values, f"tests/blind/commands.py needs values for {parameter.name} of `{name}`"
    flag = parameter.opts[:1] if parameter.param_type_name == "option" else []
    return [[*flag, value] for value in values]


def invocations(name, command):
    """For each subject, such as `show pairs`: the usual way, and each change of one parameter."""
    lines = [["--help"]]
    if name not in WITHOUT_A_STUDY:
        allowed = choices_of(command)
        ways = {p: _ways(name, p, allowed[p.name]) for p in command.params}
        usual = {p: ways[p][0] if p.required or p.name == "yes" else [] for p in ways}
        subjects = [p for p in ways if p.required and allowed[p.name]]
        # To name a default is the same as to leave it out.
        changes = [(p, w) for p in ways for w in [[], *ways[p]] if w[-1:] != [p.default]]
        for chosen in product(*(ways[p] for p in subjects)):
            start = usual | dict(zip(subjects, chosen, strict=True))
            given = [start, *(start | {p: way} for p, way in changes if p not in subjects)]
            lines += [[word for words in each.values() for word in words] for each in given]
    return list(dict.fromkeys((*name.split(), *line) for line in lines))

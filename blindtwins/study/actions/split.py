"""Assigning supernovae to the training and validation subsets, once each."""

from dataclasses import replace

from blindtwins.analysis.split import balanced_subsets
from blindtwins.audit.state import VAULTS, data_hash
from blindtwins.errors import InputError, Refusal
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import load_supernovae, require_supernovae


def split(ledger: Ledger, seed: int) -> int:
    """Split the supernovae that are in neither subset, and return how many there were."""
    if not 0 <= seed < 2**53:
        raise InputError("the seed is out of range", "use a whole number from 0 to 2^53 − 1")
    with ledger.writing() as state:
        require_supernovae(state)
        if not state.unassigned():
            if any(entry.event == "split" for entry in state.entries):
                remedy = "it is made once; `blindtwins show balance` shows its balance"
                raise Refusal("the study is already split", remedy)
            return 0
        subsets = balanced_subsets(load_supernovae(ledger, state.supernovae), seed)
        after = {
            name: replace(stored, subset=subsets.get(name, stored.subset))
            for name, stored in state.supernovae.items()
        }
        names: dict[str, list[str]] = {
            vault: sorted(name for name in subsets if subsets[name] == vault) for vault in VAULTS
        }
        ledger.commit(state, "split", {"seed": seed, **names}, data=data_hash(after))
    return len(subsets)

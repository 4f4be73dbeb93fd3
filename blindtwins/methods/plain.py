"""Methods on plain data, with no study and no blind."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from blindtwins.analysis import pipeline
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.astronomy.supernova import Supernova
from blindtwins.errors import InputError, Refusal, require_types
from blindtwins.methods.folds import assign_folds, learns, measure
from blindtwins.methods.interface import Method, velocities
from blindtwins.protocol.load import load_protocol
from blindtwins.protocol.schema import Protocol

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class _Copies:
    method: Method
    learns: bool

    def __call__(self) -> Method:
        return deepcopy(self.method)


def prepare_supernovae(
    supernovae: Sequence[Supernova], protocol: Protocol | str = "distances"
) -> list[PreparedSupernova]:
    """Select supernovae, bring them to one grid and distance, and fit them, as a run does.

    Parameters
    ----------
    supernovae : list of Supernova
        With calibrated flux, as from `read_supernovae` or a simulated survey.
    protocol : Protocol or str
        The settings, or the name or path of a protocol.

    Returns
    -------
    list of PreparedSupernova
        Those that pass the protocol's cuts, in order of name, in true flux.
    """
    for supernova in (supernovae := list(supernovae)):
        require_types(supernova=(supernova, Supernova))
    chosen = protocol if isinstance(protocol, Protocol) else load_protocol(protocol)
    return list(pipeline.select(supernovae, chosen).members)


def residuals(
    method: Method, supernovae: Sequence[PreparedSupernova], *, seed: int = 0
) -> "DataFrame":
    """Measure each supernova with a method that was fitted without it, as a run does.

    A validation supernova is measured by a fit to all the others that are not in validation. Those
    are measured by 10-fold cross-validation.

    Parameters
    ----------
    method : Method
        Such as ``Spectral()``. Each fit is made on a copy, so this one is not changed.
    supernovae : list of PreparedSupernova
        In true flux. One with no `subset` counts as training.
    seed : int
        Seed of the folds. A study uses its protocol's ``dispersion.seed``.

    Returns
    -------
    DataFrame
        A row for each supernova: its `name` and `subset`; its `residual` in mag, positive for
        fainter than expected and NaN if the method declined it; and `residual_err`, the 1σ error
        with its peculiar velocity.

    Raises
    ------
    Refusal
        If the method could measure nothing, or a supernova's flux is normalised.
    InputError
        If two supernovae have the same name.

    Examples
    --------
    >>> from blindtwins.methods import Spectral, prepare_supernovae
    >>> from blindtwins.simulate import simulate_survey
    >>> table = residuals(Spectral(), prepare_supernovae(simulate_survey(8).supernovae))
    """
    from pandas import DataFrame

    for supernova in supernovae:
        require_types(supernova=(supernova, PreparedSupernova))
        if supernova.normalised:
            message = f"{supernova.name} is normalised, so its residual would mean nothing"
            raise Refusal(message, "leave out the supernovae whose vault is sealed")
    names = [each.name for each in supernovae]
    if len(set(names)) < len(names):
        raise InputError("two supernovae have the same name", "give each a name of its own")
    training = [each for each in supernovae if each.subset != "validation"]
    folds = assign_folds(names, np.array([s.subset != "validation" for s in supernovae]), seed)
    found = measure({"it": _Copies(method, learns(method))}, supernovae, folds, training)["it"]
    if found.problem and np.isnan(found.magnitude).all():
        raise Refusal(f"the method could not be fitted: {found.problem}")
    return DataFrame(
        {
            "name": names,
            "subset": [each.subset for each in supernovae],
            "residual": found.residuals(np.zeros(len(names)), folds),
            "residual_err": np.hypot(found.error, velocities(supernovae)),
        }
    )

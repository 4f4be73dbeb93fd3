"""Teaching the interpolator from the shapes of a study's training supernovae."""

from blindtwins.analysis import gp
from blindtwins.errors import Refusal
from blindtwins.study.ledger import Ledger
from blindtwins.study.views.run import RunView
from blindtwins.vault.records import digest


def learn(ledger: Ledger, view: RunView) -> str:
    """Store and log a model from the run's training supernovae; return the hash that pins it."""
    training = [member for member in view.interpolated.members if member.subset == "training"]
    series = [member.series for member in training if len(member.fit.phase)]
    if not series:
        raise Refusal(f"run {view.run.id} has no training supernovae", "loosen its cuts")
    model = gp.learn(series, view.protocol.gp)
    with ledger.writing() as state:
        details = {"record": digest(model), "n_supernovae": len(series)}
        ledger.commit(state, "learn", details, [("learnt", model)])
    return digest(model)

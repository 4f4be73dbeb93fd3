import base64
import itertools
import shutil

import pytest
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from blindtwins import CheckFailed, Refusal
from blindtwins.study.keys.quorum import _loan_binding, logging_refusals, own_share
from blindtwins.study.ledger import Ledger
from blindtwins.vault.envelope import unseal
from blindtwins.vault.keys import read_secret_key
from blindtwins.vault.shares import combine
from tests.studies import quick_protocol, small_survey
from tests.study.holders import HOLDERS, Team


@pytest.fixture(scope="module")
def _teams(tmp_path_factory):
    root = tmp_path_factory.mktemp("teams")
    return {quorum: Team.make(root / str(quorum), quorum) for quorum in (1, 2, 3)}


@pytest.fixture
def team_of(_teams, tmp_path):
    return lambda quorum: Team(shutil.copytree(_teams[quorum].folder, tmp_path / "team"))


@pytest.fixture
def no_rehearsal(monkeypatch):
    """These tests need freezes, and not the seconds that each spends rehearsing."""
    monkeypatch.setattr("blindtwins.study.actions.freeze.rehearse", lambda *_, **__: None)


def is_open(team, vault="training"):
    return team.study.status().vaults[vault] == "open"


@pytest.mark.parametrize("name", HOLDERS)
def test_with_a_quorum_of_one_any_holder_opens(team_of, name):
    team = team_of(1)
    assert team.unblind(name).code == 0
    assert is_open(team)
    assert team.state.unblinded["training"].signer == name


@pytest.mark.parametrize(("first", "second"), list(itertools.permutations(HOLDERS, 2)))
def test_any_two_of_three_open_from_their_own_accounts(team_of, first, second):
    team = team_of(2)
    approval = team.unblind(first)
    assert approval.code == 0
    assert "1 more key holder must" in approval.err
    assert approval.out.strip() == team.study.checkpoint()
    assert team.study.pairs()["delta_m"].isna().all()
    # Whoever comes second has only their own key.
    team.key(first).unlink()
    assert team.unblind(second).code == 0
    assert team.study.results("training")["n_pairs"] > 0
    told = [(entry.event, entry.signer) for entry in team.state.entries[-3:]]
    assert told == [("approve", first), ("unblind", second), ("open", second)]


def test_three_of_three_wait_for_the_last_while_analysts_work_on(team_of):
    team = team_of(3)
    assert "2 more key holders" in team.unblind("Chair").err
    team.study.run(quick_protocol(twinness={"gamma": 0.2}), jobs=1)
    assert "1 more key holder" in team.unblind("PI").err
    assert not is_open(team)
    team.unblind("Deputy")
    assert is_open(team)


def test_one_holder_cannot_count_twice(team_of):
    team = team_of(2)
    decision = team.study.unblind("training", [team.key("PI")] * 2, reason="Twice")
    assert (decision.approved_by, decision.missing) == (("PI",), 1)
    again = team.unblind("PI")
    assert (again.code, "PI has already approved" in again.err) == (1, True)
    assert not is_open(team)


def test_keys_given_together_open_even_if_one_has_approved(team_of):
    team = team_of(3)
    team.unblind("PI")
    decision = team.study.unblind("training", [*map(team.key, HOLDERS)], reason="In one room")
    assert (decision.done, decision.approved_by) == (True, HOLDERS)


@pytest.mark.usefixtures("no_rehearsal")
def test_an_approval_is_for_one_vault(team_of):
    team = team_of(2)
    team("PI", "freeze")
    team.unblind("PI", "training")
    team.unblind("Deputy", "validation")
    assert not is_open(team)
    team.unblind("Chair", "validation")
    assert is_open(team, "validation")
    # Validation opened training too, so the approval of that is spent with it.
    assert team.study.status().approvals == ()
    assert len(team.shares()) == 3


LAPSES = {
    "freeze": lambda team: team("Chair", "freeze"),
    "ingest": lambda team: (
        team.study.ingest(small_survey(2, seed=9, prefix="Late").supernovae),
        team.study.split(),
    ),
    "replace": lambda team: [team.replace(name, "Chair") for name in ("PI", "Deputy")],
}


@pytest.mark.usefixtures("no_rehearsal")
@pytest.mark.parametrize("change", LAPSES)
def test_an_approval_lapses_and_its_loans_are_erased(team_of, change):
    team = team_of(2)
    dealt = team.shares()
    team.unblind("PI")
    loans = [body for hash, body in team.shares().items() if hash not in dealt]
    assert len(loans) == 2
    assert all(map(team.holds, loans))

    LAPSES[change](team)
    assert not any(map(team.holds, loans))
    assert "1 more key holder" in team.unblind("Deputy").err
    assert not is_open(team)
    assert "  It lapsed without being used." in team.study.verify().summary


def test_spent_loans_are_erased(team_of):
    team = team_of(2)
    dealt = team.shares()
    team.unblind("PI")
    loans = [body for hash, body in team.shares().items() if hash not in dealt]
    team.unblind("Deputy")
    assert team.shares() == dealt
    assert loans
    assert not any(map(team.holds, loans))


def test_a_loan_opens_only_for_its_holder_and_its_request(team_of):
    team = team_of(2)
    team.unblind("PI")
    state = team.state
    approval = state.entries[-1]
    loan = team.shares()[approval.details["shares"][0]["envelope"]]

    def opened(name, request):
        key = read_secret_key(team.key(name)).encryption
        return unseal(loan, key, _loan_binding(state, request, approval.key))

    request = state.request("training")
    assert opened("Deputy", request)
    for name, change in [
        ("Chair", {}),
        ("Deputy", {"vault": "validation"}),
        ("Deputy", {"freeze": 9}),
    ]:
        with pytest.raises(CheckFailed):
            opened(name, request | change)


def test_refused_attempts_are_logged_without_paths(team_of):
    team = team_of(2)
    team.key("Chair").write_text("not a key")
    replies = {
        "does not hold this study": team.unblind("Stranger"),
        "only after a freeze": team.unblind("PI", "validation"),
        "not confirmed": team("PI", "unblind", "training", "--reason", "Why not", stdin="no\n"),
        "a reason is needed": team("PI", "unblind", "training", "--reason", " ", "--yes"),
        "holder.key: not a blindtwins key": team("Chair", "freeze"),
        "no key holder is named Nobody": team.replace("PI", "Nobody"),
    }
    assert [reply.code for reply in replies.values()] == [1, 1, 1, 2, 2, 2]
    for entry, cause in zip(team.state.entries[-6:], replies, strict=True):
        assert (entry.event, cause in entry.details["cause"]) == ("refusal", True)
    assert str(team.folder) not in (team.root / "audit_log" / "log.jsonl").read_text()
    assert not team.state.approvals
    assert any(line.startswith("6 attempts refused") for line in team.study.verify().summary)


@pytest.mark.parametrize("name", ["Deputy", "Stranger"])
def test_a_refusal_is_signed_by_the_holder_who_tried_and_by_no_stranger(team_of, name):
    team = team_of(2)
    with pytest.raises(Refusal), logging_refusals(Ledger(team.root), "freeze") as keys:
        keys.append(read_secret_key(team.key(name)))
        raise Refusal("no")
    assert (team.state.entries[-1].signer == name) == (name == "Deputy")


@pytest.mark.parametrize("quorum", [1, 2])
def test_no_secret_key_or_share_is_anywhere_in_a_study(team_of, quorum):
    team = team_of(quorum)
    keys = [read_secret_key(team.key(name)) for name in HOLDERS]
    shares = [own_share(Ledger(team.root), team.state, key) for key in keys]
    study_key = combine(shares, quorum, team.state.public_key)
    assert isinstance(study_key, X25519PrivateKey)
    team.unblind("Stranger")
    keys.append(read_secret_key(team.folder / "Stranger" / "blindtwins" / "analyst.key"))
    secrets = [*shares, study_key.private_bytes_raw()]
    secrets += [half.private_bytes_raw() for key in keys for half in (key.signing, key.encryption)]

    for name in HOLDERS[:quorum]:
        team.unblind(name)
        everything = b"".join(team.files().values())
        for secret in secrets:
            for form in (secret, secret.hex().encode(), base64.b64encode(secret)[:40]):
                assert form not in everything
        assert team.state.public_key.encode() in everything
    assert is_open(team)

import shutil

import pytest

from blindtwins import CheckFailed, InputError, Study, change_passphrase, keygen
from blindtwins.study.keys.quorum import own_share
from blindtwins.study.ledger import Ledger
from blindtwins.vault.keys import read_secret_key
from blindtwins.vault.shares import combine
from tests.studies import command
from tests.study.holders import HOLDERS, Team


@pytest.fixture(scope="module")
def _team(tmp_path_factory):
    return Team.make(tmp_path_factory.mktemp("team"), quorum=2)


@pytest.fixture
def team(_team, tmp_path):
    return Team(shutil.copytree(_team.folder, tmp_path / "team"))


def test_key_check_tells_holders_from_strangers_and_writes_nothing(team):
    before = team.files()
    for name in HOLDERS:
        reply = team(name, "key", "check")
        assert (reply.code, f"The key of {name} works" in reply.err) == (0, True)
    reply = team("Stranger", "key", "check")
    assert (reply.code, "its holders are PI, Deputy, Chair" in reply.err) == (1, True)
    assert team.files() == before


def test_a_key_under_a_new_passphrase_still_holds_the_study(team):
    change_passphrase(team.key("PI"), new_file := team.folder / "new.key", old=None, new="ø")
    assert team.study.check_key(new_file, passphrase="ø") == "PI"


def test_a_replaced_holder_is_refused_and_the_successor_opens(team):
    old_shares = team.shares().values()
    assert "Nothing has changed yet" in team.replace("PI", "Chair").err
    assert team("Chair", "key", "check").code == 0
    assert team("Successor", "key", "check").code == 1

    assert "no longer holds" in team.replace("Deputy", "Chair").err
    assert team.study.status().holders == ("PI", "Deputy", "Successor")
    assert not any(map(team.holds, old_shares))
    for reply in (team("Chair", "key", "check"), team.unblind("Chair"), team("Chair", "freeze")):
        assert (reply.code, "does not hold this study" in reply.err) == (1, True)
    team.unblind("Successor")
    team.unblind("PI")
    assert team.study.results("training")["status"] == "training"


def test_an_old_share_does_not_combine_with_a_new_one(team):
    def share(name):
        return own_share(Ledger(team.root), team.state, read_secret_key(team.key(name)))

    old = share("Chair")
    team.study.replace_holder(
        "Chair", team.pub("Successor"), [team.key("PI"), team.key("Deputy")], reason="Left"
    )
    with pytest.raises(CheckFailed):
        combine([old, share("PI")], 2, team.state.public_key)


def test_the_others_replace_a_pi_whose_key_is_lost(team, tmp_path):
    team.key("PI").unlink()
    for name in ("Deputy", "Chair"):
        team.replace(name, "PI")
    handover = len(team.state.entries)
    assert team.study.status().holders[0] == "Successor"

    def about(name, **given):
        return team.study.verify(pi=team.pub(name), **given).checks[-1]

    (kept := tmp_path / "checkpoint.txt").write_text(team.study.checkpoint())
    assert f"was the PI's until entry {handover}" in about("PI", checkpoint=kept)
    with pytest.raises(CheckFailed, match="has signed no entry, so anyone could have written"):
        about("Successor")
    team.unblind("Successor")
    assert about("Successor").endswith(f"vouches for entries 1 to {handover + 1}.")
    with pytest.raises(CheckFailed, match="entry 1: wrong signer"):
        about("Deputy")


def test_a_holder_may_come_back_under_their_name_with_a_new_key(team):
    keygen(team.key("Chair again"), "Chair", passphrase=None)
    for name in ("PI", "Deputy"):
        team.replace(name, "Chair", "Chair again")
    assert team("Chair again", "key", "check").code == 0
    assert team("Chair", "key", "check").code == 1


def test_approvals_of_different_successors_do_not_add_up(team):
    team.replace("PI", "Chair", "Successor")
    team.replace("Deputy", "Chair", "Stranger")
    assert team.study.status().holders == HOLDERS


@pytest.mark.parametrize(("new", "words"), [("Chair", "has now"), ("Deputy", "the same")])
def test_a_successor_must_be_a_new_key(team, new, words):
    reply = team.replace("PI", "Chair", new)
    assert (reply.code, words in reply.err) == (2, True)
    assert not team.state.approvals


def test_init_takes_holders_and_a_quorum(team):
    others = [part for name in HOLDERS[1:] for part in ("--holder", team.pub(name))]
    reply = command("init", team.folder / "new", "--pi", team.pub("PI"), *others, "--quorum", 2)
    assert "Unblinding takes 2 of: PI, Deputy, Chair" in reply.err


@pytest.mark.parametrize(
    ("others", "quorum"), [(["Deputy"], 0), (["Deputy"], 3), (["PI"], 1), (["Chair", "Chair"], 2)]
)
def test_an_impossible_set_of_holders_makes_no_study(team, others, quorum):
    with pytest.raises(InputError):
        Study.create(
            team.folder / "new", team.pub("PI"), holders=[*map(team.pub, others)], quorum=quorum
        )
    assert not (team.folder / "new").exists()

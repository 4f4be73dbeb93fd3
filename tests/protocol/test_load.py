import hashlib
import json
import tomllib

import pytest

from blindtwins import InputError, Protocol, Refusal, load_protocol
from blindtwins.protocol.load import SHIPPED, shipped_names
from blindtwins.protocol.write import to_toml

VARIANT = 'extends = "paper"\n\n[twinness]\nrv = 3.0  # café\n\n[dispersion]\nbins = 10\n'


@pytest.fixture
def load(tmp_path):
    def write_and_load(content):
        path = tmp_path / "mine.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_protocol(path)

    return write_and_load


def test_paper_states_every_key_of_version_1_and_is_the_schemas_default():
    stated = tomllib.loads((SHIPPED / "paper.toml").read_text())
    for table, keys in json.loads(Protocol().canonical()).items():
        assert table == "version" or keys.items() <= stated[table].items()
    assert load_protocol("paper") == Protocol()


def test_paper_has_the_publications_values():
    paper = load_protocol("paper")
    assert (paper.prepare.wave_min, paper.prepare.wave_max) == (3300, 8600)
    assert (paper.twinness.rv, paper.twinness.gamma, paper.dispersion.bins) == (3.1, 0.12, 17)


@pytest.mark.parametrize("name", shipped_names())
def test_a_written_protocol_reads_back_the_same(load, name):
    assert load(to_toml(load_protocol(name))).hash == load_protocol(name).hash


def test_the_hash_is_that_of_the_canonical_values(load):
    protocol = load(VARIANT)
    assert protocol.hash == hashlib.sha256(protocol.canonical()).hexdigest()
    assert b'"rv":3,' in protocol.canonical()
    assert json.loads(protocol.canonical())["selection"]["z_min"] == 0.03


def test_comments_order_and_spelling_of_numbers_leave_the_hash(load):
    respelled = 'dispersion.bins = 10.0\nextends = "paper"\ntwinness = { rv = 3 }\n'
    assert load(respelled).hash == load(VARIANT).hash != load_protocol("paper").hash


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_it_reads_files_however_they_were_saved(load, encoding, line_end):
    assert load(VARIANT.replace("\n", line_end).encode(encoding)).hash == load(VARIANT).hash


def excluding(reason):
    return f'# {reason}\n[selection]\nexclude = {{ SN1 = "#1: {reason}" }}\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_reason_may_be_in_any_script(load, encoding):
    assert load(excluding("很红").encode(encoding)).selection.exclude == {"SN1": "#1: 很红"}


@pytest.mark.parametrize(
    ("reason", "encoding"),
    [
        ("非常红", "gbk"),
        ("未発表", "shift_jis"),  # Its last byte is a backslash.
        ("красная", "cp1251"),
        ("très rouge", "cp1252"),  # The same bytes are "trčs rouge" in cp1250.
    ],
)
def test_a_setting_in_a_legacy_encoding_is_refused_and_not_guessed(load, reason, encoding):
    with pytest.raises(InputError, match=r"mine.toml, line 3: .*\nhint: save the file as UTF-8"):
        load(excluding(reason).encode(encoding))


def test_a_legacy_encoding_does_no_harm_to_comments_escapes_or_extends(tmp_path, load):
    escaped = '[selection]\nexclude = { SN1 = "\\u7ea2" }  # 非常红, "红"\n'
    assert load(escaped.encode("gbk")).selection.exclude == {"SN1": "红"}
    (tmp_path / "café.toml").write_text(VARIANT)
    assert load('extends = "café.toml"'.encode("cp1252")).hash == load(VARIANT).hash


def test_extends_is_relative_to_the_file_and_the_child_wins(tmp_path, load):
    (tmp_path / "base.toml").write_text(VARIANT)
    protocol = load('extends = "base.toml"\n[twinness]\ngamma = 0.1\n[dispersion]\nbins = 5')
    assert (protocol.twinness.rv, protocol.twinness.gamma, protocol.dispersion.bins) == (3, 0.1, 5)


@pytest.mark.parametrize(
    ("content", "line", "words"),
    [
        ("[twinness]\n\ngama = 0.1", 3, "did you mean `gamma`?"),
        ("[twinness]\nRV = 2.8", 2, "did you mean `rv`?"),
        ("[selection]\nrv = 2.8", 2, "`rv`, under [twinness]"),
        ("# mine\n[twiness]\nrv = 2.8", 2, "did you mean `twinness`?"),
        ('[gp]\nextends = "paper"', 2, "above every table"),
        ('[twinness]\nrv = "3.1"', 2, "valid number"),
        ("[twinness]\nrv = nan", 2, "finite"),
        ("[twinness]\nrv = -1", 2, "greater than 0"),
        ("[dispersion]\nbins = 2.5", 2, "integer"),
        ("[selection]\nleave_one_out = 1", 2, "boolean"),
        ('[gp]\nengine = "fast"', 2, "'banded' or 'gpy'"),
        ("[twinness]\nrv = 2,8", 2, "decimal point"),
        ("[twinness]\nmode = “near-max”", 2, "straight quotes"),
        ("[selection]\nleave_one_out = False", 2, "lower case"),
        ("[twinness]\nrv = 2\nrv = 3\n", 3, "once"),
        ('[selection]\nexclude = { A = "odd",\nB = "odd" }', 2, "on one line"),
        ('[selection]\n\nexclude = { A = " " }', 3, "`selection.exclude.A`: give a reason"),
        ('[selection]\n\nkeep = { subtype = "normal" }', 3, "a list, in square brackets"),
        ('[selection.exclude]\nA = "odd"\n"J1.5" = 1', 3, "valid string"),
        ('[dating]\nlearnt = "snemo"', 2, "64 lower-case hex digits"),
        ("twinness = 3", 1, "is a table"),
        ('\nextends = "papre"', 2, "default, distances, paper"),
        ('extends = "mine.toml"', 1, "circle"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_remedy(load, content, line, words):
    with pytest.raises(InputError) as error:
        load(content)
    assert f"mine.toml, line {line}: " in str(error.value)
    assert words in str(error.value)


def test_every_mistake_is_named_in_its_own_file(tmp_path, load):
    (tmp_path / "base.toml").write_text("[gp]\nkernal = 1")
    with pytest.raises(InputError) as error:
        load('extends = "base.toml"\n[twinness]\nrv = 0')
    places = {(problem.file.rpartition("/")[2], problem.line) for problem in error.value.problems}
    assert places == {("base.toml", 2), ("mine.toml", 3)}


def test_an_empty_file_is_not_taken_for_the_papers_protocol(load):
    with pytest.raises(InputError, match="sets nothing"):
        load("# nothing here\n")


def test_a_newer_format_is_refused(load):
    with pytest.raises(Refusal, match="newer format"):
        load("version = 4\n[future]\nkey = 1")

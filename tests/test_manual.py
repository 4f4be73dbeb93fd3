"""The manual's examples run, its links lead somewhere, and its generated parts are current."""

import re
import shutil
import subprocess
import sys

import pytest

from tests.studies import command
from tools import manual
from tools.tutorials import PAGES, REPO, has_commands, run_notebook, run_page


def examples(page):
    return "".join(re.findall(r"^```python\n(.*?)^```$", page.read_text(), re.M | re.S))


def pages_with(test):
    found = list(filter(test, PAGES))
    return pytest.mark.parametrize("page", found, ids=lambda page: str(page.relative_to(REPO)))


def wording(text):
    """Without numbers, hashes and spacing, which differ between machines or at random."""
    return [re.sub(r"[-− ]*\w*\d[\w.:]*|\b[a-f]{8}\b| +|-+", "", line) for line in text.split("\n")]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "demo"
    return folder, command("demo", folder)


@pytest.mark.slow
def test_the_demo_recovers_what_it_injected_and_ends_on_its_report(demo):
    folder, reply = demo
    assert reply.code == 0, reply.err
    last = reply.out.partition("== What you saw ==")[2]
    (best, best_true), (every, every_true) = (
        map(float, row) for row in re.findall(r"(\S+) ± .* put in (\S+)$", last, re.M)
    )
    assert best == pytest.approx(best_true, abs=0.015)
    assert every == pytest.approx(every_true, abs=0.015)
    assert best < 0.7 * every
    assert re.search(r"\(SALT\) +0\.\d+ ±", last) and last.count("\n") < 20
    report = folder / "study/report/index.html"
    assert str(report) in last
    assert not re.search("not available|warning:", reply.out + reply.err + report.read_text())
    assert command("demo", folder).code == 1


@pytest.mark.slow
@pages_with(has_commands)
def test_commands_print_what_the_page_shows(page, tmp_path, request):
    text = page.read_text()
    if " demo/" in text:
        shutil.copytree(request.getfixturevalue("demo")[0], tmp_path / "demo")
    if "$ blindtwins simulate survey --light-curves" in text:
        request.getfixturevalue("use_model")("salt3")
    assert wording(run_page(page, tmp_path)) == wording(text), "run python -m tools.tutorials"


@pytest.mark.slow
@pages_with(examples)
def test_examples(page, tmp_path):
    line = [sys.executable, "-c", examples(page)]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.slow
def test_the_notebook_runs_and_draws(tmp_path):
    assert '"image/png"' in run_notebook(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(REPO)))
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_generated_tables_are_current():
    texts = [page.read_text() for page in manual.PAGES]
    assert all(f"<!-- {name} -->" in "".join(texts) for name in manual.tables())
    assert texts == list(map(manual.refreshed, texts)), "run python -m tools.manual"

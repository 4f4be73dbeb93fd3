"""The manual's examples run, its links lead somewhere, and its generated parts are current."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.studies import command
from tools import manual

REPO = Path(__file__).parents[1]
PAGES = sorted(
    page for folder in ("", "docs", "vault", "audit_log") for page in (REPO / folder).glob("*.md")
)


def blocks(page, language):
    """Blocks marked `sh` or `python` are run; `console` is for what needs a network or hours."""
    return "".join(re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.M | re.S))


def script(page):
    """The `sh` blocks, in which each block with a title writes the file of that name."""
    pattern = r'^```(?:sh|\w+ title="(.*?)")\n(.*?)^```$'
    return "".join(
        f"mkdir -p $(dirname {file}); cat > {file} <<'END'\n{text}END\n" if file else text
        for file, text in re.findall(pattern, page.read_text(), re.M | re.S)
    )


def pages_with(language):
    found = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", found, ids=lambda page: str(page.relative_to(REPO)))


def run(line, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "REPO": str(REPO)}
    done = subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "demo"
    return folder, command("demo", folder)


def test_the_demo_recovers_what_it_injected(demo):
    folder, reply = demo
    assert reply.code == 0, reply.err
    (best, best_true), (every, every_true) = (
        map(float, row) for row in re.findall(r"^Scatter of \D+(\S+) +(\S+)$", reply.out, re.M)
    )
    assert best == pytest.approx(best_true, abs=0.015)
    assert every == pytest.approx(every_true, abs=0.015)
    assert best < 0.7 * every
    assert command("demo", folder).code == 1


def a_quarter_of(snemo, folder):
    """Enough to try the commands. tests/study/test_methods.py takes the whole release."""
    paths = sorted((snemo / "sp").glob("*_SN*.dat"))
    names = sorted({path.name.rpartition("_")[0] for path in paths})[::4]
    (folder / "sp").mkdir(parents=True)
    for path in (path for path in paths if path.name.rpartition("_")[0] in names):
        shutil.copy(path, folder / "sp")


@pages_with("sh")
def test_commands(page, tmp_path, request):
    lines = script(page)
    if "demo/" in lines:
        shutil.copytree(request.getfixturevalue("demo")[0], tmp_path / "demo")
    if "snemo" in lines:
        a_quarter_of(request.getfixturevalue("data")("snemo"), tmp_path / "snemo")
    if "--light-curves" in lines:
        request.getfixturevalue("use_model")("salt3")
    run(["bash", "-eux", "-c", lines], tmp_path)


@pages_with("python")
def test_examples(page, tmp_path):
    run([sys.executable, "-c", blocks(page, "python")], tmp_path)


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

"""Runs the commands on a page of the manual, and puts their output and figures into it.

`python -m tools.tutorials [PAGE ...]` refreshes the pages and the notebook. On a page:

- A `sh` block is run, and a block with `title="FILE"` is written to that file.
- In a `console` block, each line that starts with `$ ` is run. If any output stands under it, that
  is replaced. Output that starts or ends with a line `...` keeps its length, and is cut there.
- An image `figures/ANY/NAME.png` is the figure of that name in `report/`, as it is at that point.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

REPO = Path(__file__).parents[1]
NOTEBOOK = REPO / "docs" / "tutorial.ipynb"
PAGES = sorted(
    page for folder in ("", "docs", "vault", "audit_log") for page in (REPO / folder).glob("*.md")
)
_PART = re.compile(
    r'^```(?:sh|\w+ title="(?P<file>[^"]*)")\n(?P<text>.*?)^```$'
    r"|^\$ (?P<command>[^\n]*)\n(?P<shown>.*?)(?=^\$ |^```$)"
    r"|\]\((?P<image>[\w/]*figures/[^)]*)\)",
    re.M | re.S,
)
_PROGRESS = re.compile(r"[\w ,-]+: [\d,]+ (done|of ).*")


def has_commands(page: Path) -> bool:
    return bool(re.search(r"^(```sh$|\$ )", page.read_text(), re.M))


def _line(part: re.Match[str], out: Path) -> str:
    if part["image"]:
        return f"cp report/figures/{Path(part['image']).name} {out}\n"
    if part["command"]:
        refused = "! " * part["shown"].startswith("error:")
        return f"{refused}{{ {part['command']}\n}} > {out} 2>&1 || {{ cat {out} >&2; exit 1; }}\n"
    if file := part["file"]:
        return f"mkdir -p $(dirname {file}); cat > {file} <<'END'\n{part['text']}END\n"
    return part["text"]


def _cut(output: str, shown: list[str]) -> list[str]:
    lines = [line.rstrip() for line in output.splitlines() if not _PROGRESS.fullmatch(line)]
    if shown[:1] == ["..."]:
        return ["...", *lines[1 - len(shown) :]]
    if shown[-1:] == ["..."]:
        return [*lines[: len(shown) - 1], "..."]
    return lines if shown else []


def run_page(page: Path, folder: Path, *, keep_figures: bool = False) -> str:
    """Run its commands in the folder, and give the page with what they printed."""
    text, saved = page.read_text(), folder / ".output"
    saved.mkdir()
    script = "".join(_line(part, saved / str(part.start())) for part in _PART.finditer(text))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "REPO": str(REPO)}
    done = subprocess.run(
        ["bash", "-euc", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"a command of {page.name} failed:\n{done.stderr[-3000:]}")

    def filled(part: re.Match[str]) -> str:
        out = saved / str(part.start())
        if part["image"] and keep_figures:
            (image := page.parent / part["image"]).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(out, image)
        if not part["command"]:
            return part[0]
        lines = _cut(out.read_text(), part["shown"].splitlines())
        return "".join(f"{line}\n" for line in [f"$ {part['command']}", *lines])

    return _PART.sub(filled, text)


def run_notebook(folder: Path) -> str:
    """The notebook, run afresh in the folder."""
    import nbformat
    from nbclient import NotebookClient

    notebook, where = nbformat.read(NOTEBOOK, 4), {"metadata": {"path": str(folder)}}
    NotebookClient(notebook, resources=where, record_timing=False).execute()
    return f"{nbformat.writes(notebook)}\n"


def main(pages: list[Path]) -> None:
    from benchmarks.public_data import require

    for page in pages or [*(p for p in PAGES if "\n$ " in p.read_text()), NOTEBOOK]:
        with tempfile.TemporaryDirectory() as home:
            (folder := Path(home) / "work").mkdir()
            os.environ |= {"HOME": home, "BLINDTWINS_ANALYST": "Analyst", "SNCOSMO_DATA_DIR": home}
            if "--light-curves" in page.read_text():
                os.environ["SNCOSMO_DATA_DIR"] = str(require("sncosmo"))
            if page.suffix == ".ipynb":
                page.write_text(run_notebook(folder))
            else:
                page.write_text(run_page(page, folder, keep_figures=True))


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])

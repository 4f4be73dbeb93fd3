"""Set blindtwins up in ./.venv, then run the demo or the tests. It needs only Python.

python3 bootstrap.py demo [DIR]
python3 bootstrap.py test [PYTEST ARGUMENTS]   (the quick tests; `-m slow` or a path for others)
"""

import hashlib
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
# An older wheel is better than a newer source package, which would need a C compiler.
PIP_INSTALL = ["install", "--quiet", "--prefer-binary", "--disable-pip-version-check"]


def install(extras: str) -> None:
    """Make the environment and install into it, unless that is done for these requirements."""
    stamp = VENV / f"installed{extras}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing blindtwins in {VENV}; this takes a minute or two, once.", file=sys.stderr)
    if not (VENV / "bin" / "pip").exists() and subprocess.call(
        [sys.executable, "-m", "venv", VENV]
    ):
        sys.exit("error: cannot make a virtual environment\nhint: on Debian, install python3-venv")
    if subprocess.call([PYTHON, "-m", "pip", *PIP_INSTALL, "-e", f".{extras}"], cwd=ROOT):
        sys.exit("error: the installation failed\nhint: check the network, then try again")
    stamp.write_text(wanted)


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036  This script is what meets an older Python.
        sys.exit("error: blindtwins needs Python 3.11 or later\nhint: run this with python3.11")
    task, arguments = sys.argv[1:2], sys.argv[2:]
    if task == ["demo"]:
        install("")
        code = subprocess.call([PYTHON, "-m", "blindtwins", "demo", *arguments])
        print(f"Put blindtwins on your path:  . {VENV / 'bin' / 'activate'}")
        return code
    if task == ["test"]:
        install("[dev]")
        names_a_path = any(argument.startswith("tests/") for argument in arguments)
        quick = [] if names_a_path else ["-m", "not slow"]
        line = [PYTHON, "-m", "pytest", "-n", "auto", "--dist", "worksteal", *quick, *arguments]
        return subprocess.call(line, cwd=ROOT)
    print(__doc__, file=sys.stderr)
    return 2


if __name__ == "__main__":
    sys.exit(main())

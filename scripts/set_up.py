"""Install what a make target needs, saying what that is. Silent when nothing is missing.

This runs before any environment exists, perhaps on a Python too old for the project, so it keeps
to the standard library and the syntax of Python 3.8.
"""

from __future__ import annotations

import argparse
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = str(VENV / "bin" / "python")

QT_LIBRARIES = [
    "libdbus-1-3",
    "libegl1",
    "libfontconfig1",
    "libgl1",
    "libgl1-mesa-dri",
    "libglib2.0-0",
    "libglx-mesa0",
    "libxcb-cursor0",
    "libxcb-icccm4",
    "libxcb-image0",
    "libxcb-keysyms1",
    "libxcb-render-util0",
    "libxcb-shape0",
    "libxcb-xinerama0",
    "libxkbcommon-x11-0",
]
PEERS = {"test": ["bart", "ismrmrd-tools", "git"], "bench": ["bart"], "survey": ["bart"]}
NEW_ENOUGH = "import sys; sys.exit(sys.version_info < (3, 11))"


def say(message: str) -> None:
    print(f"==> {message}", flush=True)


def run(*command: str, quiet: bool = False) -> bool:
    """Run `command` and tell whether it succeeded. Its output shows only if it fails."""
    try:
        done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    except OSError:
        return False
    if done.returncode and not quiet:
        sys.stderr.write(done.stdout.decode(errors="replace"))
    return done.returncode == 0


def missing_debian_packages(names: list[str]) -> list[str]:
    """Those of `names` that are not installed; none on a system without apt."""
    if sys.platform != "linux" or not (shutil.which("apt-get") and shutil.which("dpkg-query")):
        return []
    # A renamed package, such as libglib2.0-0t64, provides its old name.
    query = ["dpkg-query", "-W", "-f", "${db:Status-Status} ${Package} ${Provides}\n"]
    rows = subprocess.run(query, capture_output=True, text=True).stdout.replace(",", " ")
    present = {n for row in rows.splitlines() if row.startswith("installed ") for n in row.split()}
    return [name for name in names if name not in present and not shutil.which(name)]


def install_debian_packages(names: list[str], purpose: str, *, singly: bool = False) -> None:
    """Install the missing ones of `names`, or say how to. `singly` lets each fail alone."""
    missing = missing_debian_packages(names)
    if not missing:
        return
    sudo = [] if os.geteuid() == 0 else ["sudo"] if sys.stdin.isatty() else ["sudo", "-n"]
    say(f"Installing system packages {purpose}: {' '.join(missing)}")
    if run(*sudo, "true"):
        apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        apt += ["-o", "DPkg::Lock::Timeout=120", "-o", "Dpkg::Use-Pty=0"]
        run(*apt, "update")
        for batch in [[name] for name in missing] if singly else [missing]:
            run(*apt, "install", "-y", "--no-install-recommends", *batch)
    missing = missing_debian_packages(missing)
    if missing:
        say(f"That did not work. As root, run: apt-get install {' '.join(missing)}")


def base_python() -> str:
    for name in [sys.executable, *(f"python3.{minor}" for minor in (13, 12, 11, 14))]:
        if run(name, "-c", NEW_ENOUGH, quiet=True):
            return name
    sys.exit("Python 3.11 or newer is needed. Install it, or name it: make PYTHON=/path/to/python")


def ensure_venv() -> None:
    """Make .venv, or complete one that lacks pip. An existing one is never deleted."""
    if not os.path.lexists(PYTHON):
        python = base_python()
        say(f"Creating {VENV} with {python}")
        if not run(python, "-m", "venv", "--without-pip", str(VENV)):
            sys.exit(f"Could not create {VENV}.")
    if not run(PYTHON, "-c", NEW_ENOUGH, quiet=True):
        sys.exit(f"{VENV} is broken or older than Python 3.11. Remove it and run make again.")
    if run(PYTHON, "-c", "import pip", quiet=True):
        return
    if not run(PYTHON, "-c", "import ensurepip", quiet=True):
        # Debian ships ensurepip apart from Python.
        minor = subprocess.check_output([PYTHON, "-c", "import sys; print(sys.version_info[1])"])
        install_debian_packages([f"python3.{int(minor)}-venv"], "for Python environments")
    if not run(PYTHON, "-m", "ensurepip", "--default-pip", quiet=True):
        sys.exit("This Python cannot put pip into .venv. Install python3-venv and run make again.")


def install(group: str | None) -> None:
    """Install the project and any dependency group, unless done since pyproject.toml changed."""
    # The path counts too, since an editable install points at it.
    state = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = VENV / f".installed-{group or 'demo'}"
    if os.path.exists(PYTHON) and stamp.exists() and stamp.read_text() == state:
        return
    ensure_venv()
    more = ["--group", group] if group else []
    what = f"the '{group}' group" if group else "napari-fwsb (editable), napari and Qt"
    say(f"Installing {what} into {VENV}, which may take a few minutes")
    pip = [PYTHON, "-m", "pip", "install", "--disable-pip-version-check", "--no-compile"]
    # Dependency groups came with pip 25.1.
    if not (run(*pip, "-q", "pip>=25.1") and run(*pip, "-e", ".[qt,formats]", *more)):
        sys.exit("pip failed: see its message above, then run make again.")
    stamp.write_text(state)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    targets = ["demo", "test", "lint", "docs", "bench", "survey", "paper"]
    parser.add_argument("target", nargs="?", default="demo", choices=targets)
    target = parser.parse_args().target
    if target not in ("lint", "docs", "survey", "paper"):
        display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        libraries = QT_LIBRARIES if display else [*QT_LIBRARIES, "xauth", "xvfb"]
        install_debian_packages(libraries, "for napari's window")
    install_debian_packages(PEERS.get(target, []), "to check against (optional)", singly=True)
    install(None)
    if target not in ("demo", "docs", "survey"):
        install("test")
    if target in ("docs", "bench"):
        install(target)


if __name__ == "__main__":
    main()

"""The package works once installed, away from the checkout."""

import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

REGISTERS = """
import sys
from pathlib import Path
import npe2
import napari_fwsb

assert Path(napari_fwsb.__file__).is_relative_to(sys.prefix), napari_fwsb.__file__
manager = npe2.PluginManager.instance()
manager.discover()
manifest = manager.get_manifest("napari-fwsb")
manifest.validate_imports()
print(*(widget.display_name for widget in manifest.contributions.widgets), sep="\\n")
"""

SHARPENS = """
import numpy as np
from scipy.ndimage import gaussian_filter
import napari_fwsb as fwsb

truth = fwsb.shepp_logan(64)
image = gaussian_filter(truth, 1.5) + np.random.default_rng(0).normal(0, 0.002, truth.shape)
sharp = fwsb.deblur(image, fwsb.gaussian_psf(1.5)).image
print(np.linalg.norm(sharp - truth) / np.linalg.norm(image - truth))
"""


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(folder):
    """Built by way of the source distribution, as a release is."""
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=folder)
    (built,) = folder.glob("*.whl")
    return built


def git_url(folder):
    """A repository of the files as they are now, committed or not."""
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    shutil.copytree(ROOT / "src", folder / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    settings = ["user.name=test", "user.email=test@example.invalid", "commit.gpgsign=false"]
    git = ["git", *(word for setting in settings for word in ("-c", setting))]
    for step in (["init"], ["add", "."], ["commit", "--no-verify", "-m", "Test"]):
        run(*git, *step, cwd=folder)
    return f"git+{folder.as_uri()}"


@pytest.fixture(scope="module", params=[wheel, git_url])
def installed(request, tmp_path_factory):
    """Runs code in a new environment that holds the package and borrows its dependencies."""
    source = request.param(tmp_path_factory.mktemp("source"))
    home = tmp_path_factory.mktemp("environment").resolve()
    venv.create(home, symlinks=sys.platform != "win32")
    python = home / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", source, cwd=home)

    def execute(code):
        return run(python, "-I", "-c", code, cwd=home)

    # Python follows no .pth file in a folder added this way, so the editable install stays out.
    packages = Path(execute("import sysconfig; print(sysconfig.get_path('purelib'))").strip())
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    return execute


def test_it_registers_with_napari(installed):
    assert {"Deblur", "MRI reconstruction", "Convergence"} <= set(installed(REGISTERS).splitlines())


def test_it_sharpens_an_image(installed):
    assert float(installed(SHARPENS)) < 0.7


def test_importing_loads_neither_napari_nor_qt_nor_numba(tmp_path):
    code = "import sys, napari_fwsb; print(*sys.modules)"
    loaded = set(run(sys.executable, "-c", code, cwd=tmp_path).split())
    assert "napari_fwsb" in loaded
    assert not loaded & {"napari", "qtpy", "PyQt5", "PyQt6", "PySide6", "numba"}

"""Which peers a case gets, and the cache of their results."""

import ast
import hashlib
import inspect
import os
import shutil
from functools import cache
from pathlib import Path

import numpy as np
from scipy import fft

from ..peers import richardson_lucy
from . import admm, bart, filters, kspace, scores, search, srgb
from .case import Case
from .search import Tuned

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "napari-fwsb-survey")


def peer(case: Case) -> Tuned:
    """The best peer that knows what the product knows about the PSF."""
    if case.task == "reconstruct":
        samples = case.data if "coil_axis" in case.given else case.data[None]
        return bart.reconstructed(samples, case.given.get("trajectory"), case.rule)
    if case.task == "denoise":
        return filters.denoised(case.before, case.rule)
    if "psf" in case.given:
        return filters.deblurred(case.before, case.given["psf"], case.rule, case.hints)
    return filters.blind(case.before, case.rule, case.hints)


def told(case: Case) -> Tuned:
    """The best peer that has the true PSF."""
    return filters.deblurred(case.before, case.true_psf, case.rule, case.hints)


def tuned(case: Case, folder: Path = CACHE) -> dict[str, Tuned]:
    """Those of "peer" and "told" that the case has, from `folder` if they were found before."""
    if case.hints is None or (case.task == "reconstruct" and not shutil.which("bart")):
        return {}
    found = {}
    for find in (peer,) if case.true_psf is None else (peer, told):
        code = _code_digest(case.task == "reconstruct")
        file = folder / f"{case.digest()}-{code}-{find.__name__}.npz"
        if not file.exists():
            with fft.set_backend(_OneThread):
                best = find(case)
            _save(file, best._replace(score=case.rule(best.image)))
        with np.load(file) as stored:
            found[find.__name__] = Tuned(
                **{key: value if value.ndim else value.item() for key, value in stored.items()}
            )
    return found


def _save(file: Path, best: Tuned) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_suffix(f".{os.getpid()}.npz")
    np.savez(partial, **best._replace(image=best.image.astype(np.float32))._asdict())
    partial.replace(file)


@cache
def _code_digest(scan: bool) -> str:
    """Changes with the peers' code, though not with its layout or comments."""
    own = (bart, kspace) if scan else (filters, admm, srgb, richardson_lucy)
    trees = (ast.parse(inspect.getsource(one)) for one in (peer, told, scores, search, *own))
    return hashlib.sha256("".join(map(ast.dump, trees)).encode()).hexdigest()[:8]


class _OneThread:
    """A SciPy backend that overrides the benchmarks' `workers=-1`: each core has its own case."""

    __ua_domain__ = "numpy.scipy.fft"

    @staticmethod
    def __ua_function__(method, args, kwargs):
        with fft.skip_backend(_OneThread):
            return method(*args, **kwargs | {"workers": 1})

"""Running one case, whatever comes of it."""

import os
import time
import traceback
import warnings
from pathlib import Path

import numpy as np

import napari_fwsb as fwsb

from . import peers
from .case import Absent, Case
from .catalogue import load
from .kspace import middle
from .sheet import previews
from .verdicts import Row

Previews = dict[str, np.ndarray]


def warm_up() -> None:
    """Load the compiled kernels, so that the first case's time is like the others'."""
    image = fwsb.shepp_logan(48) + np.random.default_rng(0).normal(0, 0.02, (8, 48, 48))
    with warnings.catch_warnings(action="ignore"):
        fwsb.deblur(image[0].astype(np.float32), fwsb.gaussian_psf(1))
        fwsb.denoise(image.astype(np.float32))


def trial(name: str, seed: int, cache: Path = peers.CACHE) -> tuple[Row, Previews]:
    row, images, began = Row(name), {}, _cpu_seconds()
    case = _attempt(row, lambda: load(name, seed))
    if case is not None:
        images = judged(row, case, cache)
    row.other_seconds = _cpu_seconds() - began - row.seconds
    return row, previews(images)


def judged(row: Row, case: Case, cache: Path) -> Previews:
    """Fill `row` in, and return the images as they were scored."""
    row.drawn, row.defects, row.target = case.drawn, sorted(case.defects), case.target
    row.digest, began = case.digest(), _cpu_seconds()
    ours = _attempt(row, lambda: _solved(row, case))
    row.seconds = _cpu_seconds() - began
    images = {"input": case.before, "ours": ours}
    row.input_range, row.result_range = map(_range, images.values())
    images = {key: image for key, image in images.items() if image is not None}
    if (rule := case.rule) is None:
        return images

    if ours is not None:
        if (fitting := _like(ours, rule.truth)) is None:
            row.outcome = "failed"
            row.reason = f"The result is {ours.shape}, and the truth {rule.truth.shape}."
            return images | {"truth": rule.truth}
        images["ours"] = fitting
        row.ours, row.worst_pixel = rule(fitting), rule.worst_pixel(fitting)
    if case.before is not None:
        row.input = rule(case.before)
    found = peers.tuned(case, cache)
    if peer := found.get("peer"):
        row.peer, images["peer"], row.peer_setting, row.peer_interior = peer
        row.peer_worst_pixel = rule.worst_pixel(peer.image)
    if "told" in found:
        row.told = found["told"].score
    return {key: rule.matched(image) for key, image in images.items()} | {"truth": rule.truth}


def _solved(row: Row, case: Case) -> np.ndarray:
    result = case.solve()
    image, row.notes = np.asarray(result.image), list(result.notes)
    if not np.isfinite(image).all():
        raise ArithmeticError("The result is not finite.")
    return np.abs(image) if np.iscomplexobj(image) else image


def _attempt(row: Row, work):
    """What `work` returns, or None. Its warnings and any exception go into `row`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return work()
        except Absent as absent:
            row.outcome, row.reason = "skipped", str(absent)
        except ValueError as error:
            row.outcome, row.reason = "refused", str(error)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            where = f"{Path(place.filename).name}:{place.lineno}"
            row.outcome, row.reason = "failed", f"{type(error).__name__} at {where}: {error}"
        finally:
            # A library's deprecation or overflow tells the user nothing about the result.
            told = [str(one.message) for one in caught if issubclass(one.category, UserWarning)]
            row.warnings = list(dict.fromkeys(row.warnings + told))
    return None


def _like(image: np.ndarray, truth: np.ndarray) -> np.ndarray | None:
    """`image` in the truth's shape. It may keep a readout's twofold oversampling."""
    if image.shape[-2:] == tuple(2 * n for n in truth.shape[-2:]):
        image = middle(image, truth.shape[-2:])
    return image if image.shape == truth.shape else None


def _range(image: np.ndarray | None) -> list[float] | None:
    return None if image is None else [float(image.min()), float(image.max())]


def _cpu_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system

"""Record what a release promises, for test_promises.py.

With the release's `src` on PYTHONPATH, run `python record.py FOLDER`. A folder that is recorded
never changes, so calls may be added here but not altered.
"""

import dataclasses
import inspect
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from npe2 import PluginManifest
from scipy.ndimage import convolve

import napari_fwsb as fwsb

PSF = np.outer([1, 4, 6, 4, 1], [1, 3, 6, 3, 1]) / 224
#: The calls, on the arrays of `inputs`. Each means the paper's problem.
CALLS = {
    "deblur": lambda x: fwsb.deblur(x["counts"], PSF, lam=0.5),
    "periodic": lambda x: fwsb.deblur(x["counts"], PSF, lam=0.5, boundary="periodic"),
    "bounds": lambda x: fwsb.deblur(x["counts"], PSF, lam=0.5, bounds=(100, None)),
    "log-exp": lambda x: fwsb.deblur(x["counts"], PSF, lam=0.5, weights="logexp"),
    "paper": lambda x: fwsb.deblur(x["counts"], PSF, lam=2, schedule="paper", max_iter=30),
    "uniform": lambda x: fwsb.deblur(x["counts"], PSF, weights="uniform"),
    "isotropic": lambda x: fwsb.deblur(x["counts"], PSF, tv="isotropic"),
    "solver": lambda x: fwsb.denoise(x["counts"], solver="fwsb"),
    "hot pixel": lambda x: fwsb.deblur(x["hot"], PSF + 0.004, lam=0.5, max_iter=30),
    "colour": lambda x: fwsb.deblur(x["colour"], PSF, lam=0.3),
    "denoise": lambda x: fwsb.denoise(x["counts"], lam=10, tv="anisotropic"),
    "volume": lambda x: fwsb.denoise(x["stack"], lam=10, spacing=(3, 1, 1)),
    "scan": lambda x: fwsb.reconstruct(x["kspace"], lam=2e-3),
    "exact": lambda x: fwsb.reconstruct(x["kspace"], noise=0, real=True, max_iter=200),
    "solve": lambda x: fwsb.solve(np.tri(40), x["counts"][20] / 100, lam=0.1),
}
#: The options of the folders that are written.
FOLDERS = {"given": {"lam": 0.5}, "automatic": {}}
#: What runs and their workbench use of each other. No document offers these.
PLUMBING = {"display", "fail", "join", "place", "poll", "queue_behind", "recipe", "worker"}
PLUMBING |= {"shows", "uncover", "wait_for", "wake"}


def inputs():
    rng, truth = np.random.default_rng(0), fwsb.shepp_logan(40)
    light = convolve(truth, PSF).clip(0)
    stack = (100 + rng.poisson(300 * light, (4, 40, 40))).astype(np.uint16)
    hot = stack[0].copy()
    hot[9, 30] = 4000
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(truth), norm="ortho"))
    return {
        "counts": stack[0],
        "hot": hot,
        "stack": stack,
        "colour": np.moveaxis(stack[:3] // 2, 0, -1).astype(np.uint8),
        "kspace": (kspace * fwsb.radial_mask(40, 14)).astype(np.complex64),
    }


def parameters(function):
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def members(thing):
    return [name for name in dir(thing) if not name.startswith("_") and name not in PLUMBING]


def manifest():
    return PluginManifest.from_file(Path(fwsb.__file__).with_name("napari.yaml"))


def interface(run):
    offers = manifest().contributions
    options = fwsb.denoise(np.eye(4), lam=0.1).options
    sweep = fwsb.compare(run, lam=[0.1])
    sweep.wait()
    return {
        "signatures": {name: parameters(getattr(fwsb, name)) for name in fwsb.__all__},
        "names": {
            "options": list(options),
            "result": [field.name for field in dataclasses.fields(fwsb.Result)],
            "history": list(run.result.history),
            "run": members(run),
            "workbench": members(run.workbench),
            "table": list(run.workbench.table()[0]),
            "comparison": members(sweep),
            "record": list(run.layer.metadata["fwsb"]),
            "commands": [one.id for one in offers.commands],
            "widgets": [one.display_name for one in offers.widgets],
            "samples": [one.key for one in offers.sample_data],
            "reads": [pattern for one in offers.readers for pattern in one.filename_patterns],
            "writes": [ending for one in offers.writers for ending in one.filename_extensions],
        },
    }


def sample_run():
    from napari.components import ViewerModel
    from npe2 import PluginManager

    manager = PluginManager.instance()
    if "napari-fwsb" not in manager:
        manager.register(manifest())
    viewer = ViewerModel()
    viewer.open_sample("napari-fwsb", "t1")
    run = fwsb.deblur_layer(viewer, "T1", PSF, region=(slice(20, 68), slice(100, 148)))
    run.wait()
    return viewer, run


def write_folder(stack, target, options, half):
    """A zipped OME-Zarr folder. If `half`, an error ended the run in the third slice."""

    def interrupt(snapshot):
        if half and snapshot.slice >= 2:
            raise InterruptedError

    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "out.zarr")
        try:
            image = np.asarray(
                fwsb.deblur(stack, PSF, out=out, callback=interrupt, **options).image
            )
        except InterruptedError:
            image = None
        shutil.make_archive(target, "zip", out)
    return image


def main(folder):
    given = inputs()
    results = {name: call(given).image for name, call in CALLS.items()}
    for name, options in FOLDERS.items():
        write_folder(given["stack"], folder / f"{name}-half", options, True)
        results[name] = write_folder(given["stack"], folder / f"{name}-finished", options, False)
    _viewer, run = sample_run()
    results["script"] = run.result.image
    stored = {"record": run.layer.metadata["fwsb"], **interface(run)}
    (folder / "interface.json").write_text(json.dumps(stored, indent=1) + "\n")
    np.savez_compressed(folder / "inputs.npz", **given)
    np.savez_compressed(folder / "results.npz", **results)


if __name__ == "__main__":
    main(Path(sys.argv[1]))

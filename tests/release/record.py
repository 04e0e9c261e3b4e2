"""Record what a release promises, for the tests beside this file.

With the release's `src` on PYTHONPATH, run `python record.py FOLDER`. A folder that is recorded
never changes, so calls may be added here but not altered.
"""

import dataclasses
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nibabel
import numpy as np
import ome_types
from npe2 import PluginManifest
from scipy.ndimage import convolve, gaussian_filter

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
    "volume deblur": lambda x: fwsb.deblur(x["stack"], np.stack([PSF, 4 * PSF, PSF]), lam=0.5),
    "coils": lambda x: fwsb.reconstruct(x["coils"], coil_axis=0, maps=x["maps"], lam=2e-3),
    "spokes": lambda x: fwsb.reconstruct(
        x["spokes"], trajectory=x["trajectory"], shape=(40, 40), lam=2e-3
    ),
    "frames": lambda x: fwsb.reconstruct(x["frames"], time_axis=0, time_weight=2, lam=2e-3),
}
#: Calls that choose their own options: the function, its input, and its other arguments.
AUTOMATIC = {
    "photons": ("deblur", "cells", PSF),
    "photo": ("deblur", "photo", PSF),
    "srgb": ("deblur", "photo", PSF),
    "denoised photo": ("denoise", "photo"),
    "denoised cells": ("denoise", "cells"),
    "automatic scan": ("reconstruct", "noisy kspace"),
}
#: Far from the default, so that a run that ignores what was recorded gives another image.
STRENGTH = 4
#: For each sample whose run is exported as a script, the layer and the region that are solved.
SCRIPTS = {"t1": ("T1", np.s_[20:68, 100:148]), "shaken": ("shaken photo", np.s_[100:148, 100:148])}
#: Folder runs: the command, the folder of inputs, and the flags.
RUNS = {
    "plain": ("denoise", "images"),
    "flags": ("deblur", "images", "--sigma", "1.1", "--lam", "0.5", "--bounds", "100 none"),
    "held": ("deblur", "images", "--sigma", "1.1", "--strength", str(STRENGTH), "--hold"),
    "scans": ("reconstruct", "scans"),
}
#: Stands for the folder in which those ran. To a later run, the inputs have been moved.
ELSEWHERE = "/elsewhere"
#: The files that are saved, and the result that each holds.
SAVED = {
    "cells.ome.tif": "picture",
    "cells.ome.zarr": "picture",
    "scan.nii.gz": "scan",
    "scan.cfl": "scan",
    "scan.ome.zarr": "scan",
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
        **_textured_inputs(rng),
        **_scan_inputs(truth),
    }


def _spectrum(images):
    shifted = np.fft.ifftshift(images, (-2, -1))
    return np.fft.fftshift(np.fft.fft2(shifted, norm="ortho"), (-2, -1)).astype(np.complex64)


def _textured_inputs(rng):
    """Unlike the phantom, these get the second stage."""
    texture = gaussian_filter(rng.standard_normal((48, 48, 3)), (1.5, 1.5, 1))
    scene = ((texture - texture.min()) / np.ptp(texture)) ** 3
    light = convolve(scene, PSF[..., None])
    photo = 255 * light ** (1 / 2.2) + rng.normal(0, 3, light.shape)
    kspace = _spectrum(scene[..., 0]) + rng.normal(0, 0.01, (48, 48, 2)) @ [1, 1j]
    return {
        "cells": (100 + 2 * rng.poisson(150 * light[..., 0])).astype(np.uint16),
        "other cells": (100 + 2 * rng.poisson(400 * light[::-1, :, 2])).astype(np.uint16),
        "photo": photo.round().clip(0, 255).astype(np.uint8),
        "noisy kspace": (kspace * fwsb.radial_mask(48, 20)).astype(np.complex64),
    }


def _scan_inputs(truth):
    place = np.add.outer(1j * np.linspace(-1, 1, 40), np.linspace(-1, 1, 40))
    maps = 1 / (place - 2 * 1j ** np.arange(3)[:, None, None])
    maps /= np.linalg.norm(maps, axis=0)
    trajectory = fwsb.radial_trajectory(16, 40)
    pixels = np.indices(truth.shape).reshape(2, -1) - 20
    frames = np.stack([np.roll(truth, shift, 0) for shift in range(3)])
    return {
        "maps": maps.astype(np.complex64),
        "coils": _spectrum(maps * truth) * fwsb.radial_mask(40, 14),
        "trajectory": trajectory,
        "spokes": (np.exp(-2j * np.pi * trajectory @ pixels) @ truth.ravel() / 40).astype("F"),
        "frames": _spectrum(frames) * fwsb.radial_mask(40, 14, frames=3),
    }


def automatic(name, given, **options):
    function, data, *others = AUTOMATIC[name]
    return getattr(fwsb, function)(given[data], *others, **options)


def plain(value):
    """`value` as it comes back from JSON."""
    return json.loads(json.dumps(value, default=lambda one: np.asarray(one).tolist()))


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


def command(*words):
    """What the `fwsb` command prints. It must succeed."""
    wide = {**os.environ, "COLUMNS": "200", "TERM": "dumb"}
    line = [sys.executable, "-m", "napari_fwsb", *map(str, words)]
    ended = subprocess.run(line, env=wide, capture_output=True, encoding="utf-8", errors="replace")
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


def flags(task):
    return sorted(set(re.findall(r"(?<=\s)--?[a-z][a-z-]*", command(task, "--help-all"))))


def new_viewer():
    from napari.components import ViewerModel
    from npe2 import PluginManager

    manager = PluginManager.instance()
    if "napari-fwsb" not in manager:
        manager.register(manifest())
    return ViewerModel()


def sample_run(sample="t1", **options):
    viewer = new_viewer()
    viewer.open_sample("napari-fwsb", sample)
    layer, region = SCRIPTS[sample]
    run = fwsb.deblur_layer(viewer, layer, PSF, region=region, **options)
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


def folder_run(name, root, *more):
    task, source, *words = RUNS[name]
    return command(task, root / source, "--out", root / name, *words, *more)


def write_folder_runs(given, target):
    """The inputs and outputs of `RUNS`, zipped. Returns the times of change, which zip rounds."""
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch).resolve()
        (root / "images").mkdir()
        (root / "scans").mkdir()
        fwsb.save(given["cells"], root / "images" / "a.ome.tif")
        fwsb.save(given["other cells"], root / "images" / "b.ome.tif")
        np.save(root / "scans" / "a.npy", given["noisy kspace"])
        for name in RUNS:
            folder_run(name, root)
        for path in (*root.glob("*/.fwsb-record.json"), *root.glob("*/fwsb-results.csv")):
            path.write_bytes(path.read_bytes().replace(bytes(root), ELSEWHERE.encode()))
        shutil.make_archive(target, "zip", root)
        files = sorted(root.glob("*/*"))
        return {path.relative_to(root).as_posix(): path.stat().st_mtime_ns for path in files}


def save_files(given, folder):
    """Writes `SAVED`, and returns the results in them."""
    picture = fwsb.Picture(
        given["stack"][:, :24, :32].reshape(2, 2, 24, 32),
        ("c", "z", "y", "x"),
        (None, 0.3, 0.1, 0.1),
        channel_names=("DAPI", "GFP"),
        origin=(0, 3, 20, 10),
    )
    results = {
        "picture": fwsb.denoise(picture, lam=10),
        "scan": fwsb.reconstruct(given["kspace"], lam=2e-3, spacing=(2, 1.5)),
    }
    for name, kind in SAVED.items():
        fwsb.save(results[kind], folder / name)
    return results


def record_in(path):
    """The record of a saved file, from the place that docs/saving.md names."""
    if path.suffix == ".tif":
        (note,) = ome_types.from_tiff(path).structured_annotations.map_annotations
        assert note.namespace == "napari-fwsb"
        return json.loads(note.value["record"])
    if path.suffix == ".zarr":
        return json.loads((path / "zarr.json").read_text())["attributes"]["napari-fwsb"]["saved"]
    if path.suffix == ".cfl":
        lines = path.with_suffix(".hdr").read_text().splitlines()
        return json.loads(lines[lines.index("# napari-fwsb image") + 1])
    (comment,) = nibabel.load(path).header.extensions
    return json.loads(comment.get_content().rstrip(b"\0"))


def opened(path):
    """The values in a saved file, and all else that a user gets on opening it."""
    if path.suffix == ".tif":
        picture = fwsb.read_image(path)
        names = ("axis_labels", "spacing", "origin", "channel_names")
        return np.asarray(picture.data), plain([{name: getattr(picture, name) for name in names}])
    layers = new_viewer().open(path, plugin="napari-fwsb")
    facts = [
        {name: getattr(layer, name) for name in ("name", "axis_labels", "scale", "translate")}
        | {"units": list(map(str, layer.units))}
        for layer in layers
    ]
    return np.stack([np.asarray(layer.data) for layer in layers]), plain(facts)


def write_saved_files(given, target):
    """`SAVED`, zipped. Returns what `opened` gives for each."""
    with tempfile.TemporaryDirectory() as scratch:
        save_files(given, Path(scratch))
        shutil.make_archive(target, "zip", scratch)
        return {name: opened(Path(scratch, name)) for name in SAVED}


def main(folder):
    given = inputs()
    results = {name: call(given).image for name, call in CALLS.items()}
    for name, options in FOLDERS.items():
        write_folder(given["stack"], folder / f"{name}-half", options, True)
        results[name] = write_folder(given["stack"], folder / f"{name}-finished", options, False)
    _viewer, run = sample_run()
    results["script"] = run.result.image
    stored = {"record": run.layer.metadata["fwsb"], **interface(run)}
    stored["flags"] = {task: flags(task) for task in ("deblur", "denoise", "reconstruct")}
    stored["times"] = write_folder_runs(given, folder / "runs")
    stored["options"], stored["opened"] = {}, {}
    for name in AUTOMATIC:
        asked = {"transfer": "srgb"} if name == "srgb" else {}
        result = automatic(name, given, strength=STRENGTH, **asked)
        results[name], stored["options"][name] = result.image, plain(result.options)
    for name, (values, facts) in write_saved_files(given, folder / "saved").items():
        results[name], stored["opened"][name] = values, facts
    _viewer, run = sample_run("shaken", strength=STRENGTH)
    results["photo script"], stored["photo_script"] = run.result.image, run.script()
    (folder / "interface.json").write_text(json.dumps(stored, indent=1) + "\n")
    np.savez_compressed(folder / "inputs.npz", **given)
    np.savez_compressed(folder / "results.npz", **results)


if __name__ == "__main__":
    main(Path(sys.argv[1]))

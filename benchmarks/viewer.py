"""How the viewer holds up during a run. Needs a display; `make bench` provides one."""

import statistics
import tempfile
from time import perf_counter

import numpy as np

import napari_fwsb as fwsb

from .meters import figure, in_new_process

PSF = fwsb.gaussian_psf(1.5, 9)


def photo(side: int) -> np.ndarray:
    from scipy.ndimage import convolve
    from skimage import data

    truth = np.tile(data.camera().astype(np.float32) / 255, (2, 2))[:side, :side]
    noise = np.random.default_rng(0).normal(0, 0.005, truth.shape)
    return (convolve(truth, PSF) + noise).astype(np.float32)


def idle_until(finished) -> float:
    """Run Qt's event loop as napari does, and return the longest time that it did not turn."""
    from qtpy.QtCore import QEventLoop, QTimer

    loop, timer, beats = QEventLoop(), QTimer(interval=20), [perf_counter()]

    def beat():
        beats.append(perf_counter())
        if finished():
            loop.quit()

    timer.timeout.connect(beat)
    timer.start()
    loop.exec()
    timer.stop()
    return float(np.diff(beats).max())


def pause(seconds: float) -> None:
    end = perf_counter() + seconds
    idle_until(lambda: perf_counter() > end)


def live_run(viewer, widget) -> tuple[float, float, float]:
    """Seconds for the run, between two updates of its layer at most, and of the longest stall."""
    began = perf_counter()
    widget.run_button.click()
    run, updates = widget.run, [perf_counter()]
    run.layer.events.data.connect(lambda: updates.append(perf_counter()))
    stall = max(updates[0] - began, idle_until(lambda: run.done))
    took = perf_counter() - began
    assert len(run.wait().history["change"]) == run.recipe.arguments["max_iter"]
    viewer.layers.remove(run.layer)
    return took, float(np.diff(updates).max()), stall


def stop_time(viewer, layer) -> float:
    run = fwsb.deblur_layer(viewer, layer, PSF, lam=1e-3, tol=0, max_iter=10**9)
    idle_until(lambda: len(run.rows) > 50 or run.done)
    began = perf_counter()
    run.stop()
    run.wait()
    took = perf_counter() - began
    viewer.layers.remove(run.layer)
    return took


def strength_times(viewer) -> tuple[float, float]:
    """Median seconds from a move of the slider to the first new image, and to the converged one."""
    run = fwsb.deblur_layer(viewer, viewer.add_image(photo(512)), PSF)
    run.wait()
    updates, first, last = [], [], []
    run.layer.events.data.connect(lambda: updates.append(perf_counter()))
    for strength in (1.4, 2, 1.4, 1, 0.7):
        pause(0.3)
        updates.clear()
        began = perf_counter()
        run.adjust(strength=strength)
        idle_until(lambda: run.done)
        first.append(updates[0] - began)
        last.append(updates[-1] - began)
    return statistics.median(first), statistics.median(last)


#: For each kind of input, its widget and its sample.
FIRST_RUNS = {
    "a z-stack": ("Deblur", "fluorescence"),
    "a blurred plane": ("Deblur", "blurred_phantom"),
    "a photo of unknown blur": ("Deblur", "shaken"),
    "8 coils": ("MRI reconstruction", "coils"),
}


def first_picture(kind: str, reading: float) -> float:
    """Seconds from the first Run of this process to the first computed image in its layer.

    The widget has been open for `reading` seconds by then.
    """
    import napari

    from napari_fwsb.viewer.hooks import samples

    title, sample = FIRST_RUNS[kind]
    viewer = napari.Viewer()
    try:
        for data, keywords, _ in getattr(samples, sample)():
            viewer.add_image(data, **keywords)
        widget = viewer.window.add_plugin_dock_widget("napari-fwsb", title)[1]
        pause(reading)
        began = perf_counter()
        widget.run_button.click()
        run = widget.run
        idle_until(lambda: run.display.used or run.done)
        took = perf_counter() - began
        run.wait()
        return took
    finally:
        viewer.close()


def first_runs(quick: bool = False) -> list[dict]:
    """Each in a new process, whose widget has been open for 15 s."""
    rows = []
    for kind in list(FIRST_RUNS)[: 1 if quick else None]:
        with tempfile.TemporaryDirectory() as cache:
            # The first process leaves its kernels to the second.
            for when in ("on a new install", "in a later process")[: 1 if quick else None]:
                took = in_new_process(first_picture, kind, 15, NUMBA_CACHE_DIR=cache)
                rows.append(figure(f"First Run to a picture of {kind}, {when}", took, "s"))
    return rows


def measure(quick: bool = False) -> list[dict]:
    """Through the Deblur widget, with the dock open. Times are medians; gaps and stalls, maxima."""
    import napari

    image = photo(1024)
    start = fwsb.deblur(image, PSF, lam=1e-3, tol=0, max_iter=60).history["seconds"]
    # As many iterations as make a run of a few seconds on this computer.
    count = int((2 if quick else 8) * 30 / (start[-1] - start[29]))
    options = {"lam": 1e-3, "tol": 0, "max_iter": count}
    viewer = napari.Viewer()
    try:
        viewer.window.resize(1500, 940)
        layer = viewer.add_image(image)
        widget = viewer.window.add_plugin_dock_widget("napari-fwsb", "Deblur")[1]
        widget.plot_button.click()
        widget.psf["size"].value = len(PSF)
        widget.options.load(options)
        ratios, gaps, stalls = [], [], []
        for _ in range(1 if quick else 5):
            pause(1)
            began = perf_counter()
            fwsb.deblur(image, PSF, **options)
            script = perf_counter() - began
            took, gap, stall = live_run(viewer, widget)
            ratios.append(took / script)
            gaps.append(gap)
            stalls.append(stall)
        stop = max(stop_time(viewer, layer) for _ in range(1 if quick else 3))
        viewer.layers.clear()
        first, last = strength_times(viewer)
    finally:
        viewer.close()
    rows = [
        ("Longest gap between layer updates, 1024²", max(gaps), "s"),
        ("Longest stall of the window, 1024²", max(stalls), "s"),
        ("A run in the viewer against a script, 1024²", statistics.median(ratios), "×"),
        ("Stop to the last iterate in the layer, 1024²", stop, "s"),
        ("Smoothing slider to a new image, 512²", first, "s"),
        ("Smoothing slider to the converged image, 512²", last, "s"),
    ]
    return [figure(*row) for row in rows]

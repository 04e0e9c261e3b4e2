"""Watch a blurred photo sharpen in napari while the dock plots the convergence.

Where nobody can see the window, the demo saves a screenshot and ends.
"""

import argparse
import os
import time
from pathlib import Path

import napari
import numpy as np
from qtpy.QtTest import QTest
from scipy.ndimage import convolve
from skimage import data

import napari_fwsb as fwsb

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--screenshot", type=Path, help="save the window here, and end")
screenshot = parser.parse_args().screenshot
if screenshot is None and os.environ.get("FWSB_HEADLESS"):
    screenshot = Path("out", "demo.png")

truth = data.camera().astype(np.float32) / 255
noise = np.random.default_rng(0).normal(0, 0.002, truth.shape)
blurred = (convolve(truth, fwsb.motion_psf(25, 30)) + noise).astype(np.float32)

viewer = napari.Viewer(title="napari-fwsb")
viewer.window.resize(1500, 940)
truth_layer = viewer.add_image(truth, name="truth", visible=False)
viewer.add_image(blurred, name="photo", contrast_limits=(0, 1))
_, widget = viewer.window.add_plugin_dock_widget("napari-fwsb", "Deblur")
widget.psf.set_values({"kind": "Straight motion", "length": 25, "angle": 30})
widget.options.advanced["reference"].value = truth_layer
widget.plot_button.click()
QTest.qWait(500 if screenshot else 1500)


def linger(snapshot):
    """The solver is done in a blink, so pause after each of its first iterations."""
    if not finished and snapshot.iteration <= 40:
        time.sleep(0.1)


finished = False
widget.launch(initial=blurred, callback=None if screenshot else linger)
result = widget.run.wait()
finished = True
print(f"Blurred photo:  {fwsb.psnr(blurred, truth):.1f} dB")
print(
    f"Deblurred:      {fwsb.psnr(result, truth):.1f} dB, with automatic lambda = {result.lam:.2g}"
)
history = result.history
print(f"Solver:         {history['iteration'][-1]} iterations in {history['seconds'][-1]:.2f} s")

if screenshot:
    widget.run.workbench.grid([widget.run])
    QTest.qWait(500)
    screenshot.parent.mkdir(parents=True, exist_ok=True)
    viewer.window.screenshot(screenshot, flash=False)
    print(f"Screenshot:     {screenshot}")
    viewer.close()
else:
    print("Drag 'Smoothing', or press 'Flip' to see the input. Close the window to end.")
    napari.run()

"""Watch napari find the blur of a shaken photo and undo it, with nothing typed.

Where nobody can see the window, the demo saves a screenshot and ends.
"""

import argparse
import os
from itertools import product
from pathlib import Path

import napari
import numpy as np
from qtpy.QtTest import QTest

import napari_fwsb as fwsb

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--screenshot", type=Path, help="save the window here, and end")
screenshot = parser.parse_args().screenshot
if screenshot is None and os.environ.get("FWSB_HEADLESS"):
    screenshot = Path("out", "demo.png")

viewer = napari.Viewer(title="napari-fwsb")
viewer.window.resize(1500, 940)
truth, blurred = (layer.data for layer in viewer.open_sample("napari-fwsb", "shaken"))
_, widget = viewer.window.add_plugin_dock_widget("napari-fwsb", "Deblur")
widget.plot_button.click()
QTest.qWait(500 if screenshot else 1500)

widget.run_button.click()
result = widget.run.wait()
# A kernel that was found may lie a pixel off, and so may the result.
shifts = [np.roll(truth, shift, (0, 1)) for shift in product((-1, 0, 1), repeat=2)]
before, after = (max(fwsb.psnr(one, t) for t in shifts) for one in (blurred, result))
print(f"Found:          {result.notes[0]}")
print(f"Blurred photo:  {before:.1f} dB")
print(f"Deblurred:      {after:.1f} dB")

if screenshot:
    widget.run.workbench.grid([widget.run])
    QTest.qWait(500)
    screenshot.parent.mkdir(parents=True, exist_ok=True)
    viewer.window.screenshot(screenshot, flash=False)
    print(f"Screenshot:     {screenshot}")
    viewer.close()
else:
    print("Drag 'Smoothing', or press 'Before' to see the input. Close the window to end.")
    napari.run()

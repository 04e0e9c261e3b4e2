"""Sweep the smoothing and race the solvers from a script, then print the table of runs."""

import os

import napari

import napari_fwsb as fwsb

viewer = napari.Viewer()
viewer.open_sample("napari-fwsb", "t1")
viewer.window.add_plugin_dock_widget("napari-fwsb", "Convergence")

run = fwsb.deblur_layer(viewer, "T1", "T1 PSF", weights="uniform")
fwsb.compare(run, strength=[0.25, 1, 4]).wait()
fwsb.compare(run, solver=["fwsb", "gauss-seidel", "cg"]).wait()
for row in run.workbench.table():
    print(f"{row['run']:24} {row['psnr']:5.1f} dB {row['seconds']:6.2f} s")

if os.environ.get("FWSB_HEADLESS"):
    viewer.close()
else:
    napari.run()

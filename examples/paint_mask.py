"""Paint over k-space and watch the reconstruction follow."""

import os

import napari
import numpy as np

import napari_fwsb as fwsb

truth = fwsb.shepp_logan(128)
viewer = napari.Viewer()
layer = fwsb.add_kspace(viewer, np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(truth), norm="ortho")))
mask = viewer.add_labels(fwsb.radial_mask(128, 12).astype(np.uint8), name="mask")

run = fwsb.reconstruct_layer(viewer, layer, mask=mask, follow=True, lam=1e-3)
run.layer.translate = 0, 136
print(f"12 radial lines:     {fwsb.psnr(run.wait(), truth):.1f} dB")
mask.brush_size = 40
mask.paint((64, 64), 1)
print(f"and the centre too:  {fwsb.psnr(run.wait(), truth):.1f} dB")

viewer.layers.selection.active, mask.mode, mask.brush_size = mask, "paint", 4
viewer.reset_view()
if os.environ.get("FWSB_HEADLESS"):
    viewer.close()
else:
    napari.run()

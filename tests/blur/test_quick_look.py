import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.blur.deblur import deblur_job
from napari_fwsb.blur.finding import claimed_job
from napari_fwsb.blur.fitting.optics import Claim
from napari_fwsb.blur.specimens import cells, photographed


@pytest.mark.parametrize("mode", ["widefield", "confocal"])
def test_a_stack_is_shown_sharper_before_its_optics_are_fitted(mode):
    optics = {"na": 1.2, "wavelength": 0.52, "spacing": (0.3, 0.1, 0.1), "mode": mode}
    scene = cells((12, 64, 64), spacing=optics["spacing"])
    image, truth = photographed(scene, fwsb.microscope_psf(**optics), peak=300)
    shown = claimed_job(image, Claim(optics), lambda psf: deblur_job(image, psf)).preview()
    assert np.linalg.norm(shown - truth) < 0.95 * np.linalg.norm(image - truth)
    assert shown.min() >= image.min()

"""The tick for a movie's neighbouring frames."""

import numpy as np

import napari_fwsb as fwsb
from napari_fwsb.viewer.widgets.deblurring.psf import DENOISE


def test_the_tick_reaches_the_run_the_script_and_the_settings(viewer, dock, click, rng):
    movie = (fwsb.shepp_logan(32) + rng.normal(0, 0.1, (6, 32, 32))).astype(np.float32)
    viewer.add_image(movie[0])
    widget = dock("Deblur")
    assert widget.movie.native.isHidden()
    widget.source.value = viewer.add_image(movie, axis_labels=("t", "y", "x"))
    assert not widget.movie.native.isHidden()
    assert not widget.movie.value
    widget.psf.set_values({"kind": DENOISE})
    widget.movie.value = True
    click(widget.run_button)
    result = widget.run.wait()
    np.testing.assert_allclose(result.image, fwsb.denoise(movie, time_axis=0).image, atol=1e-5)
    assert "time_axis=0" in widget.run.script()
    assert widget.run.adjust(strength=2).wait().options["time_axis"] == 0

    settings = widget.settings({})
    assert settings.options["time_axis"] == "t"
    widget.movie.value = False
    assert "time_axis" not in widget.use(settings)
    assert widget.movie.value

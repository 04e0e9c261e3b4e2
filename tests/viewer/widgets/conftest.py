import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QFileDialog


@pytest.fixture
def stack(rng):
    return rng.poisson(100, (2, 6, 40, 44)).astype(np.uint16)


@pytest.fixture
def hyperstack(tmp_path, stack):
    metadata = {"axes": "ZCYX", "spacing": 0.4, "unit": "um"}
    path = tmp_path / "cells.tif"
    tifffile.imwrite(path, stack.swapaxes(0, 1), imagej=True, resolution=(8, 8), metadata=metadata)
    return path


@pytest.fixture
def confocal(tmp_path, stack):
    """An OME-TIFF whose channels emit at 520 and 610 nm."""
    from ome_types import model as m

    channels = [
        m.Channel(emission_wavelength=nm, acquisition_mode="LaserScanningConfocalMicroscopy")
        for nm in (520, 610)
    ]
    sizes = {f"size_{name}": n for name, n in zip("tczyx", (1, *stack.shape), strict=True)}
    sizes |= {
        f"physical_size_{name}": step for name, step in zip("zyx", (0.4, 0.125, 0.125), strict=True)
    }
    pixels = m.Pixels(
        dimension_order="XYZCT",
        type="uint16",
        channels=channels,
        tiff_data_blocks=[m.TiffData(plane_count=12)],
        **sizes,
    )
    scope = m.Instrument(objectives=[lens := m.Objective(lens_na=1.2)])
    image = m.Image(
        pixels=pixels,
        instrument_ref=m.InstrumentRef(id=scope.id),
        objective_settings=m.ObjectiveSettings(id=lens.id),
    )
    xml = m.OME(images=[image], instruments=[scope]).to_xml().encode()
    path = tmp_path / "confocal.ome.tif"
    tifffile.imwrite(path, stack, description=xml, metadata=None, photometric="minisblack")
    return path


@pytest.fixture
def answer(monkeypatch):
    """Sets the path that file dialogs give, and returns the list of where they started."""

    def give(path):
        starts = []
        for name in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(
                QFileDialog, name, lambda *asked: starts.append(asked[2]) or (str(path), "")
            )
        return starts

    return give

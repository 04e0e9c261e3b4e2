"""A small picture of a PSF."""

from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QLabel

SIDE = 52


class KernelView(QLabel):
    """Shows a plane's PSF, and a volume's from the side."""

    def __init__(self) -> None:
        super().__init__()
        self.psf: Any = None
        self.setToolTip("The blur that was found.")

    def draw(self, psf: Any) -> None:
        psf = psf[0] if isinstance(psf, list) else psf
        if psf is self.psf or psf is None:
            self.psf = psf
            return
        self.psf, plane = psf, psf.max(axis=1) if psf.ndim == 3 else np.atleast_2d(psf)
        side = max(*plane.shape, 13) + 2
        plane = np.pad(plane, [((side - n) // 2, (side - n + 1) // 2) for n in plane.shape])
        # The root brings out a faint path.
        grey = (255 * np.sqrt(plane.clip(0) / plane.max())).astype(np.uint8).tobytes()
        image = QImage(grey, side, side, side, QImage.Format.Format_Grayscale8)
        self.setPixmap(
            QPixmap.fromImage(image.scaled(SIDE, SIDE, Qt.AspectRatioMode.KeepAspectRatio))
        )

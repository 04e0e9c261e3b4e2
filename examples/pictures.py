"""Make the manual's pictures, by clicking through its worked pages on the plugin's samples.

`python examples/pictures.py [PAGE ...] [--out FOLDER]`. Only the file dialogs are stood in for.
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import napari
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from qtpy.QtCore import QEvent, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractButton, QApplication, QFileDialog, QMenu

import napari_fwsb as fwsb

PLUGIN = "napari-fwsb"


class Window:
    """napari, with what a user does to it."""

    def __init__(self, out):
        self.out, self.viewer = out, napari.Viewer()
        self.viewer.window.resize(1366, 768)

    def sample(self, title):
        self._choose(self.viewer.window.file_menu, title)

    def dock(self, title):
        self._choose(self.viewer.window.plugins_menu, f"{title} ({PLUGIN})")
        self.widget = self.viewer.window.dock_widgets[f"{title} ({PLUGIN})"]
        self.viewer.reset_view()
        return self.widget

    def press(self, label, within=None):
        buttons = (within or self.widget).findChildren(QAbstractButton)
        # Run stands a second time below a dock that is scrolled far down.
        named = (one for one in buttons if one.text().lstrip("▸▾ ") == label and one.isVisible())
        button = next(named, None)
        assert button is not None, label
        assert button.isEnabled(), label
        button.click()
        QTest.qWait(200)

    def type(self, control, words):
        control.native.selectAll()
        QTest.keyClicks(control.native, f"{words}\t")

    def wait(self):
        while self.widget.runs.running or self.widget.folder.running:
            # Unlike qWait under PySide6, sleeping lets the solver's thread run.
            QApplication.processEvents()
            time.sleep(0.02)
        assert not self.widget.notes.error.text(), self.widget.notes.error.text()
        print(self.widget.status.text().replace("\n", " "))

    def save(self, label, name):
        with patch.object(QFileDialog, "getSaveFileName", return_value=(name, "")):
            self.press(label)
        assert Path(name).exists(), name

    def click_value(self, name):
        """In the table of what is known."""
        table, names = self.widget.known.table, [fact.name for fact in self.widget.known.facts]
        place = table.visualItemRect(table.item(names.index(name), 1)).center()
        QTest.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=place)
        QTest.qWait(200)

    def shoot(self, name):
        # Without Qt's own loop, the widgets that napari has dropped would stay on show.
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        QTest.qWait(400)
        pixels = self.viewer.window.screenshot(flash=False)
        store(Image.fromarray(pixels), self.out / name)

    def _choose(self, menu, title):
        actions = [one for inner in menu.findChildren(QMenu) for one in inner.actions()]
        (action,) = {one for one in actions if one.text() == title}
        action.trigger()
        QTest.qWait(300)


def store(image, path):
    """A palette keeps a grey picture small, but would band a photo's colours."""
    image = image.convert("RGB")
    if path.suffix == ".jpg":
        image.save(path, quality=88, subsampling=0)
    else:
        image.quantize(dither=Image.Dither.NONE).save(path, optimize=True)


def before_and_after(layers, plane, path):
    """One plane of each layer, from its darkest value to its 99.8th percentile."""
    side, gap, font = 384, 8, ImageFont.load_default(20)
    sheet = Image.new("L", (len(layers) * (side + gap) - gap, side), 255)
    for n, (title, layer) in enumerate(layers.items()):
        values = np.asarray(layer.data[plane], float)
        grey = np.interp(values, np.percentile(values, (0, 99.8)), (0, 255)).astype(np.uint8)
        panel = Image.fromarray(grey).resize((side, side), Image.Resampling.NEAREST)
        pen, bar = ImageDraw.Draw(panel), 2 / layer.scale[-1] * side / grey.shape[1]
        pen.text((10, 8), title, 255, font, stroke_width=2, stroke_fill=0)
        pen.rectangle((side - 12 - bar, side - 16, side - 12, side - 12), 255)
        sheet.paste(panel, (n * (side + gap), 0))
    store(sheet, path)


def stack(window):
    window.sample("Deblur: fluorescence z-stack (simulated)")
    widget, layers = window.dock("Deblur"), window.viewer.layers
    window.shoot("stack-before.png")
    window.press("Run")
    window.wait()
    window.shoot("stack-after.png")
    shown = {"Before": layers["cells"], "After": widget.run.layer, "Truth": layers["cells truth"]}
    before_and_after(shown, window.viewer.dims.current_step[0], window.out / "cells.png")
    QTest.keyClick(widget.options.strength.slider, Qt.Key.Key_PageUp)
    QTest.qWait(300)
    window.wait()
    window.press("Side by side")
    window.shoot("window.png")
    window.save("Save…", "cells_deblurred.ome.tif")


def photo(window):
    window.sample("Deblur: shaken photo (simulated)")
    window.dock("Deblur")
    window.shoot("photo-before.jpg")
    window.press("Run")
    window.wait()
    window.press("Side by side")
    window.shoot("photo-after.jpg")
    window.save("Save…", "shaken_photo_deblurred.png")


def scan(window):
    window.sample("MRI: 8 coils (simulated)")
    window.dock("MRI reconstruction")
    window.shoot("scan-before.png")
    window.press("Run")
    window.wait()
    window.shoot("scan-after.png")
    window.press("Before (K)")
    window.shoot("scan-zero-filled.png")
    window.press("After")
    window.save("Save…", "8_coils_reconstructed.nii.gz")


def folder(window):
    cells = window.viewer.open_sample(PLUGIN, "cells")[-1]
    Path("experiment").mkdir()
    for n in (1, 2, 3):
        turned = fwsb.Picture(np.rot90(cells.data, n, (1, 2)), ("z", "y", "x"), (0.3, 0.1, 0.1))
        fwsb.save(turned, f"experiment/cell{n}.ome.tif")
    window.viewer.layers.clear()
    window.viewer.open("experiment/cell1.ome.tif")
    widget = window.dock("Deblur")
    window.click_value("Microscope")
    widget.psf["kind"].native.setCurrentText("Widefield microscope")
    window.type(widget.psf["na"], "1.2")
    window.press("Advanced")
    window.press("Run")
    window.wait()
    window.shoot("folder-first.png")
    window.press("Process a folder…")
    window.type(widget.folder.source, "experiment")
    widget.folder.hold.native.click()
    window.press("Start", widget.folder_dialog)
    window.wait()
    widget.folder_dialog.grab().save(str(window.out / "folder-done.png"))
    widget.folder_dialog.close()
    window.press("Advanced")
    window.save("Save settings…", "settings.toml")
    command = "deblur experiment --out again --settings settings.toml --hold"
    subprocess.run([sys.executable, "-m", "napari_fwsb", *command.split()], check=True)


PAGES = {page.__name__: page for page in (stack, photo, scan, folder)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", metavar="PAGE", help=f"of {', '.join(PAGES)}")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    given = parser.parse_args()
    if unknown := set(given.pages) - set(PAGES):
        parser.error(f"there is no page {unknown.pop()!r}. Choose from {', '.join(PAGES)}.")
    out = given.out.resolve()
    out.mkdir(parents=True, exist_ok=True)
    for name in given.pages or PAGES:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            window = Window(out)
            PAGES[name](window)
            window.viewer.close()


if __name__ == "__main__":
    main()

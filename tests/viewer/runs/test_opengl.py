"""Deleting a painted mask leaves napari alive."""

import subprocess
import sys

import pytest

#: Fails, if it does not crash first, when OpenGL is called outside the canvas's context.
SESSION = """
import napari, napari_fwsb as fwsb
from qtpy.QtCore import QEventLoop, QTimer
from qtpy.QtGui import QOpenGLContext
from vispy.gloo.glir import GlirParser

def draw():
    loop = QEventLoop()
    QTimer.singleShot(150, loop.quit)
    loop.exec()

def watched(parser, commands, parse=GlirParser.parse):
    if any(command[0] == "DELETE" for command in commands):
        at_home.append(QOpenGLContext.currentContext() is canvas.context())
    parse(parser, commands)

viewer, at_home = napari.Viewer(), []
canvas = viewer.window._qt_viewer.canvas.native
GlirParser.parse = watched
widget = viewer.window.add_plugin_dock_widget("napari-fwsb", "MRI reconstruction")[1]
for delete in (viewer.layers.clear, viewer.layers.remove_selected, viewer.layers.pop):
    viewer.add_image(fwsb.shepp_logan(32))
    widget.paint()
    draw()
    viewer.layers[-1].paint((5, 5), 1)
    draw()
    widget.repaint()
    delete()
    draw()
assert at_home and all(at_home), at_home
viewer.close()
"""


@pytest.mark.usefixtures("display")
def test_a_deleted_masks_buffers_are_freed_in_the_canvas():
    done = subprocess.run([sys.executable, "-c", SESSION], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

"""Changes to a viewer that can all be taken back."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from napari.components.overlays import TextOverlay

from ...layers.access import holds


class Changes:
    """Each method changes the viewer, and notes how to undo that."""

    def __init__(self, viewer: Any) -> None:
        self.viewer = viewer
        self._values, self._layers = ExitStack(), ExitStack()

    def set(self, owner: Any, **values: Any) -> None:
        for name, value in values.items():
            if (old := getattr(owner, name)) != value:
                self.on_undo(setattr, owner, name, old)
                setattr(owner, name, value)

    def on_undo(self, action: Callable[..., Any], *args: Any) -> None:
        self._values.callback(action, *args)

    def connect(self, event: Any, callback: Callable[..., Any]) -> None:
        event.connect(callback)
        self.on_undo(event.disconnect, callback)

    def keep_camera(self) -> None:
        camera = self.viewer.scene.camera
        for name in ("zoom", "center"):
            self.on_undo(setattr, camera, name, getattr(camera, name))

    def label(self, text: str, position: str) -> Any:
        """Write `text` on the canvas, and return its overlay."""
        overlay = TextOverlay(text=text, position=position, font_size=13, visible=True)
        overlays, key = self.viewer.canvas.overlays, f"fwsb_{id(overlay)}"
        overlays[key] = overlay
        self.on_undo(overlays.pop, key)
        return overlay

    def add(self, layer: Any, model: Any) -> None:
        """Add `layer` without selecting it. Its contrast follows that of `model`."""
        selection = self.viewer.layers.selection
        selected = list(selection)
        self.viewer.layers.append(layer)
        selection.clear()
        selection.update(selected)
        self._layers.callback(self._remove, layer)

        def follow(_: Any) -> None:
            layer.contrast_limits, layer.gamma = model.contrast_limits, model.gamma

        self.connect(model.events.contrast_limits, follow)
        self.connect(model.events.gamma, follow)

    def move_to_bottom(self, layers: Sequence[Any]) -> None:
        self._layers.callback(self._arrange, list(self.viewer.layers))
        self._arrange(layers)

    def undo_values(self) -> None:
        """Undo all but the changes to the list of layers, which its own events cannot take."""
        self._values.close()

    def undo(self) -> None:
        self._values.close()
        self._layers.close()

    def _remove(self, layer: Any) -> None:
        if holds(self.viewer, layer):
            self.viewer.layers.remove(layer)

    def _arrange(self, wanted: Sequence[Any]) -> None:
        layers = self.viewer.layers
        for place, layer in enumerate(one for one in wanted if holds(self.viewer, one)):
            if layers[place] is not layer:
                layers.move(layers.index(layer), place)

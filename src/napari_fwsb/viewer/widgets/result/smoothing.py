"""The tie between the Smoothing slider and the card's result."""

from ...runs.run import Run
from ..options import Strength


class Smoothing:
    """The slider goes to a result's position when that is shown, and the result follows it."""

    def __init__(self, slider: Strength) -> None:
        self._slider = slider
        self._adjustable: list[Run] = []
        #: The run and the `strength` that the slider was last set to.
        self._shown: tuple[Run, float] | None = None

    @property
    def matters(self) -> bool:
        """Whether the slider would change the next run, or is being dragged."""
        return self._slider.value != 1 or self._slider.slider.isSliderDown()

    def show(self, runs: list[Run]) -> None:
        tunable = [run for run in runs if run.tunable]
        shown = (tunable[0], tunable[0].recipe.arguments.get("strength", 1.0)) if tunable else None
        if shown is not None and shown != self._shown:
            with self._slider.changed.blocked():
                self._slider.value = shown[1]
        self._shown, self._adjustable = shown, [run for run in tunable if run.adjustable]
        self._slider.setEnabled(bool(self._adjustable) or not runs)

    def apply(self) -> None:
        strength = self._slider.value
        for run in self._adjustable:
            run.adjust(strength=strength)

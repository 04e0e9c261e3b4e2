"""A decimal comma and a decimal point mean the same, in every box."""

import pytest
from qtpy.QtCore import QLocale, Qt

from napari_fwsb.viewer.widgets.parts.controls import Spin
from napari_fwsb.viewer.widgets.parts.numbers import numbers

VOXEL = (0.3, 0.1, 0.1)
READINGS = {
    "2,5": (2.5,),
    "2.5": (2.5,),
    "-0,125": (-0.125,),
    "1,5e-3": (0.0015,),
    "0,3 0,1 0,1": VOXEL,
    "0,3, 0,1, 0,1": VOXEL,
    "0.3, 0.1, 0.1": VOXEL,
    "0.3,0.1,0.1": VOXEL,
    "(0.3, 0.1, 0.1)": VOXEL,
    "0,3; 0,1": (0.3, 0.1),
    "0,3;0,1": (0.3, 0.1),
    "2, 5": (2, 5),
    " ": None,
}


@pytest.mark.parametrize("typed", READINGS)
def test_a_text_is_read_as_it_was_meant(typed):
    assert numbers(typed, "Size", (1, 2, 3)) == READINGS[typed]


@pytest.mark.parametrize("typed", ["1,000", "4,095", "0,3,0,1", "1,2,3", "1,000.5", "1.000,5"])
def test_a_text_with_two_readings_is_refused(typed):
    with pytest.raises(ValueError, match=r"Size: .* more than one way"):
        numbers(typed, "Size", range(1, 5))


def test_a_row_of_small_numbers_has_no_thousands():
    assert numbers("1,515", "Index", most=3) == (1.515,)


@pytest.mark.usefixtures("display")
@pytest.mark.parametrize("locale", ["en_US", "de_DE"])
def test_a_spin_box_takes_either_mark(qtbot, locale):
    before = QLocale()
    QLocale.setDefault(QLocale(locale))
    try:
        radius, wavelength = Spin(3.0, 0.5, 500, 0.5, " px"), Spin(520, 20, 9000, 10, " nm")
    finally:
        QLocale.setDefault(before)
    cases = [(radius, "2,5", 2.5), (radius, "2.25", 2.25), (radius, "0,75", 0.75)]
    for spin, typed, meant in [*cases, (wavelength, "461,7", 462), (wavelength, "509.2", 509)]:
        spin.native.selectAll()
        qtbot.keyClicks(spin.native, typed)
        assert spin.value == meant
        qtbot.keyClick(spin.native, Qt.Key.Key_Return)
        assert (spin.value, spin.native.cleanText()) == (meant, str(meant))

"""EPI in ISMRMRD files. Siemens' and Pulseq's are tested with those formats."""

import numpy as np
import pytest

from napari_fwsb.files import read_kspace

TIMES = {"rampUpTime": 100, "flatTopTime": 200, "rampDownTime": 100, "acqDelayTime": 40}
PARAMETER = "<userParameterLong><name>{}</name><value>{}</value></userParameterLong>"
PARAMETERS = "".join(PARAMETER.format(*one) for one in TIMES.items())
DESCRIPTION = f"<trajectoryDescription>{PARAMETERS}</trajectoryDescription>"


@pytest.fixture
def written(tmp_path, make):
    def write(navigated, turn=0.9, description=DESCRIPTION, path=None, scales=(1,)):
        header = make.xml((32, 32, 1), kind="epi").replace(
            "</encoding>", description + "</encoding>"
        )
        lines, navigators = make.echo_train(32, 64, turn)
        rows = [
            (one, 16, [24] + [22] * (1 - i % 2)) for i, one in enumerate(navigators)
        ] * navigated
        rows += [(one, y, [22] * (y % 2)) for y, one in enumerate(lines)]
        readouts = [
            make.readout(one * scale, y, 0, flags, path, sample_time_us=5, repetition=i)
            for i, scale in enumerate(scales)
            for one, y, flags in rows
        ]
        return make.write_ismrmrd(tmp_path / "epi.h5", header, readouts)

    return write


@pytest.mark.parametrize(("navigated", "turn"), [(False, 0.9), (False, -1.8), (True, 3.0)])
def test_ramps_and_ghost_are_corrected(written, make, navigated, turn):
    scan = read_kspace(written(navigated, turn))
    make.assert_blobs(scan)
    assert ("navigators" in scan.notes[0]) == navigated


def test_a_large_series_is_corrected_as_it_is_read(written, make, all_large):
    scan = read_kspace(written(True, scales=(1, 0.5)))
    assert not isinstance(scan.data, np.ndarray)
    make.assert_blobs(scan, [1, 0.5])


def test_ramps_of_unknown_shape_are_refused(written):
    with pytest.raises(ValueError, match="neither the ramps' times nor a trajectory"):
        read_kspace(written(False, description=""))


def test_a_stored_trajectory_gives_the_ramps(written, make):
    t = 40 + 5 * (np.arange(64) + 0.5)
    k = np.cumsum(np.minimum(1, np.minimum(t, 400 - t) / 100))
    k = (k + np.r_[0, k[:-1]]) / 2
    make.assert_blobs(read_kspace(written(False, description="", path=k[:, None])))

"""Marked voxels must lie, in a saved NIfTI file, where they were put in the patient."""

import nibabel
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import napari_fwsb as fwsb
from napari_fwsb.files.saving.opening import open_image

READ, PHASE, NORMAL = Rotation.from_euler("xyz", [20, 50, -70], degrees=True).as_matrix().T
CENTRE = np.array([12.0, -30.0, 7.0])
DIRECTIONS = {"read_dir": tuple(READ), "phase_dir": tuple(PHASE), "slice_dir": tuple(NORMAL)}
QUICK = {"lam": 1e-6, "max_iter": 3}


def marker(depth):
    """In RAS: 3 voxels of 2 mm along the readout, and 2 of 3 mm against the phase direction."""
    return (CENTRE + 6 * READ - 6 * PHASE + depth * NORMAL) * [-1, -1, 1]


def peak(path):
    volume = nibabel.load(path)
    values = volume.get_fdata()
    index = np.unravel_index(values.argmax(), values.shape)[:3]
    np.testing.assert_allclose(volume.get_qform(), volume.get_sform(), atol=1e-3)
    assert volume.header["sform_code"] == volume.header["qform_code"] == 1
    return nibabel.affines.apply_affine(volume.affine, index)


@pytest.fixture
def slices(tmp_path, make):
    """Writes oblique slices 4 mm thick at `depths`, with the marker in the first."""

    def write(depths, contrasts=1, directions=DIRECTIONS):
        lines = []
        for contrast, number in np.ndindex(contrasts, len(depths)):
            image = make.head(20, 24)
            image[10 - 2, 12 + 3] += 9 * (number == 0)
            place = {"position": tuple(CENTRE + depths[number] * NORMAL), **directions}
            lines += [
                make.readout(row, y, slice=number, contrast=contrast, **place)
                for y, row in enumerate(make.to_kspace(image))
            ]
        return make.write_ismrmrd(
            tmp_path / "s.h5", make.xml((24, 20, 1), fov=(48, 60, 4), recon_fov=(48, 60, 4)), lines
        )

    return write


@pytest.mark.parametrize("depths", [(5,), (5, 0, 10, -5), (10, 5, 0)])
@pytest.mark.parametrize(
    "keywords", [{}, {"shape": (15, 16)}, {"shift": (0.1, -0.25)}, {"axes": (-1, -2)}]
)
def test_oblique_slices(tmp_path, slices, depths, keywords):
    scan = fwsb.read_kspace(slices(depths, contrasts=2))
    fwsb.save(fwsb.reconstruct(scan, **QUICK, **keywords), tmp_path / "a.nii")
    np.testing.assert_allclose(peak(tmp_path / "a.nii"), marker(depths[0]), atol=1e-3)
    volume = nibabel.load(tmp_path / "a.nii")
    assert volume.shape[2:] == (len(depths), 2)
    assert volume.header.get_zooms()[2] == pytest.approx(5 if len(depths) > 1 else 4)


@pytest.mark.parametrize("vendor", ["Philips", "SIEMENS"])
def test_a_volume_with_oversampled_slices(tmp_path, make, vendor):
    image = np.stack([make.head(20, 24)] * 8)
    image[4 + 1, 10 - 2, 12 + 3] += 9
    # Siemens' image is the forward FFT of its k-space.
    kspace = (make.to_image if vendor == "SIEMENS" else make.to_kspace)(image, (0, 1, 2))
    place = {"position": tuple(CENTRE), **DIRECTIONS}
    lines = [make.readout(kspace[z, y], y, z, **place) for z, y in np.ndindex(8, 20)]
    system = "<{0}><systemVendor>{1}</systemVendor></{0}>".format(
        "acquisitionSystemInformation", vendor
    )
    header = make.xml((24, 20, 8), (24, 20, 5), (48, 60, 32), (48, 60, 20), more=system)
    scan = fwsb.read_kspace(make.write_ismrmrd(tmp_path / "s.h5", header, lines))
    fwsb.save(fwsb.reconstruct(scan, **QUICK), tmp_path / "a.nii")
    np.testing.assert_allclose(peak(tmp_path / "a.nii"), marker(4), atol=1e-3)


def test_uneven_slices_claim_no_orientation(tmp_path, slices):
    result = fwsb.reconstruct(fwsb.read_kspace(slices((0, 5, 17))), **QUICK)
    with pytest.warns(UserWarning, match="not evenly spaced"):
        fwsb.save(result, tmp_path / "a.nii")
    header = nibabel.load(tmp_path / "a.nii").header
    assert header["sform_code"] == header["qform_code"] == 0


def test_slices_that_are_not_parallel_claim_no_orientation(tmp_path, make):
    turned = {"read_dir": tuple(PHASE), "phase_dir": tuple(NORMAL), "slice_dir": tuple(READ)}
    lines = [
        make.readout(row, y, slice=n, position=tuple(5 * n * NORMAL), **directions)
        for n, directions in enumerate((DIRECTIONS, turned))
        for y, row in enumerate(make.to_kspace(make.head(20, 24)))
    ]
    scan = fwsb.read_kspace(make.write_ismrmrd(tmp_path / "s.h5", make.xml((24, 20, 1)), lines))
    result = fwsb.reconstruct(scan, **QUICK)
    with pytest.warns(UserWarning, match="not parallel"):
        fwsb.save(result, tmp_path / "a.nii")
    header = nibabel.load(tmp_path / "a.nii").header
    assert header["sform_code"] == header["qform_code"] == 0


def test_the_air_bubble_of_a_real_siemens_phantom_floats(data, make):
    scan = fwsb.read_kspace(data / "mri" / "siemens_phantom_r3.h5")
    bottle = np.linalg.norm(make.to_image(scan.calibration), axis=0)[:, 20:90]
    # The bubble is a dark notch in the rim of the bottle, about the column 55.
    rim = np.flatnonzero(bottle[:, 27] > 0.15 * bottle.max())
    notch = np.flatnonzero(bottle[:, 35] > 0.15 * bottle.max())
    assert notch[0] <= rim[0]
    assert notch[-1] < rim[-1]
    # The patient is supine, so up is the front, which is -y.
    np.testing.assert_allclose(scan.pose.directions[0], (0, -1, 0), atol=1e-3)


def test_no_directions_give_no_pose(slices):
    assert fwsb.read_kspace(slices((0, 5), directions={})).pose is None


@pytest.mark.parametrize("name", ["a.nii.gz", "a.cfl", "a.zarr"])
@pytest.mark.parametrize("depths", [(5,), (5, 0)])
def test_it_survives_reopening(tmp_path, slices, name, depths):
    fwsb.save(fwsb.reconstruct(fwsb.read_kspace(slices(depths)), **QUICK), tmp_path / name)
    fwsb.save(open_image(tmp_path / name), tmp_path / "b.nii")
    np.testing.assert_allclose(peak(tmp_path / "b.nii"), marker(5), atol=1e-3)


def test_it_survives_the_viewer(tmp_path, slices):
    from napari.components import ViewerModel

    from napari_fwsb.viewer.hooks.reader import read
    from napari_fwsb.viewer.hooks.writer import save_layer

    def opened(path):
        ((data, keywords, _),) = read(str(path))
        return viewer.add_image(data, **keywords)

    viewer = ViewerModel()
    run = fwsb.reconstruct_layer(viewer, opened(slices((5, 0, 10))), **QUICK)
    run.wait()
    save_layer(run.layer, tmp_path / "a.nii")
    again = opened(tmp_path / "a.nii")
    save_layer(again, tmp_path / "b.nii")
    again.scale = again.scale * [-1, 1, -1]
    save_layer(again, tmp_path / "mirrored.nii")
    for name in ("a.nii", "b.nii", "mirrored.nii"):
        np.testing.assert_allclose(peak(tmp_path / name), marker(5), atol=1e-3)

import pickle
from pathlib import Path
from shutil import unpack_archive

import numpy as np
import pytest
import zarr

import napari_fwsb as fwsb


def add_image(group, stack, version):
    axes = [{"name": "channel", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "zyx"]
    moves = [
        {"type": "scale", "scale": [1, 150, 50, 50]},
        {"type": "translation", "translation": [0, 0, 500, 1000]},
    ]
    multiscale = {
        "axes": axes,
        "datasets": [{"path": "s0", "coordinateTransformations": moves}],
        "coordinateTransformations": [{"type": "scale", "scale": [1, 2, 2, 2]}],
    }
    ome = {"multiscales": [multiscale], "omero": {"channels": [{"label": "a"}, {"label": "b"}]}}
    group.attrs.update({"ome": ome} if version == 3 else ome)
    group.create_array("s0", data=stack, chunks=(1, 2, 4, 4))


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr(tmp_path, rng, version):
    stack = rng.random((2, 5, 6, 8))
    add_image(zarr.create_group(tmp_path / "a.ome.zarr", zarr_format=version), stack, version)
    picture = fwsb.read_image(tmp_path / "a.ome.zarr", lazy=True)
    assert (picture.axis_labels, picture.channel_names) == (tuple("czyx"), ("a", "b"))
    assert (picture.spacing, picture.origin) == ((None, 0.3, 0.1, 0.1), (0, 0, 1, 2))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(picture.data)), stack)


def test_series_are_scenes_in_their_order(tmp_path):
    root = zarr.create_group(tmp_path / "a.zarr", zarr_format=2)
    root.create_group("OME")
    for q in range(11):
        add_image(root.create_group(str(q)), np.full((2, 2, 4, 4), q), 2)
    picture = fwsb.read_image(tmp_path / "a.zarr", 2)
    assert (len(picture.scenes), picture.data.max()) == (11, 2)


@pytest.mark.parametrize(
    ("shape", "names", "labels"),
    [((9, 2, 6, 8), None, "z c y x"), ((6, 8, 3), None, "y x rgb"), ((5, 6, 8), "tyx", "t y x")],
)
def test_plain_arrays(tmp_path, shape, names, labels):
    zarr.create_array(tmp_path / "a.zarr", data=np.ones(shape), dimension_names=names)
    assert fwsb.read_image(tmp_path / "a.zarr").axis_labels == tuple(labels.split())


@pytest.mark.parametrize("name", ["a.zarr", "a.ome.tif"])
def test_what_we_save_comes_back(tmp_path, rng, name):
    given = fwsb.Picture(
        rng.random((5, 2, 6, 8)), tuple("zcyx"), (0.3, None, 0.1, 0.1), ("a", "b"), (), (3, 0, 1, 2)
    )
    fwsb.save(given, tmp_path / name)
    found = fwsb.read_image(tmp_path / name)
    np.testing.assert_array_equal(found.data, given.data)
    for field in ("axis_labels", "spacing", "origin", "channel_names"):
        assert getattr(found, field) == getattr(given, field)


@pytest.mark.parametrize("state", ["half", "finished"])
def test_a_folder_of_format_1(tmp_path, state):
    unpack_archive(Path(__file__).parents[2] / f"release/7d683d2/given-{state}.zip", tmp_path)
    folder = min(tmp_path.rglob("zarr.json"), key=lambda one: len(one.parts)).parent
    picture = fwsb.read_image(folder)
    stored = zarr.open_array(folder / "0")[...]
    np.testing.assert_array_equal(np.sort(picture.data, None), np.sort(stored, None))
    assert any("not finished" in note for note in picture.notes) == (state == "half")

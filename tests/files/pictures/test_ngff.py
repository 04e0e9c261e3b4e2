"""OME-Zarr 0.6, laid out as its schema says, and versions that are refused."""

import numpy as np
import pytest
import zarr

import napari_fwsb as fwsb

SCALE = {"type": "scale", "scale": [300, 100, 100]}
PLACED = {
    "type": "sequence",
    "transformations": [SCALE, {"type": "translation", "translation": [0, 500, 1000]}],
}
TURN = {"type": "rotation", "rotation": [[1, 0, 0], [0, 0, 1], [0, -1, 0]]}


def system(name, unit):
    length = {"unit": unit} if unit else {}
    return {"name": name, "axes": [{"name": q, "type": "space", **length} for q in "zyx"]}


def read(folder, move, version="0.6", unit="nanometer", onward=None):
    def end(**named):
        return next(iter(named.values())) if "dev" in version else named

    move = move | {"input": end(path="s0"), "output": end(name="own")}
    multiscale = {
        "coordinateSystems": [system("atlas", "millimeter"), system("own", unit)],
        "datasets": [{"path": "s0", "coordinateTransformations": [move]}],
    }
    if onward:
        ends = {"input": end(name="own"), "output": end(name="atlas")}
        multiscale["coordinateTransformations"] = [onward | ends]
    ome = {"version": version, "multiscales": [multiscale]}
    group = zarr.create_group(folder / "a.zarr", attributes={"ome": ome})
    group.create_array("s0", data=np.ones((4, 5, 6)))
    group.create_array("steps", data=np.array(SCALE["scale"]))
    return fwsb.read_image(folder / "a.zarr")


@pytest.mark.parametrize("version", ["0.6", "0.6rc0", "0.6.dev2"])
def test_units_are_those_of_the_system_that_the_level_leads_to(tmp_path, version):
    picture = read(tmp_path, PLACED, version)
    assert (picture.axis_labels, picture.notes) == (("z", "y", "x"), ())
    assert (picture.spacing, picture.origin) == ((0.3, 0.1, 0.1), (0, 0.5, 1))


def test_a_scale_that_is_stored_as_an_array(tmp_path):
    assert read(tmp_path, {"type": "scale", "path": "steps"}).spacing == (0.3, 0.1, 0.1)


@pytest.mark.parametrize("onward", [TURN, SCALE])
def test_a_registration_leaves_the_voxel_size(tmp_path, onward):
    picture = read(tmp_path, SCALE, onward=onward)
    assert picture.spacing == (0.3, 0.1, 0.1)
    assert picture.notes == ("The file's transformation to 'atlas' is not applied.",)


def test_units_that_only_a_further_system_has(tmp_path):
    onward = {"type": "scale", "scale": [2e-3, 1e-3, 1e-3]}
    assert read(tmp_path, {"type": "identity"}, unit=None, onward=onward).spacing == (2, 1, 1)


@pytest.mark.parametrize(
    ("version", "move"), [("0.7", SCALE), ("0.10", SCALE), ("1.0", SCALE), ("0.6", TURN)]
)
def test_what_cannot_be_read_is_refused_by_its_version(tmp_path, version, move):
    with pytest.raises(ValueError, match=rf"a\.zarr: it is OME-Zarr {version}\b.*Upgrade"):
        read(tmp_path, move, version)

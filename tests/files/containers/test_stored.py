import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.io import savemat

from napari_fwsb.files import read_kspace

pytestmark = pytest.mark.usefixtures("all_large")


@pytest.fixture
def stack(make):
    return make.to_kspace(np.stack([make.with_coils(make.head(seed=i)) for i in range(3)]))


@pytest.fixture
def files(tmp_path, make, stack):
    np.save(tmp_path / "f.npy", stack)
    np.savez(tmp_path / "f.npz", other=np.ones(3), data=stack)
    savemat(tmp_path / "5.mat", {"data": stack})
    lines = [make.readout(stack[i, :, y], y, slice=i) for i, y in np.ndindex(3, 48)]
    return [
        *(tmp_path / name for name in ("f.npy", "f.npz", "5.mat")),
        make.write_mat73(tmp_path / "7.mat", data=stack),
        make.write_hdf5(tmp_path / "f.h5", kspace=stack),
        make.write_ismrmrd(tmp_path / "f.mrd", make.xml((40, 48, 1)), lines),
    ]


def test_large_files_come_one_slice_at_a_time(files, stack):
    for path in files:
        data = read_kspace(path).data
        assert data.chunksize == (1, 4, 48, 40), path.name
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(data)).compute(), stack)


def test_many_threads_read_one_file(files, stack):
    data = read_kspace(files[-1]).data
    with ThreadPoolExecutor(8) as pool:
        for i, part in enumerate(pool.map(lambda i: data[i % 3].compute(), range(150))):
            np.testing.assert_array_equal(part, stack[i % 3])


def test_slices_are_read_in_another_process(files, stack):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster):
        for path in files:
            np.testing.assert_array_equal(read_kspace(path).data[2].compute(), stack[2])


def test_a_file_that_is_lost_later_is_named(tmp_path, make, stack):
    path = make.write_cfl(tmp_path / "k", stack.T[:, :, None, :, *[None] * 9])
    scan = read_kspace(path)
    np.testing.assert_array_equal(scan.data[..., 1].compute(), stack[1].T)
    path.write_bytes(b"")
    with pytest.raises(ValueError, match=r"k\.cfl"):
        scan.data.compute()

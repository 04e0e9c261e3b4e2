"""Known scans, and writers for each format that share no code with the readers."""

import os
import re
import shutil
import subprocess
import warnings
from contextlib import contextmanager
from types import SimpleNamespace

import h5py
import numpy as np
import psutil
import pytest

from napari_fwsb.files.containers import limits


def to_kspace(image, axes=(-2, -1)):
    shifted = np.fft.fftn(np.fft.ifftshift(image, axes), axes=axes, norm="ortho")
    return np.fft.fftshift(shifted, axes).astype(np.complex64)


def to_image(kspace, axes=(-2, -1)):
    return to_kspace(np.conj(np.asarray(kspace)), axes).conj()


def head(height=48, width=40, seed=0):
    """An oval with spots, which differ with the seed."""
    y, x = np.mgrid[-1 : 1 : height * 1j, -1 : 1 : width * 1j]
    image = 1.0 * (np.hypot(y, x) < 0.8 - 0.04 * (seed % 5))
    for a, b, level in np.random.default_rng(seed).uniform(-0.5, 0.5, (12, 3)):
        image += level * (np.hypot(y - a, x - b) < 0.17)
    return image


def with_coils(image, count=4):
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in image.shape[-2:]), indexing="ij")
    angles = 2 * np.pi * np.arange(count) / count
    maps = [np.exp(1j * a - (y - np.sin(a)) ** 2 / 2 - (x - np.cos(a)) ** 2 / 2) for a in angles]
    return np.stack([image * m for m in maps])


def radial(images, spokes=30):
    """Samples (…, sample, spoke) by a direct sum, and their trajectory as complex numbers."""
    n = images.shape[-1]
    k = (np.arange(n)[:, None] - n // 2) / n * np.exp(1j * np.pi * np.arange(spokes) / spokes)
    waves = [np.exp(-2j * np.pi * c[..., None] * (np.arange(n) - n // 2)) for c in (k.real, k.imag)]
    return np.einsum("...yx,spy,spx->...sp", images, *waves, optimize=True) / n, k


def xml(encoded, recon=None, fov=None, recon_fov=None, centre=None, kind="cartesian", more=""):
    """An ISMRMRD header. Sizes are (x, y, z), and voxels 2 mm unless fields of view are given."""

    def space(matrix, extent):
        extent = extent or [2 * n for n in matrix]
        triple = "<x>{}</x><y>{}</y><z>{}</z>".format
        return (
            f"<matrixSize>{triple(*matrix)}</matrixSize>"
            f"<fieldOfView_mm>{triple(*extent)}</fieldOfView_mm>"
        )

    step = f"<kspace_encoding_step_1><center>{centre}</center></kspace_encoding_step_1>"
    return (
        '<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD"><encoding>'
        f"<encodedSpace>{space(encoded, fov)}</encodedSpace>"
        f"<reconSpace>{space(recon or encoded, recon_fov)}</reconSpace>"
        f"<encodingLimits>{'' if centre is None else step}</encodingLimits>"
        f"<trajectory>{kind}</trajectory></encoding>{more}</ismrmrdHeader>"
    )


def readout(samples, y=0, z=0, flags=(), trajectory=None, **fields):
    import ismrmrd

    samples = np.ascontiguousarray(np.atleast_2d(samples), np.complex64)
    path = None if trajectory is None else np.ascontiguousarray(trajectory, np.float32)
    line = ismrmrd.Acquisition.from_array(samples, path)
    line.center_sample = samples.shape[1] // 2
    line.idx.kspace_encode_step_1, line.idx.kspace_encode_step_2 = y, z
    for flag in flags:
        line.set_flag(flag)
    for name, value in fields.items():
        setattr(line.idx if hasattr(line.idx, name) else line, name, value)
    return line


def write_ismrmrd(path, header, lines, group="dataset"):
    import ismrmrd

    with ismrmrd.File(path, "a") as file:
        file[group].acquisitions = lines
    with h5py.File(path, "a") as file:
        file[group].create_dataset("xml", data=[header], dtype=h5py.string_dtype("ascii"))
    return path


def write_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)
    return path


def write_mat73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            values = np.ascontiguousarray(array.T)
            if values.dtype.kind == "c":
                values = values.astype(complex).view([("real", "f8"), ("imag", "f8")])
            file[name] = values
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def write_cfl(stem, array):
    stem.with_name(stem.name + ".hdr").write_text(
        "# Dimensions\n" + " ".join(map(str, array.shape)) + "\n"
    )
    path = stem.with_name(stem.name + ".cfl")
    path.write_bytes(array.astype("<c8").tobytes("F"))
    return path


@pytest.fixture(scope="session")
def make():
    makers = (to_kspace, to_image, head, with_coils, radial, xml, readout)
    writers = (write_ismrmrd, write_hdf5, write_mat73, write_cfl)
    return SimpleNamespace(**{function.__name__: function for function in makers + writers})


@pytest.fixture
def kspace():
    """Four coils of 48 × 40."""
    return to_kspace(with_coils(head()))


@pytest.fixture
def all_large(monkeypatch):
    """Every file counts as large."""
    monkeypatch.setattr(limits, "LAZY_BYTES", 4096)


@pytest.fixture
def peer(tmp_path):
    """Runs a command of BART or the ISMRMRD tools in `tmp_path`, and returns what it prints."""

    def run(command):
        words = command.split()
        if shutil.which(words[0]) is None:
            pytest.skip(f"{words[0]} is not installed (Debian: bart, ismrmrd-tools)")
        return subprocess.run(
            words, cwd=tmp_path, check=True, capture_output=True, text=True
        ).stdout

    return run


def cuts(content, rng, count):
    """Shorter copies. Headers and trailers are short, so both ends get more than their share."""
    for _ in range(count):
        length = int(len(content) ** rng.random())
        yield content[: rng.choice([length - 1, len(content) - length, rng.integers(len(content))])]


def alterations(content, rng, count):
    """Copies with other bytes, with an extreme binary number, or with another written number."""
    numbers = [found.span() for found in re.finditer(rb"(?<=[\s\"(\[=>])-?\d+", content)]
    extremes = (b"\xff\x7f", b"\xff\xff\xff\x7f", b"\xff" * 4, bytes(4), b"\x00\x40", b"\x40\x00")
    written = (b"0", b"-1", b"3", b"16000", b"100000000", b"9" * 20, b"1e999", b"x", b"")
    # Padding is most of some files, so only bytes near something else are chosen.
    used = np.flatnonzero(np.convolve(np.frombuffer(content, np.uint8) > 0, np.ones(9), "same"))
    for trial in range(count):
        start = int(rng.choice(used[: rng.choice([64, 300, 3000, len(used)])]))
        new = extremes[rng.integers(len(extremes))] if trial % 3 else rng.bytes(rng.integers(1, 4))
        stop = start + len(new)
        if trial % 3 == 2 and numbers:
            start, stop = numbers[rng.integers(len(numbers))]
            new = written[rng.integers(len(written))]
        yield content[:start] + new + content[stop:]


@contextmanager
def capped_memory(room=2**30):
    """Where the system can, an allocation fails once the process has grown by `room` bytes."""
    process = psutil.Process()
    if not hasattr(process, "rlimit"):
        yield
        return
    before = process.rlimit(psutil.RLIMIT_AS)
    process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + room, before[1]))
    try:
        yield
    finally:
        process.rlimit(psutil.RLIMIT_AS, before)


@pytest.fixture
def capped():
    return capped_memory


@pytest.fixture
def withstands_damage():
    """Checks that cut and altered copies of a file are read whole or refused by name.

    `read` takes `path` and gives an array. `part` is the file to damage, if it is another.
    With `checksum`, an altered copy must give the same array too. For a longer search, set
    DAMAGE_TRIALS.
    """
    trials = int(os.environ.get("DAMAGE_TRIALS", 24))

    def check(read, path, part=None, checksum=False):
        part = part or path
        content, whole = part.read_bytes(), np.array(read(path))
        rng = np.random.default_rng(0)
        cases = [(one, True) for one in cuts(content, rng, trials // 2)]
        cases += [(one, checksum) for one in alterations(content, rng, trials)]
        for damaged, same in cases:
            part.write_bytes(damaged)
            try:
                with capped_memory(), warnings.catch_warnings(action="ignore"):
                    found = np.asarray(read(path))
            except ValueError as error:
                assert path.name in str(error)  # noqa: PT017
                assert "memory" not in str(error)  # noqa: PT017
                continue
            if same:
                np.testing.assert_array_equal(found, whole)
            assert found.nbytes <= 2**26
        part.write_bytes(content)

    return check

"""Time the default runs of `planes` with this source and with that of a commit. It only prints."""

import argparse
import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

import napari_fwsb as fwsb

from . import planes
from .defaults import BASELINE, ROOT, _apart


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.against_commit", description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--quick", action="store_true", help="small problems")
    given = parser.parse_args()
    packed = subprocess.run(["git", "archive", given.commit, "src"], cwd=ROOT, capture_output=True)
    if packed.returncode:
        parser.error(packed.stderr.decode().strip())
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
            archive.extractall(folder, filter="data")
        sources = {"This source": ROOT / "src", given.commit: Path(folder, "src")}
        for make, dark in ((planes.shaken_photo, 0), (planes.fine_confocal, BASELINE)):
            (image, psf, truth), times = make(given.quick), []
            print(make.__name__, image.shape)
            for name, source in sources.items():
                # The first run compiles the kernels that only a large image needs.
                _apart(image, psf, source=source)
                result, seconds, memory = _apart(image, psf, source=source)
                times.append(seconds)
                decibels = fwsb.psnr(result - dark, truth - dark)
                print(f"  {name}: {seconds:.2f} s, {decibels:.2f} dB, {memory:.0f} MB", flush=True)
            print(f"  Ratio: {times[1] / times[0]:.2f}")


if __name__ == "__main__":
    main()

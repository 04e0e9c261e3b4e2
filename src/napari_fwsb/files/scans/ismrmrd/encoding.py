"""The XML header of ISMRMRD and fastMRI files, and the grid that it describes."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple
from xml.etree import ElementTree

from ....compute.arrays import Array
from ...containers import limits


class Axis(NamedTuple):
    """One direction of an encoding. Fields of view are in mm, and 0 where they are not given."""

    encoded: int
    encoded_fov: float
    recon: int
    recon_fov: float
    centre: int | None

    @property
    def grid(self) -> int:
        """Points of k-space that span the encoded field of view at the image's voxel size."""
        if not (self.encoded_fov and self.recon_fov):
            return max(self.encoded, self.recon)
        exact = min(self.recon * self.encoded_fov / self.recon_fov, limits.SIDE)
        # Scanners round the matrix and the field of view separately.
        return max(self.recon, self.encoded if abs(exact - self.encoded) < 1.5 else round(exact))

    @property
    def spacing(self) -> float:
        """Voxel size in mm, or 0."""
        if self.encoded_fov and not self.encoded_fov >= self.recon_fov > 0:
            return self.encoded_fov / self.grid
        return self.recon_fov / self.recon


@dataclass(frozen=True)
class Encoding:
    x: Axis
    y: Axis
    z: Axis
    trajectory: str
    separate_calibration: bool
    noise_bandwidth: float
    #: The counter that runs over diffusion encodings, or "".
    diffusion: str
    vendor: str
    #: The numbers that describe the trajectory, such as EPI's rampUpTime in µs.
    timing: dict[str, float]

    @property
    def cartesian(self) -> bool:
        return self.trajectory in ("cartesian", "epi")

    def flattened(self) -> "Encoding":
        """As one slice, which is as thick as the slab."""
        return replace(self, z=self.z._replace(encoded=1, recon=1, centre=None))


def parse(xml: bytes) -> list[Encoding]:
    """The encodings of a header. Only the fields in use have to be present and valid."""
    if len(xml) > limits.HEADER_BYTES or b"<!ENTITY" in xml:
        raise ValueError("its XML header is over 16 MiB or defines entities. Export it again.")
    try:
        root = ElementTree.fromstring(xml.strip(b"\0 \t\r\n"))
    except ElementTree.ParseError as error:
        raise ValueError(f"its XML header is damaged ({error}). Export it again.") from error
    bandwidth = _number(root, "acquisitionSystemInformation/relativeReceiverNoiseBandwidth")
    found = []
    for node in root.findall("{*}encoding"):
        x, y, z = (_axis(node, name, step) for step, name in enumerate("xyz"))
        if x.encoded == 2 * x.recon and x.encoded_fov == x.recon_fov:
            # Converters often double the readout's matrix and forget its field of view.
            x = x._replace(encoded_fov=2 * x.recon_fov)
        found.append(
            Encoding(
                x,
                y,
                z,
                trajectory=_text(node, "trajectory").lower() or "cartesian",
                separate_calibration=_text(node, "parallelImaging/calibrationMode")
                in ("separate", "external"),
                noise_bandwidth=bandwidth if bandwidth and bandwidth <= 1 else 1.0,
                diffusion=_text(root, "sequenceParameters/diffusionDimension").lower(),
                vendor=_text(root, "acquisitionSystemInformation/systemVendor").lower(),
                timing=_timing(node) if _text(node, "trajectory").lower() == "epi" else {},
            )
        )
    return found


def spacing(axes: tuple[Axis, ...]) -> tuple[float, ...] | None:
    return tuple(axis.spacing for axis in axes) if all(axis.spacing for axis in axes) else None


def narrowed(kspace: Array, axis: int, n: int) -> Array:
    """Remove the oversampling of a fully sampled axis, down to `n`. The noise level stays."""
    if kspace.shape[axis] == n:
        return kspace
    from ....mri.operators.fourier import cropped  # Loads SciPy, which slows napari's start.

    return cropped(kspace, axis, n)


def _timing(node: ElementTree.Element) -> dict[str, float]:
    found = node.findall("{*}trajectoryDescription/*")
    times = (one for one in found if _text(one, "name").endswith("Time"))
    return {_text(one, "name"): _number(one, "value") or 0.0 for one in times}


def _text(node: ElementTree.Element, where: str) -> str:
    return (node.findtext("{*}" + where.replace("/", "/{*}")) or "").strip()


def _number(node: ElementTree.Element, where: str, most: float = 1e9) -> float | None:
    text = _text(node, where)
    if not text:
        return None
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value <= most:
        raise ValueError(
            f"its XML header gives {where} as {text[:40]!r}, not a number from 0 to {most:,.0f}. "
            "Export it again."
        )
    return value


def _axis(node: ElementTree.Element, name: str, step: int) -> Axis:
    encoded, recon = (
        int(_number(node, f"{space}/matrixSize/{name}", limits.SIDE) or 0)
        for space in ("encodedSpace", "reconSpace")
    )
    encoded_fov, recon_fov = (
        _number(node, f"{space}/fieldOfView_mm/{name}") or 0.0
        for space in ("encodedSpace", "reconSpace")
    )
    if not recon:
        recon, recon_fov = encoded, encoded_fov
    centre = _number(node, f"encodingLimits/kspace_encoding_step_{step}/center", 2**16)
    return Axis(
        encoded or recon, encoded_fov, recon, recon_fov, None if centre is None else int(centre)
    )

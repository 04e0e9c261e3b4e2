"""The PSF of a fluorescence microscope, from the numbers that describe it."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np

from ...compute.arrays import Array, Shape
from .diffraction import Optics, voxels
from .psf import number, per_axis, psf_shape
from .pupil import ZERNIKE, aberrated_voxels

Mode = Literal["widefield", "confocal", "spinning-disc", "light-sheet"]
MODES: tuple[str, ...] = get_args(Mode)
#: The aperture of a light sheet, where none is given. At 488 nm it is 1.8 µm thick.
SHEET_NA = 0.1


def microscope_psf(
    na: float,
    wavelength: float,
    spacing: float | Sequence[float],
    *,
    mode: Mode = "widefield",
    immersion_index: float | None = None,
    sample_index: float | None = None,
    depth: float = 0,
    excitation: float | None = None,
    pinhole: float = 1,
    size: int | Sequence[int] | None = None,
    pinhole_spacing: float = 5,
    sheet_na: float = SHEET_NA,
    plane: Literal["xy", "xz"] = "xy",
    aberrations: Mapping[str, float] | None = None,
) -> Array:
    """Return the PSF of a fluorescence microscope. All lengths are in micrometres.

    Parameters
    ----------
    na : float
        Numerical aperture of the objective.
    wavelength : float
        Of the emitted light, in vacuum: 0.52 for green.
    spacing : float or sequence of float
        Voxel size in the sample. ``(z, y, x)`` gives a 3-D PSF. ``(y, x)`` or one number gives
        the plane of best focus.
    mode : {"widefield", "confocal", "spinning-disc", "light-sheet"}
        The kind of microscope.
    immersion_index : float, optional
        Refractive index in front of the objective. By default air (1) for `na` below 1, water
        (1.333) up to 1.2, and oil (1.518) above.
    sample_index : float, optional
        Refractive index of the sample; by default that of the immersion medium. Where the two
        differ, spherical aberration grows with `depth`.
    depth : float
        Distance of the object from the coverslip.
    excitation : float, optional
        Wavelength of the laser, which widefield ignores; by default `wavelength`.
    pinhole : float
        Diameter of the pinhole, or of each in a disc, in Airy units of 1.22 `wavelength` / `na`.
    size : int or sequence of int, optional
        Length in voxels, for all axes or for each. By default it follows from the optics.
    pinhole_spacing : float
        Distance between the pinholes of a spinning disc, in pinhole diameters.
    sheet_na : float
        Aperture of the Gaussian beam that forms a light sheet.
    plane : {"xy", "xz"}
        "xz" takes `spacing` as ``(z, x)``, and gives the section along the optical axis.
    aberrations : dict, optional
        The root mean square of the wavefront's error in radians at `wavelength`, by Zernike mode:
        "spherical", "coma" (along x), "vertical_coma", "astigmatism" (between x and y) and
        "oblique_astigmatism". A good objective has under 0.2 in all.

    Returns
    -------
    numpy.ndarray
        The light in each voxel, summing to 1, with the best focus at ``n // 2``. Planes of a
        higher index lie deeper in the sample.

    Examples
    --------
    >>> microscope_psf(1.4, 0.52, 0.065).shape
    (57, 57)
    >>> microscope_psf(1.2, 0.52, (0.2, 0.08, 0.08), mode="confocal", excitation=0.488).ndim
    3
    """
    if mode not in MODES:
        raise ValueError(f"mode={mode!r} is unknown. Choose one of {', '.join(map(repr, MODES))}.")
    if plane not in ("xy", "xz"):
        raise ValueError(f"plane={plane!r} is unknown. Choose 'xy' or 'xz'.")
    if number(pinhole_spacing, "pinhole_spacing") < 1:
        raise ValueError(
            f"pinhole_spacing={pinhole_spacing} would make the pinholes overlap. "
            "Give it in pinhole diameters, usually 5 or 10."
        )
    if not 1e-3 <= number(sheet_na, "sheet_na") < 1.5:
        raise ValueError(f"sheet_na={sheet_na} is not an aperture. Light sheets have 0.02 to 0.5.")
    na = number(na, "na")
    if immersion_index is None:
        immersion_index = default_immersion(na)
    immersion = _index(immersion_index, "immersion_index")
    if not 1e-3 <= na < immersion:
        raise ValueError(
            f"na={na} is impossible with immersion_index={immersion}. The aperture must be at "
            "least 0.001 and below the index: 1 for air, 1.333 for water, 1.518 for oil."
        )
    if number(pinhole, "pinhole", zero=True) > 20:
        raise ValueError(f"pinhole={pinhole} is over 20. Give it in Airy units, usually about 1.")
    wavelength = _wavelength(wavelength, "wavelength")
    laser = wavelength if excitation is None else _wavelength(excitation, "excitation")
    optics = Optics(
        na=na,
        emission=wavelength,
        excitation=laser if mode in ("confocal", "spinning-disc") else None,
        pinhole=float(pinhole),
        immersion=immersion,
        sample=immersion if sample_index is None else _index(sample_index, "sample_index"),
        depth=number(depth, "depth", zero=True),
        pitch=float(pinhole_spacing) if mode == "spinning-disc" else None,
        waist=laser / (math.pi * sheet_na) if mode == "light-sheet" else None,
    )
    voxel = per_axis(spacing, 3 if np.size(spacing) >= 3 and plane == "xy" else 2, "spacing")
    if plane == "xz":
        voxel = voxel[[0, 1, 1]]
    if voxel[-2:].max() > 40 * optics.airy or voxel[0] > 100 * optics.axial:
        raise ValueError(
            f"spacing={spacing} is far coarser than the resolution, {optics.airy:.2g} µm, so no "
            "blur would show. Give the voxel size in the sample, in micrometres."
        )
    errors = _aberrations(aberrations)
    model: Any = partial(aberrated_voxels, aberrations=errors) if errors else voxels
    if plane == "xz":
        planes, width = psf_shape(optics.size(voxel)[::2] if size is None else size, 2)
        psf = model(optics, voxel, (planes, 1, width))[:, 0]
    else:
        shape = psf_shape(optics.size(voxel) if size is None else size, len(voxel))
        psf = model(optics, voxel, shape)
    return psf / psf.sum(dtype=float)


def psf_of(optics: Mapping[str, Any], **changes: Any) -> Array:
    """`microscope_psf` with these keywords."""
    return microscope_psf(**{**optics, **changes})


def default_immersion(na: float) -> float:
    return 1.0 if na < 1 else 1.333 if na <= 1.2 else 1.518


def size_through_stack(
    na: float, wavelength: float, spacing: Sequence[float], shape: Sequence[int]
) -> Shape:
    """The `size` of a widefield PSF that carries each plane's haze to all others of a z-stack.

    It is as wide as the cone of light, but at most twice the image's width, and 129 pixels. Light
    from over 128 planes away is almost uniform, and is left out.
    """
    voxel = per_axis(spacing, 3, "spacing")
    # Even a thin stack needs the axial lobes, and a narrow one the first rings.
    planes = min(max(shape[0] - 1, math.ceil(8 * wavelength / na**2 / voxel[0])), 128)
    rings = 5 * wavelength / na
    # The cone is widest in air.
    slope = na / math.sqrt(1 - na**2) if na < 0.9 else 2.0
    cone = (rings + slope * planes * voxel[0]) / voxel[1:]
    room = np.maximum(np.subtract(shape[1:], 1), rings / voxel[1:])
    radii = np.ceil(np.minimum(np.minimum(cone, room), 64))
    return tuple(2 * int(n) + 1 for n in (planes, *radii))


def _aberrations(given: Any) -> dict[str, float]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ValueError(
            f"aberrations={given!r} is no dict. Give one such as {{'spherical': 0.5}}."
        )
    for name, radians in given.items():
        if name not in ZERNIKE:
            raise ValueError(
                f"The aberration {name!r} is unknown. Choose from {', '.join(map(repr, ZERNIKE))}."
            )
        if not (isinstance(radians, Real) and abs(float(radians)) <= 10):
            raise ValueError(
                f"The aberration {name}={radians!r} is not allowed. Give radians, from -10 to 10."
            )
    return {name: float(radians) for name, radians in given.items() if radians}


def _wavelength(value: float, name: str) -> float:
    if not 0.1 <= number(value, name) <= 20:
        raise ValueError(f"{name}={value} is not light in micrometres. For 520 nm, give 0.52.")
    return float(value)


def _index(value: float, name: str) -> float:
    if not 1 <= number(value, name) <= 4:
        raise ValueError(
            f"{name}={value} is not a refractive index. Air has 1, water 1.333 and oil 1.518."
        )
    return float(value)

"""Sharp scenes with a peak of 1: specimens, photos, text and anatomy."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from scipy.io import loadmat
from skimage import data, transform

import napari_fwsb as fwsb
from napari_fwsb.blur import specimens
from napari_fwsb.mri.simulation.phantom import beating_heart

from .. import scenes
from .case import shared
from .draws import Draw
from .kspace import root_sum_of_squares

BUNDLED = ("astronaut", "camera", "chelsea", "coffee", "rocket", "immunohistochemistry", "brick")


def specimen(draw: Draw, shape: tuple[int, ...], voxel: tuple[float, ...], zoom: float = 1.0):
    """Fluorescence, whose finest detail is about `zoom` pixels wide."""
    kind = draw.one_of("scene", ["sparse cells"] * 2 + ["dense cells"] * 2 + ["spots", "tissue"])
    small = tuple(int(np.ceil(n / zoom)) for n in shape)
    steps = np.divide(voxel, min(voxel))
    if kind == "spots":
        scene, count = np.zeros(small), round(draw.between("spots", 10, 300))
        scene.flat[draw.rng.integers(scene.size, size=count)] = draw.rng.uniform(0.2, 1, count)
        scene = ndimage.gaussian_filter(scene, 0.8 / steps)
    elif kind == "tissue":
        # Bright membranes round cells of uneven brightness, with no dark ground.
        field = ndimage.gaussian_filter(draw.rng.standard_normal(small), 4 / steps)
        field /= field.std()
        scene = np.exp(-((field / 0.25) ** 2)) + 0.15 * (1.3 + np.tanh(2 * field))
        scene += specimens.cells(small, draw.seed(), voxel)
    else:
        layers = 1 if kind == "sparse cells" else 6
        scene = sum(specimens.cells(small, draw.seed(), voxel) for _ in range(layers))
    if small != shape:
        scene = transform.resize(scene, shape, order=3 if len(shape) == 2 else 1)
    scene = scene / scene.max() + draw.one_of("background", [0, 0, 0.01, 0.1])
    return (scene / scene.max()).astype(np.float32)


def picture(draw: Draw, side: int, colour: bool = False) -> np.ndarray:
    """A square of stored values. Text, anatomy and flat shapes are always grey."""
    kind = draw.one_of("scene", ["kodak"] * 5 + ["bundled"] * 2 + ["text", "anatomy", "shapes"])
    if kind == "text":
        return _text(draw, side)
    if kind == "anatomy":
        return anatomy(draw, side)
    if kind == "shapes":
        return scenes.shapes((side, side), 25, draw.seed())
    if kind == "kodak":
        path = shared(f"data/scenes/kodak_{draw.one_of('photo', range(1, 25)):02}.png")
        photo = np.asarray(Image.open(path).convert("RGB")) / 255
    else:
        photo = getattr(data, draw.one_of("photo", BUNDLED))() / 255
    if photo.ndim == 3 and not colour:
        photo = photo @ [0.299, 0.587, 0.114]
    lacking = [(0, max(0, side - n)) for n in photo.shape[:2]]
    photo = np.pad(photo, lacking + [(0, 0)] * (photo.ndim - 2), "symmetric")
    top, left = (draw.rng.integers(n - side + 1) for n in photo.shape[:2])
    return photo[top : top + side, left : left + side].astype(np.float32)


def _text(draw: Draw, side: int) -> np.ndarray:
    height, page = round(draw.between("type size", 10, 28)), Image.new("L", (side, side), 230)
    font, letters = ImageFont.load_default(height), list(string.ascii_lowercase + "AEMRT17     ")
    for top in range(0, side, round(1.4 * height)):
        ImageDraw.Draw(page).text((0, top), "".join(draw.rng.choice(letters, 80)), 25, font)
    return np.asarray(page, np.float32) / 255


def anatomy(draw: Draw, side: int) -> np.ndarray:
    kind = draw.one_of("anatomy", ["brain", "head", "abdomen", "rat", "chest", "Shepp-Logan"])
    if kind == "chest":
        image = beating_heart(side, 4)[draw.rng.integers(4)]
    elif kind == "Shepp-Logan":
        image = fwsb.shepp_logan(2 * side)
    elif kind == "rat":
        image = loadmat(shared("data/scanners/rat_cine.mat"))["image0"][..., draw.rng.integers(8)]
    else:
        image = root_sum_of_squares(full_scan(kind))
    image = np.rot90(transform.resize(image, (side, side), order=3), draw.rng.integers(4))
    return (image / image.max()).astype(np.float32)


def full_scan(name: str) -> np.ndarray:
    """Real, fully sampled k-space, with the coils first."""
    if name == "head":
        return loadmat(shared("data/mri/t1_sagittal_v5.mat"))["data"][None].astype(np.complex64)
    path = {
        "brain": "data/mri/brain_8coil.cfl",
        "abdomen": "data/scanners/abdomen_11coil.mat",
        "16-coil brain": "data/wild_scans/xa_brain_16coil.dat",
    }[name]
    scan = fwsb.read_kspace(shared(path))
    return np.moveaxis(np.asarray(scan.data, np.complex64), scan.coil_axis, 0)

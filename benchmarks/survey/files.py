"""The table of files in ../shared. A name that ends in "+psf" is given its PSF or its optics."""

from collections.abc import Callable
from pathlib import PurePosixPath

from . import readers as read
from .case import Case


class File:
    """A path, the reader that makes a case of it, and that reader's keywords."""

    def __init__(self, path, reader, variant="", target=None, defect=None, **keywords) -> None:
        self.path, self.reader, self.keywords = path, reader, keywords
        self.target, self.defect = target, defect
        top, folder, name = PurePosixPath(path).parts
        family = f"real-{folder}" if top == "data" else f"case-{folder}"
        self.name = f"{family}/{name.partition('.')[0]}{variant}"

    def __call__(self) -> Case:
        case = self.reader(self.path, **self.keywords)
        case.target = self.target or case.target
        case.defects = case.defects | ({self.defect} if self.defect else set())
        return case


def _each(folder: str, names: str, reader: Callable, *variant, **keywords) -> list[File]:
    return [File(f"{folder}/{name}", reader, *variant, **keywords) for name in names.split()]


def _levin(folder: str, *numbers: str) -> list[File]:
    names = " ".join(f"levin_im0{one[0]}_flit0{one[1]}.mat" for one in numbers)
    return _each(folder, names, read.levin) + _each(folder, names, read.levin, "+psf", told=True)


def _paired(name: str, optics: dict, blind: float, told: float) -> list[File]:
    path = f"{MICRO}/pair_{name}.npz"
    return [
        File(path, read.super_resolved, "", blind, optics=optics),
        File(path, read.super_resolved, "+psf", told, optics=optics, told=True),
    ]


def _kernel(path: str, side: int | None = None) -> list[File]:
    kernel = f"{path.partition('.')[0]}_kernel.png"
    return [
        File(path, read.picture, side=side),
        File(path, read.picture, "+psf", side=side, psf=kernel),
    ]


def _koehler(name: str, target: float | None = None) -> File:
    truth = f"{PHOTOS}/koehler_{name[0]}_truth.jpg"
    return File(f"{PHOTOS}/koehler_{name}.png", read.shaken, "", target, truth=truth)


def _regular(path: str, source: str, **targets: float) -> list[File]:
    """A full scan of a head, undersampled as a scanner does it."""
    return [
        File(path, read.thinned, f"-{name}", targets.get(name), source=source, step=step)
        for step, name in enumerate(("twofold", "threefold", "fourfold"), 2)
    ]


def _mended(name: str, target: float | None, defect: str | None = None, **given) -> File:
    """A scan that was made from a known slice."""
    coils = 4 if "spokes" in name or "interleaved" in name else 8
    truth = "cases/scans/truth_4_coils.npy" if coils == 4 else "cases/scans/truth.npy"
    return File(f"cases/{name}", read.scan, "", target, defect, truth=truth, coils=coils, **given)


MICRO, PHOTOS, SCANS = "data/wild_microscopy", "data/wild_photos", "data/wild_scans"
CONFOCAL = {"na": 1.4, "wavelength": 0.66, "excitation": 0.64, "spacing": 0.02, "mode": "confocal"}
DAPI = {"na": 1.45, "wavelength": 0.461, "spacing": (0.3, 0.13, 0.13), "immersion_index": 1.512}

# fmt: off
TABLE = [
    *_levin("data/deblur", "51", "74"),
    File("data/deblur/bars_data.tif", read.bars, "+psf"),
    File("data/deblur/bead_data.tif", read.picture, "+psf", psf="data/deblur/bead_kernel.tif"),
    File("data/deblur/cameraman.png", read.sharp),
    File("data/deblur/cameraman.png", read.sharp, "+psf", sigma=2),

    *_levin("data/photos", "56", "61", "65", "84"),
    *_kernel("data/photos/shake_fishes.jpg", 384),
    *_kernel("data/photos/night.png"),
    File("data/photos/defocus_text.jpg", read.picture, side=512),

    *_each("data/microscopy", "pair_confocal_actin.npz pair_confocal_fish.npz pair_nuclei.npz "
           "pair_confocal_mitochondria.npz pair_widefield_actin.npz pair_widefield_w2s.npz",
           read.exposures),
    *_each("data/microscopy", "imagej_composite.tif nuclei.ome.tiff xz_scans.lif", read.picture),
    *_each("data/microscopy", "spindle.czi toxoplasma.dv dapi_widefield.tif", read.picture,
           side=96),
    File("data/microscopy/dapi_widefield.tif", read.picture, "+psf", side=96,
         optics=DAPI | {"size": (79, 65, 65)}),

    *_paired("sted_axons", CONFOCAL, 26.9, 27.6),
    *_paired("sted_dendrite", CONFOCAL, 28.0, 28.7),
    *_paired("sim_microtubules", {"na": 1.3, "wavelength": 0.525, "spacing": 0.0626}, 32.0, 33.1),
    File(f"{MICRO}/nucleus_confocal_widefield.tif", read.nucleus, "", 32.5),
    File(f"{MICRO}/nucleus_confocal_widefield.tif", read.nucleus, "+psf", 33.8, told=True),
    *_each(MICRO, "saturated_plant.tif golgi_movie.tif spots.tif spinning_disc.nd2 spheres.nd2 "
           "four_channels.nd2 yeast_dic.nd2 metaxpress.tif light_sheet.tif mosaic_seam.npy "
           "nucleus_over_time.ome.tif wavelength_sweep.lif", read.picture),
    *_each(MICRO, "golgi.tif beads.tif grid.tif two_photon.tif light_sheet_bead.tif "
           "renamed_micromanager.ome.tif", read.picture, side=96),
    *_each(MICRO, "saturated_plant.tif two_photon.tif", read.picture, "-denoised", task="denoise"),

    *_levin(PHOTOS, "53", "54", "67", "88"),
    *_each(PHOTOS, "noisy_5dmark3_iso3200_1.png noisy_d600_iso3200_3.png noisy_d800_iso1600_2.png "
           "noisy_d800_iso3200_3.png noisy_d800_iso6400_2.png", read.noisy_photo),
    _koehler("1_1"), _koehler("1_8"), _koehler("2_2", 29.0), _koehler("4_6", 29.0),
    File(f"{PHOTOS}/shaken_noisy.png", read.shaken, truth=f"{PHOTOS}/shaken_noisy_truth.png",
         border=30),
    *_kernel(f"{PHOTOS}/wall.png"),
    *_kernel(f"{PHOTOS}/postcard.png"),
    File(f"{PHOTOS}/sharp_with_bokeh.png", read.sharp),
    *_each(PHOTOS, "white_frame.png ct.tif electron.tif galaxy.tif", read.picture),
    File(f"{PHOTOS}/phone_noise.png", read.picture, task="denoise"),

    File("data/mri/brain_8coil_poisson.npy", read.thinned, "-mask", source="brain"),
    *_regular("data/mri/brain_8coil.cfl", "brain"),
    File("data/mri/t1_sagittal_v5.mat", read.thinned, "-twofold", source="head", step=2),
    File("data/mri/spiral.mat", read.thinned_spiral, "-threefold"),
    File("data/mri/axial_v73.mat", read.scan, variable="ycart"),
    *_each("data/mri", "brain_8coil.cfl brain_smallfov.cfl brain_8coil_poisson.npy brain512.mat "
           "bart_brain_ksp.cfl t1_sagittal_v4.mat siemens_phantom_r3.h5 radial_cardiac_25.mat",
           read.scan),

    *_each("data/scanners", "siemens_gre.dat siemens_two_repetitions.dat abdomen_11coil.mat "
           "siemens_pulseq_3_echoes.dat urea_3d_series.mat", read.scan),
    File("data/scanners/bruker_flash", read.bruker, shape=(3, 128, 128)),
    File("data/scanners/abdomen_golden_angle.mat", read.golden_angle),
    File("data/scanners/spiral_20coil.mat", read.spiral_in_metres),
    File("data/scanners/rat_cine.mat", read.cine, "-threefold"),

    *_regular(f"{SCANS}/xa_brain_16coil.dat", "16-coil brain", fourfold=33.2),
    File(f"{SCANS}/bruker_360_rare", read.bruker, shape=(18, 100, 160)),
    File(f"{SCANS}/bruker_6_rare", read.bruker, shape=(15, 128, 128)),
    File(f"{SCANS}/bruker_7_spiral", read.bruker, image="2dseq", shape=(8, 64, 64)),
    File(f"{SCANS}/philips_dixon.data", read.scan, "-list"),
    *_each(SCANS, "philips_dixon.h5 pulseq_bipolar.dat pulseq_segmented.dat pulseq_epi.dat "
           "pulseq_epi_one_readout.dat siemens_epi.dat xa_brain_16coil.dat xa_centric.dat",
           read.scan),

    *_each("cases/cells", "plane_20.npz plane_500.npz confocal_15.npz confocal_200.npz "
           "widefield_200.npz", read.cells),
    File("cases/images/hot_pixels.npz", read.flawed, "", 27.7, "hot pixels"),
    File("cases/images/saturated.npz", read.flawed, "", 27.7, "saturation"),
    File("cases/images/zero_border.npz", read.flawed, "", 27.7, "zero border"),
    File("cases/images/psf_on_baseline.npz", read.flawed, "", 27.7, "wrong PSF"),
    File("cases/images/psf_too_wide.npz", read.flawed, "", 26.1, "wrong PSF"),
    File("cases/images/one_photon.npz", read.flawed, "", 22.1),
    File("cases/images/line_noise.npz", read.flawed, "", 21.5),
    File("cases/images/photo_linear_light.npz", read.flawed, "", 27.1, linear_light=True),
    File("cases/images/photo_jpeg.npz", read.flawed, "", 25.1, linear_light=True),
    File("cases/images/photo_stored_values.npz", read.flawed, "", 28.8),
    File("cases/stacks/spherical.ome.tif", read.aberrated, "", 36.5, "wrong PSF"),
    File("cases/stacks/coma.ome.tif", read.aberrated, "", 37.2, "wrong PSF"),
    File("cases/stacks/no_optics.ome.tif", read.aberrated, "", 37.0),
    File("cases/movies/slow.npz", read.movie, "", 32.3),
    File("cases/movies/fast.npz", read.movie, "", 29.1),
    File("cases/movies/flashes.npz", read.movie),

    _mended("scans/wrong_centre.h5", 34.5, "off-centre echo"),
    _mended("scans/padded_at_end.npy", 34.5, "off-centre echo"),
    _mended("scans/echo_off_centre.npy", 41.5, "off-centre echo"),
    _mended("scans/sign_alternated.npy", None, "alternating signs"),
    _mended("scans/flat_with_z2.h5", 50.0),
    _mended("scans/interleaved.h5", 40.0),
    _mended("scans/noise_scan_too_low.h5", None, "wrong noise scan"),
    _mended("scans/spokes_per_metre.npz", None),
    _mended("scans/spokes_weighted.npz", 38.0, "density weights", shape=(96, 96)),
    _mended("scans/spokes_delayed.npz", 38.0, "gradient delays", shape=(96, 96)),
    _mended("odd_scans/spike.npy", 45.0, "spike", coil_axis=0),
    _mended("odd_scans/reversed_lines.npy", None, "reversed lines", coil_axis=0),
    File("cases/odd_scans/stack_of_stars.npz", read.stack_of_stars, "", 30.0),
]
# fmt: on
FILES = {file.name: file for file in TABLE}

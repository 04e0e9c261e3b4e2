"""Real heads at every second, third and fourth line, against BART tuned on the true image."""

import napari_fwsb as fwsb

from .survey import bart, scans, subjects

HEADS = {"brain": "8-coil brain", "16-coil brain": "16-coil brain"}


def main() -> None:
    print("| Scan | Undersampling | Defaults | BART | Our worst pixel | BART's |")
    print("|---|---|---|---|---|---|")
    for source, name in HEADS.items():
        full = subjects.full_scan(source)
        for step in (2, 3, 4):
            case = scans.undersampled(full, fwsb.regular_mask(full.shape[1:], step, 24))
            images = case.solve().image, bart.reconstructed(case.data, None, case.rule).image
            scores = (f"{case.rule(image):.1f} dB" for image in images)
            worst = (f"{case.rule.worst_pixel(image):.1%}" for image in images)
            print("|", " | ".join((name, f"{step}×", *scores, *worst)), "|", flush=True)


if __name__ == "__main__":
    main()

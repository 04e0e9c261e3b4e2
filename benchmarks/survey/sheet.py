"""Contact sheets: each case's input, our result, the peer's and the truth, in its grey scale."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .scores import is_colour
from .verdicts import Row

TILE, CAPTION, GAP = 224, 32, 12
#: A larger image shows only its middle, so that its pixels can be told apart.
LARGEST = 448


def previews(images: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Of stacks, the plane in which the truth, or else the input, varies most."""
    if not images:
        return {}
    guide = images.get("truth", next(iter(images.values())))
    chosen = _planes(guide).std(axis=(1, 2)).reshape(len(_planes(guide)), -1).sum(1).argmax()
    found = {}
    for key, image in images.items():
        planes = _planes(image)
        plane = planes[chosen if image.shape == guide.shape else len(planes) // 2]
        top, left = (max(0, (n - LARGEST) // 2) for n in plane.shape[:2])
        found[key] = plane[top : top + LARGEST, left : left + LARGEST].astype(np.float32)
    return found


def _planes(image: np.ndarray) -> np.ndarray:
    return image[None] if is_colour(image) else image.reshape(-1, *image.shape[-2:])


def write(path: Path, cases: list[tuple[Row, dict]], panels: tuple[str, ...]) -> None:
    across, font = 8 // len(panels), ImageFont.load_default(13)
    width, height = TILE * len(panels) + GAP, TILE + CAPTION + GAP
    sheet = Image.new("RGB", (across * width, -(-len(cases) // across) * height), "white")
    pen = ImageDraw.Draw(sheet)
    for n, (row, images) in enumerate(cases):
        left, top = n % across * width, n // across * height
        warned = f"Warned: {row.warnings[0]}" if row.warnings else "No warning"
        title = f"{row.name}.  {row.reason or warned}"[: 34 * len(panels)]
        pen.text((left, top), title, "black", font)
        for k, panel in enumerate(panels):
            if panel not in images:
                continue
            score = getattr(row, panel, None)
            label = panel if score is None else f"{panel} {score:.1f} dB"
            pen.text((left + k * TILE, top + CAPTION // 2), label, "black", font)
            scale = images.get("truth", images[panel])
            sheet.paste(_tile(images[panel], scale), (left + k * TILE, top + CAPTION))
    sheet.save(path)


def _tile(image: np.ndarray, scale: np.ndarray) -> Image.Image:
    low, high = np.quantile(scale, [0.001, 0.999])
    grey = (255 * (image - low) / (high - low or 1)).clip(0, 255).astype(np.uint8)
    factor = (TILE - 2) / max(grey.shape[:2])
    size = [max(1, round(factor * n)) for n in grey.shape[1::-1]]
    resampling = Image.Resampling.NEAREST if factor > 2 else Image.Resampling.LANCZOS
    return Image.fromarray(grey).resize(size, resampling)

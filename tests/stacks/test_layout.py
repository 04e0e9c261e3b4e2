import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_fwsb.stacks.layout import Layout
from napari_fwsb.stacks.lazy import _windows
from napari_fwsb.stacks.tiling import tile_size


@st.composite
def layouts(draw):
    shape = tuple(draw(st.lists(st.integers(1, 7), min_size=2, max_size=3)))
    axes = tuple(draw(st.permutations(range(len(shape))))[:2])
    tile = tuple(draw(st.integers(1, shape[q])) for q in axes)
    halo = (draw(st.integers(0, 9)), draw(st.integers(0, 3)))
    return Layout(shape, axes, tile, halo, draw(st.booleans()))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(layouts())
def test_cores_cover_the_array_once_and_windows_hold_their_surroundings(layout):
    array = np.arange(np.prod(layout.shape)).reshape(layout.shape)
    images = np.moveaxis(array, layout.axes, (-2, -1))
    rebuilt, blocks = np.full_like(array, -1), _windows(da.from_array(array, 3), layout)
    assert blocks.numblocks == layout.grid
    covered = 0
    for block in np.ndindex(layout.grid):
        piece = layout.piece_at(block)
        expected = images[piece.index]
        for q, span in enumerate(piece.window):
            expected = expected.take(np.arange(*span), q, mode="wrap")
        window = layout.cut(array, piece.index, piece.window)
        np.testing.assert_array_equal(window, expected)
        layout.put(rebuilt, piece, window[piece.inner])
        covered += window[piece.inner].size
    np.testing.assert_array_equal(blocks.blocks[block].compute(), layout.as_block(expected))
    np.testing.assert_array_equal(rebuilt, array)
    assert covered == array.size


@pytest.mark.parametrize(
    ("shape", "chunks", "expected"),
    [
        ((2048, 2048), (512, 512), (512, 512)),
        ((256, 256), (8, 8), (80, 80)),
        ((4000, 4000), (4000, 4000), (1000, 1000)),
        ((30, 4000), (1, 500), (30, 500)),
    ],
)
def test_tiles_are_chunks_merged_or_split(shape, chunks, expected):
    tile = tile_size(shape, chunks, (20, 20), lambda tile: np.prod(tile) <= 10**6)
    assert tile == expected

"""How runs begin, change and end."""

import subprocess
import sys
import threading

import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.mri.problem_builder import Builder
from napari_fwsb.viewer.runs import workbench, worker

SLOW = 60_000


def test_the_layer_updates_live_and_stop_keeps_the_last_iterate(
    viewer, qtbot, blurred, psf, endless
):
    seen, threads, last = [], set(), {}

    def callback(snapshot):
        threads.add(threading.current_thread())
        last["image"] = snapshot.image

    run = fwsb.deblur_layer(viewer, viewer.add_image(blurred), psf, callback=callback, **endless)
    run.layer.events.data.connect(lambda: seen.append(len(run.rows)))
    qtbot.waitUntil(lambda: len(seen) >= 3, timeout=SLOW)
    run.stop()
    assert run.wait().stop_reason == "stopped"
    np.testing.assert_array_equal(run.layer.data, last["image"])
    assert threading.main_thread() not in threads
    assert seen[0] < seen[2]


def test_progress_is_announced_with_the_images_and_not_on_every_tick(
    viewer, qtbot, blurred, psf, endless, monkeypatch
):
    monkeypatch.setattr(workbench, "LABEL_DELAY", 1e3)
    run = fwsb.deblur_layer(viewer, viewer.add_image(blurred), psf, **endless)
    images, announced = [], []
    run.workbench.drawn.connect(lambda: images.append(1))
    qtbot.waitUntil(lambda: bool(images), timeout=SLOW)
    images.clear()
    run.workbench.ticked.connect(lambda: announced.append(1))
    qtbot.waitUntil(lambda: len(images) >= 3, timeout=SLOW)
    assert len(announced) == len(images)
    run.stop()
    run.wait()


def test_two_runs_at_once(model, blurred, psf):
    source = model.add_image(blurred)
    runs = {lam: fwsb.deblur_layer(model, source, psf, lam=lam) for lam in (1e-3, 1e-1)}
    for lam, run in runs.items():
        np.testing.assert_allclose(run.wait().image, fwsb.deblur(blurred, psf, lam=lam).image)


def test_deleting_the_result_ends_its_run(viewer, qtbot, blurred, psf, endless):
    run = fwsb.deblur_layer(viewer, viewer.add_image(blurred), psf, **endless)
    qtbot.waitUntil(lambda: bool(run.rows), timeout=SLOW)
    viewer.layers.remove(run.layer)
    assert run.wait().stop_reason == "stopped"
    assert (len(viewer.layers), run.workbench.runs) == (1, [])
    with pytest.raises(ValueError, match="deleted"):
        run.adjust(lam=1)


def test_deleting_the_input_lets_the_run_finish(model, blurred, psf):
    source = model.add_image(blurred)
    run = fwsb.deblur_layer(model, source, psf, lam=1e-3)
    model.layers.remove(source)
    assert run.wait().stop_reason == "converged"
    assert list(model.layers) == [run.layer]


def test_an_error_is_raised_by_wait_and_keeps_the_last_iterate(model, blurred, psf, endless):
    def fail(snapshot):
        if snapshot.iteration == 5:
            raise RuntimeError("broken")

    run = fwsb.deblur_layer(model, model.add_image(blurred), psf, callback=fail, **endless)
    with pytest.raises(RuntimeError, match="broken"):
        run.wait()
    five = fwsb.deblur(blurred, psf, lam=1e-3, max_iter=5).image
    np.testing.assert_allclose(run.layer.data, five, atol=1e-6)


def test_an_error_nobody_waits_for_is_a_notification(viewer, qtbot, errors, blurred, psf):
    run = fwsb.deblur_layer(viewer, viewer.add_image(blurred), psf, lam=1e-3, beta=50)
    qtbot.waitUntil(lambda: run.done, timeout=SLOW)
    assert len(errors) == 1
    assert "beta" in errors[0]
    assert len(viewer.layers) == 1


@pytest.mark.parametrize(
    "ending", ["viewer.close()", "viewer.window.main_menu.window().close()", ""]
)
def test_closing_the_window_in_mid_run_ends_cleanly(viewer, ending):
    code = f"""
import napari, napari_fwsb as fwsb
from qtpy.QtTest import QTest
viewer = napari.Viewer()
for name in ("Deblur", "Convergence"):
    viewer.window.add_plugin_dock_widget("napari-fwsb", name)
layer = viewer.add_image(fwsb.shepp_logan(48))
run = fwsb.deblur_layer(viewer, layer, fwsb.gaussian_psf(1), lam=1e-3, tol=0, max_iter=10**9)
while not run.rows:
    QTest.qWait(50)
{ending}
if {bool(ending)}:
    QTest.qWait(100)
    assert run.wait().stop_reason == "stopped"
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr


def test_strength_scales_the_found_lam_without_a_new_search(model, blurred, psf, monkeypatch):
    run = fwsb.deblur_layer(model, model.add_image(blurred), psf, strength=2, weights="uniform")
    first = run.wait()
    monkeypatch.setattr("napari_fwsb.blur.planning.smoothing._search", None)
    for strength in (3, 5, 8):
        run.adjust(strength=strength)
    result = run.wait()
    assert result.lam == pytest.approx(4 * first.lam)
    assert result.options["initial"] is not None
    assert fwsb.psnr(result, fwsb.deblur(blurred, psf, lam=result.lam)) > 40
    assert (len(model.layers), len(run.workbench.runs)) == (2, 1)


def test_the_reconstruction_follows_the_brush_and_undo(model, truth):
    mask = model.add_labels(fwsb.radial_mask(48, 6).astype(np.uint8))
    source = model.add_image(truth)
    run = fwsb.reconstruct_layer(model, source, simulate=True, mask=mask, follow=True, lam=1e-3)
    few = fwsb.psnr(run.wait(), truth)
    mask.brush_size = 40
    mask.paint((24, 24), 1)
    assert fwsb.psnr(run.wait(), truth) > few + 5
    mask.undo()
    assert fwsb.psnr(run.wait(), truth) == pytest.approx(few)


def test_the_slider_a_sweep_and_a_race_build_a_scan_once(model, truth, monkeypatch):
    built, build = [], Builder.__call__
    monkeypatch.setattr(Builder, "__call__", lambda *args: built.append(1) or build(*args))
    mask, source = fwsb.radial_mask(48, 12), model.add_image(truth)
    run = fwsb.reconstruct_layer(model, source, simulate=True, mask=mask, max_iter=5)
    run.wait()
    run.adjust(strength=2).wait()
    fwsb.compare(run, strength=[0.5, 1]).wait()
    fwsb.compare(run, solver=["fwsb"]).wait()
    assert len(built) == 1


def test_by_products_can_be_asked_for_afterwards(model, blurred, truth):
    run = fwsb.deblur_layer(model, model.add_image(blurred), None, lam=0.02, reference=truth)
    run.wait()
    image = run.show("residual", "error", "weights").wait().image
    np.testing.assert_allclose(run.extras["residual"].data, blurred - image, atol=1e-5)
    np.testing.assert_allclose(run.extras["error"].data, image - truth, atol=1e-6)
    assert run.extras["weights"].data.shape == (2, 48, 48)


def test_iterations_are_kept_evenly_within_the_budget(model, blurred, psf, monkeypatch):
    monkeypatch.setattr(worker, "HISTORY_BYTES", 10 * blurred.nbytes)
    options = {"lam": 1e-3, "tol": 0}
    source = model.add_image(blurred)
    run = fwsb.deblur_layer(model, source, psf, show="iterations", max_iter=100, **options)
    run.wait()
    history = run.extras["iterations"]
    numbers = history.metadata["iterations"]
    assert 5 <= len(history.data) == len(numbers) <= 10
    assert (numbers[0], numbers[-1], len(set(np.diff(numbers[:-1])))) == (1, 100, 1)
    third = fwsb.deblur(blurred, psf, max_iter=numbers[2], **options).image
    np.testing.assert_allclose(history.data[2], third, atol=1e-6)


def test_each_channel_keeps_its_own_lam_when_the_strength_changes(model, blurred, psf):
    stack = np.stack([blurred, 100 * blurred])[None].repeat(2, 0)
    run = fwsb.deblur_layer(model, model.add_image(stack), psf, weights="uniform")
    first = run.wait().lam
    assert first[1] == pytest.approx(100 * first[0], rel=0.01)
    assert run.adjust(strength=2).wait().lam == pytest.approx(tuple(2 * one for one in first))


def test_the_worker_leaves_the_cache_of_a_lazy_layer_alone(model, blurred, psf):
    import dask.array as da
    from dask.callbacks import Callback

    source, threads = model.add_image(da.from_array(np.stack([blurred] * 3), chunks=24)), set()
    with Callback(start=lambda graph: threads.add(threading.current_thread())):
        result = fwsb.deblur_layer(model, source, psf, lam=1e-3).wait()
    assert threads == {threading.main_thread()}
    assert fwsb.psnr(result.image[2], fwsb.deblur(blurred, psf, lam=1e-3)) > 50

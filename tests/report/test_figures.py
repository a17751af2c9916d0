from dataclasses import replace

import numpy as np
import pytest
from report.made_up import made_up_run, with_every_field

from wmwi_mpi import Data
from wmwi_mpi.job.result import result_of
from wmwi_mpi.report import advice, data_figures, gather_figures, model_figures, well_figures
from wmwi_mpi.report.close_up import close_up


@pytest.mark.parametrize(
    ("shape", "spacing", "unit", "stretch"),
    [
        ((28, 137), 125.0, "km", 1),
        ((11, 201), 125.0, "km", 3),
        ((50, 9), 10.0, "m", 1),
        ((6, 9, 30), 1e-3, "mm", 1),
    ],
)
def test_models_are_drawn_at_the_aspect_that_they_name(shape, spacing, unit, stretch):
    run = made_up_run(shape, spacing)
    figure = model_figures.models(run.start, run.state.velocity, run.true)
    for axes in figure.axes:
        box = axes.get_position()
        assert 0 < box.x0 < box.x1 < 1 and 0 < box.y0 < box.y1 < 1
        if axes.images:
            width, height = box.size * figure.get_size_inches()
            aspect = np.ptp(axes.get_xlim()) / np.ptp(axes.get_ylim())
            assert width / height == pytest.approx(aspect / stretch)
            assert ("stretched 3 times" in axes.get_title()) == (stretch == 3)
            assert axes.get_xlabel().endswith(f"({unit})")
            assert axes.yaxis_inverted() == axes.get_ylabel().startswith("z")


def test_every_log_is_whole_on_one_scale():
    row = well_figures.logs(replace(made_up_run(), wells=())).axes
    (low, high), *others = {axes.get_xlim() for axes in row}
    velocities = np.concatenate([line.get_xdata() for axes in row for line in axes.lines])
    assert not others and low < velocities.min() and velocities.max() < high


def test_unresolved_ground_and_nodes_at_a_bound_are_marked():
    run = made_up_run()
    velocity, lit = run.state.velocity.copy(), np.ones((12, 30))
    velocity[2, 3], lit[8:], lit[0] = 3000, 0.1, 0
    start = replace(run.start, frozen=np.indices((12, 30))[0] == 0)
    run = replace(
        run,
        start=start,
        state=replace(run.state, model={"velocity": velocity}),
        illumination=3 * lit,
    )
    _, grey, marked = (
        ~np.ma.getmaskarray(i.get_array()) for i in model_figures.image(run).axes[0].images
    )
    assert np.argwhere(marked).tolist() == [[2, 3]] and grey[8:].all() and not grey[:8].any()
    steps = " ".join(advice.next_steps(run, None))
    assert "greyed ground, 36%" in steps and "bound of 3000 m/s" in steps


def test_a_run_that_its_budget_ended_is_told_so():
    for last, is_cut_short in (2, True), (4, False), (0, False):
        run = made_up_run()
        run = replace(run, schedule=[visit | {"pass_number": last} for visit in run.schedule])
        assert ("inversion.budget" in " ".join(advice.next_steps(run, None))) == is_cut_short


def test_a_small_target_fills_the_picture_and_its_colour_scale():
    run = made_up_run((201, 201), 1.0)
    velocity = run.start.velocity.copy()
    velocity[58:63, 118:123] = 1600
    schedule = [run.schedule[0] | {"target": {"centre": [120.0, 60.0], "radius": 10.0}}]
    run = replace(
        run, schedule=schedule, state=replace(run.state, model={"velocity": velocity}), true=None
    )
    axes = model_figures.image(close_up(run)).axes[0]
    assert axes.get_xlim() == (108.5, 131.5) and axes.images[0].get_array()[11, 11] == 1600
    assert model_figures.velocity_range(run.start, velocity, None) == (1600, 2000)
    assert model_figures.focusing(run) is None


def test_a_wide_gather_alternates_between_data_and_model():
    run, ones = made_up_run(), np.ones((80, 20))
    keys = {"channels": np.zeros(80, int), "observed": 5 * ones, "start": -ones, "result": 0 * ones}
    figure = gather_figures.gathers(replace(run, gathers=(replace(run.gathers[0], **keys),)))
    rows = [axes.images[0].get_array()[0] for axes in figure.axes]
    np.testing.assert_array_equal(rows, [np.tile(np.repeat([1, n], 10), 4) for n in (-1, 0)])


@pytest.mark.parametrize(("mu", "is_said"), [("rwp", True), (1e-2, False)])
def test_mu_at_a_limit_is_named_only_where_it_was_chosen(mu, is_said):
    run = made_up_run()
    history = [r | {"mu": m} for r, m in zip(run.state.history, (1e-2, 1e-4, 1e-2), strict=True)]
    schedule = [run.schedule[0] | {"mu": mu, "updates": 3, "mu_range": [1e-6, 1e-2]}]
    run = replace(run, schedule=schedule, state=replace(run.state, history=tuple(history)))
    assert ("and 2 at the upper" in (advice.mu_at_limit(run) or "")) == is_said


def test_a_streamers_residual_lines_up_by_offset():
    """The first shot lacks its far traces, and the file has the channels in no order."""
    receivers = np.column_stack([100.0 * np.arange(8), np.zeros(8)])
    channels = np.array([[1, -1, 0, 2], [4, 2, 3, 5], [7, 4, 6, 5]])
    data = Data.blank([4.0], [[300.0, 0], [600, 0], [800, 0]], receivers, channels)
    data = replace(data, values=np.exp(1j * np.radians(data.offsets / 10))[None])
    run = made_up_run(frequencies=(4.0,))
    state = replace(run.state, predicted={4.0: np.ones((3, 4), complex)})
    axes = data_figures.phase_residual(replace(run, data=data, state=state, initial=None)).axes[0]
    expected = [[np.nan, 10, 0, -10], [15, 5, -5, -15], [15, 5, -5, -15]]
    np.testing.assert_allclose(axes.images[0].get_array().filled(np.nan), expected, atol=1e-9)
    assert axes.get_xlabel() == "offset (m)" and axes.get_xlim() == (-450, -50)


@pytest.mark.parametrize("shape", [(12, 30), (6, 9, 11)])
def test_every_field_is_drawn_and_q_on_a_scale_of_its_inverse(shape):
    run = with_every_field(made_up_run(shape))
    figure = result_of(run).plot()
    shown = {axes.get_title("left").split(",")[0]: axes for axes in figure.axes if axes.images}
    assert {"Q start", "Q result", "ε start", "ε result", "Density"} <= set(shown)
    assert ("Tilt" in shown) == (len(shape) == 2)
    assert "δ is -0.05 everywhere" in figure.texts[0].get_text()
    np.testing.assert_allclose(shown["Q start"].images[0].get_array(), 0.01)
    bar = shown["Q result"].images[0].colorbar.ax
    labels = [float(label.get_text()) for label in bar.get_yticklabels()]
    np.testing.assert_allclose(labels, 1 / bar.get_yticks())
    boxes = [axes.get_position() for axes in figure.axes]
    assert all(box.y0 > 0 and box.count_overlaps(boxes) == 1 for box in boxes)


def test_a_result_that_is_faster_than_its_well_points_to_anisotropy():
    run = made_up_run()
    for factor, is_named in (1.08, True), (1.0, False), (0.92, False):
        well = run.wells[0]
        well = replace(well, log=well.through(run.state.velocity, run.start.grid) / factor)
        steps = " ".join(advice.next_steps(replace(run, wells=(well,)), None))
        assert ("8% faster than the log" in steps) == is_named == ("model.epsilon" in steps)

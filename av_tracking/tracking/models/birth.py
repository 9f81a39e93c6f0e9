"""Where someone is, given one measurement and nothing else."""

import numpy as np

from av_tracking.model.geometry import Array, Bounds, spherical, wrap
from av_tracking.model.scans import Kind, Modality
from av_tracking.tracking.models.coordinates import Polar
from av_tracking.tracking.models.detection import in_view
from av_tracking.tracking.models.measurement import MeasurementModel
from av_tracking.tracking.models.motion import AXIS_SHARES, MOTION_SIZE, VELOCITY, widened

USUAL_RANGE = 2.0  # m; the prior on a range that nothing measures is log-normal about this
RANGE_SPREAD = 0.55  # its deviation, as a logarithm
HEIGHT_SPREAD = 1.0  # m; mouths are about level with the sensors
FRONT_PREFERENCE = 0.2  # settles front and back where nothing else does
MIRROR_ODDS = 0.25  # of the side of a flat array that it did not report
WALL = 0.05  # m; how gradually the bounds end
PLACE_SPREAD = 0.2  # m and m/s about a birth place (Ong et al. 2022, table III)
LOBE = 1.0  # rad to either side of the likeliest angle that one Gaussian can cover

RANGES = np.geomspace(0.25, 12.0, 16)
TURNS = np.linspace(-np.pi, np.pi, 24, endpoint=False)
OFFSETS = np.linspace(-3.0, 3.0, 31)


def at_places(places: tuple[float, ...], size: int) -> tuple[Array, Array]:
    """Means (n, size) and covariances of people who appear at fixed places."""
    points = np.reshape(places, (-1, 3))
    covariances = np.tile(PLACE_SPREAD**2 * np.eye(MOTION_SIZE), (len(points), 1, 1))
    return widened(np.hstack([points, np.zeros_like(points)]), covariances, size)


def from_measurements(
    model: MeasurementModel, which: Array, bounds: Bounds | None, speed: float, size: int
) -> tuple[Array, Array, Array]:
    """Means (n, size) and covariances of whoever caused measurements ``which``, and their room.

    What a measurement leaves open is searched on a grid, weighted by the bounds, the field of view
    and where mouths usually are. ``room`` falls from 1 to 0 if no point of it is in the bounds.
    """
    system = model.system
    sides = system.sides if isinstance(system, Polar) and bounds is not None else [system.axes]
    grid = _grid(model, which)
    weights, rooms = np.array([_weights(model, grid, axes, bounds) for axes in sides]).swapaxes(
        0, 1
    )
    weights[1:] *= MIRROR_ODDS
    side, each = weights.sum(axis=2).argmax(axis=0), np.arange(len(which))
    axes = np.array(sides)[side] if side.any() else system.axes
    coordinates, variances = _moments(model, grid, weights[side, each] + 1e-300)

    measured = model.measured[which, :3]
    noise = model.noise[which, :3, :3] * np.where(measured, 1.0, variances)[:, None]
    directions, lengths = system.tangents(coordinates, axes)
    spread = directions / lengths[:, :, None]
    position_covariances = spread.swapaxes(1, 2) @ noise @ spread
    means, covariances = widened(system.points(coordinates, axes), position_covariances, size)
    biases, biased_axes = model.columns.biases, model.columns.biased_axes
    shifts = (
        -spread[:, biased_axes]
        * (model.bias_gains(coordinates) * measured[:, biased_axes])[:, :, None]
    )
    covariances[:, biases, :3], covariances[:, :3, biases] = shifts, shifts.swapaxes(1, 2)
    covariances[:, :3, :3] += shifts.swapaxes(1, 2) @ shifts
    covariances[:, VELOCITY, VELOCITY] = np.diag((speed * AXIS_SHARES) ** 2)
    if model.values.shape[1] > 3:
        _add_range_rates(model, which, means, covariances)
    return means, covariances, rooms[side, each].max(axis=1)


def room(points: Array, bounds: Bounds | None) -> Array:
    """1 for points (..., 3) in the bounds, falling to 0 outside them."""
    if bounds is None:
        return np.ones(points.shape[:-1])
    outside = np.maximum(np.maximum(bounds.min - points, points - bounds.max), 0)
    return np.exp(-0.5 * (outside**2).sum(axis=-1) / WALL**2)


def range_prior(ranges: Array) -> Array:
    """How usual ranges are, 1 at most."""
    return np.exp(-0.5 * (np.log(ranges / USUAL_RANGE) / RANGE_SPREAD) ** 2)


def _grid(model: MeasurementModel, which: Array) -> Array:
    """Coordinates (n, g, 3) that agree with each measurement."""
    values, measured = model.values[which, None, :3], model.measured[which, None, :3]
    if measured.all() or model.scan.kind == Kind.PIXEL:
        return values
    if not isinstance(model.system, Polar):
        return np.where(measured, values, OFFSETS[:, None])
    turns = np.zeros(1) if measured[..., :2].all() else TURNS
    open_values = np.empty((len(turns), len(RANGES), 3))
    open_values[..., 0], open_values[..., 1] = turns[:, None], turns[:, None] / 2
    open_values[..., 2] = 1 / RANGES
    return np.where(measured, values, open_values.reshape(-1, 3))


def _weights(
    model: MeasurementModel, grid: Array, axes: Array, bounds: Bounds | None
) -> tuple[Array, Array]:
    """The prior weight (n, g) of each point of the grid, and how far it is in the bounds."""
    points = model.system.points(grid.reshape(-1, 3), axes)
    weights = inside = room(points, bounds)
    if grid.shape[1] > 1:
        heights = (points[:, 2] - model.system.origin[2]) / HEIGHT_SPREAD
        weights = inside * np.exp(-0.5 * heights**2)
        if isinstance(model.system, Polar):
            sight = spherical(model.viewpoint.pose.to_child(points))
            weights *= range_prior(sight[:, 2]) * (1 + FRONT_PREFERENCE * np.cos(sight[:, 0]))
            if model.scan.modality != Modality.AUDIO or model.scan.kind == Kind.CONE:
                weights *= in_view(model, sight)
    return weights.reshape(grid.shape[:2]), inside.reshape(grid.shape[:2])


def _moments(model: MeasurementModel, grid: Array, weights: Array) -> tuple[Array, Array]:
    """Mean and variance (n, 3) of each coordinate over the grid, within its likeliest lobe."""
    polar = isinstance(model.system, Polar)
    if polar:
        grid = np.concatenate([grid[..., :2], 1 / grid[..., 2:]], axis=-1)
    best = grid[np.arange(len(grid)), weights.argmax(axis=1)]
    offsets = grid - best[:, None]
    if polar:
        offsets[..., 0] = wrap(offsets[..., 0])
        weights = weights * (np.abs(offsets[..., 0]) < LOBE)
    weights = (weights / weights.sum(axis=1, keepdims=True))[:, None]
    shift = (weights @ offsets)[:, 0]
    means, variances = best + shift, (weights @ offsets**2)[:, 0] - shift**2 + WALL**2
    if polar:
        means[:, 2] = 1 / means[:, 2]
        variances[:, 2] *= means[:, 2] ** 4
    return means, variances


def _add_range_rates(
    model: MeasurementModel, which: Array, means: Array, covariances: Array
) -> None:
    """Condition the velocities, in place, on the range rates that were measured."""
    lines = model.sight_lines(means[:, :3])
    shared = lines @ covariances[0, VELOCITY, VELOCITY] * model.measured[which, 3:]
    gains = shared / ((shared * lines).sum(axis=1) + model.noise[which, 3, 3])[:, None]
    means[:, VELOCITY] = (
        gains * (model.values[which, 3] + lines @ model.viewpoint.velocity)[:, None]
    )
    covariances[:, VELOCITY, VELOCITY] -= gains[:, :, None] * shared[:, None]

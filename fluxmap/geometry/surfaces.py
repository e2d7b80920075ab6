"""What the light falls on. A surface turns a map's (x, y) into points and normals in the board's frame."""

from dataclasses import dataclass

import numpy as np

from fluxmap.arrays import Array


@dataclass(frozen=True)
class Plane:
    depth_mm: float = 0.0  # behind the board's face: the board's thickness

    steepest_view_deg = 80.0

    def points(self, x: Array, y: Array) -> Array:
        return np.stack(np.broadcast_arrays(x, y, -self.depth_mm), axis=-1)

    def normals(self, y: Array) -> Array:
        return np.array([0.0, 0.0, 1.0])

    def from_board(self, point_mm: Array) -> Array:
        """A point of the board's frame in the map's frame."""
        return np.asarray(point_mm + np.array([0, 0, self.depth_mm]))


@dataclass(frozen=True)
class Tube:
    """A tube along x. The map's y is the arc length, which is `turn_deg` round the tube where it faces +z."""

    diameter_mm: float
    axis_y_mm: float
    axis_z_mm: float
    turn_deg: float = 0.0

    steepest_view_deg = 72.0

    def points(self, x: Array, y: Array) -> Array:
        ring = self.normals(y) * self.diameter_mm / 2
        return np.stack(np.broadcast_arrays(x, ring[..., 1] + self.axis_y_mm, ring[..., 2] + self.axis_z_mm), axis=-1)

    def normals(self, y: Array) -> Array:
        angle = 2 * y / self.diameter_mm - np.radians(self.turn_deg)
        return np.stack([np.zeros_like(angle), np.sin(angle), np.cos(angle)], axis=-1)

    def from_board(self, point_mm: Array) -> Array:
        """The map's frame has its origin on the tube at zero arc, with z along the normal there."""
        x, y, z = point_mm - np.array([0, self.axis_y_mm, self.axis_z_mm])
        cos, sin = np.cos(np.radians(self.turn_deg)), np.sin(np.radians(self.turn_deg))
        return np.array([x, y * cos + z * sin, z * cos - y * sin - self.diameter_mm / 2])


Surface = Plane | Tube

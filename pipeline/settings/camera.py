"""A camera that looks straight down, and the ground that it sees."""

from __future__ import annotations

from pydantic import Field

from pipeline.settings.base import Settings


class Camera(Settings):
    """A pinhole camera, mounted with the image's width across the lane. Lengths are in millimetres."""

    sensor_width: float = Field(gt=0)
    sensor_height: float = Field(gt=0)
    focal_length: float = Field(gt=0)
    """The real focal length, not its 35 mm equivalent."""
    image_width: int | None = Field(default=None, gt=0)
    """In pixels. Needed only to turn a ground resolution into a height."""

    def footprint_m(self, height_m: float) -> tuple[float, float]:
        """The ground in one picture: across the lane, and along it."""
        scale = height_m / self.focal_length
        return self.sensor_width * scale, self.sensor_height * scale

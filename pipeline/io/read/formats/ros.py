"""ROS occupancy maps: a YAML file and its image, in the map frame's own metres."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import yaml
from PIL import Image

from pipeline.base import limits
from pipeline.base.errors import InputError
from pipeline.base.messages import quote
from pipeline.io.files.text import number, read_text, too_deep
from pipeline.io.read.layer import LOCAL, Feature, Layer
from pipeline.io.read.raster import check_pixels, traced
from pipeline.io.read.roles import AREA, OBSTACLE

_UNKNOWN_GREY = 205
_KEYS = ("image", "resolution", "origin", "occupied_thresh", "free_thresh")


def _description(path: Path) -> dict[str, Any]:
    text = read_text(path, [], limits.MAX_SETTINGS_BYTES)
    depth = 0
    try:
        for event in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > limits.MAX_NESTING:
                raise too_deep(path.name)
            if isinstance(event, yaml.AliasEvent):
                raise InputError(
                    f"{path.name} uses YAML aliases, which are not expanded. Write each value out."
                )
        document = yaml.safe_load(text)
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path.name} is not valid YAML: {' '.join(str(error).split())[:200]}") from None
    missing = [key for key in _KEYS if not isinstance(document, dict) or document.get(key) is None]
    if missing:
        raise InputError(f"{path.name} is not a ROS map: it lacks {', '.join(missing)}.")
    return dict(document)


def _number(value: Any, key: str, low: float, high: float, source: str) -> float:
    found = number(value)
    if found is None or not low <= found <= high:
        raise InputError(f"{source} has {quote(value)} in {key}; give a number from {low:g} to {high:g}.")
    return found


def _grey(path: Path, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Grey levels from 0 to 255, and where the image is opaque."""
    # A map saved on the robot often names its image by a path that exists only there.
    places = (path.parent / name, path.parent / name.replace("\\", "/").rpartition("/")[2])
    file = next((place for place in places if place.is_file()), None)
    if file is None:
        raise InputError(
            f"{path.name} names the image {quote(name)}, which is missing. Put it beside the file."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(file, formats=("PPM", "PNG", "BMP", "JPEG", "TIFF"))
        with image:
            check_pixels(image.width * image.height, file.name)
            if image.mode.startswith("I"):
                grey = np.asarray(image, "float32") / 257
                return grey, np.ones(grey.shape, bool)
            channels = np.asarray(image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise InputError(
            f"{file.name} has more pixels than the limit of {limits.MAX_RASTER_PIXELS:,}."
        ) from None
    except InputError:
        raise
    except (OSError, SyntaxError, ValueError):
        raise InputError(f"{file.name} is damaged, or is no PGM or PNG image. Save the map again.") from None
    return channels[..., :3].mean(axis=2, dtype="float32"), channels[..., 3] == 255


def _free(document: dict[str, Any], path: Path, notes: list[str]) -> np.ndarray:
    free_thresh = _number(document["free_thresh"], "free_thresh", 0, 1, path.name)
    occupied_thresh = _number(document["occupied_thresh"], "occupied_thresh", 0, 1, path.name)
    negate, mode = str(document.get("negate", 0)).lower(), str(document.get("mode", "trinary")).lower()
    if negate not in ("0", "1", "false", "true") or mode not in ("trinary", "scale", "raw"):
        raise InputError(f"In {path.name}, negate must be 0 or 1, and mode trinary, scale or raw.")
    grey, opaque = _grey(path, str(document["image"]))
    occupancy = grey / 100 if mode == "raw" else grey / 255 if negate in ("1", "true") else 1 - grey / 255
    free = (occupancy <= free_thresh) & (occupancy < occupied_thresh) & opaque
    unknown = free & (grey == _UNKNOWN_GREY) & (mode != "raw")
    if unknown.any():
        all_grey = np.array_equal(unknown, free)
        notes.append(
            f"has free_thresh {free_thresh:g}, which makes its {np.count_nonzero(unknown):,} unknown (grey) "
            + (
                "pixels free. It has no others, so they are planned."
                if all_grey
                else "pixels free. Robots keep out of them even so; paint them white to have them worked."
            )
        )
        free &= all_grey | ~unknown
    return free


def read(path: Path, *, as_obstacles: bool) -> list[Layer]:
    """The area is the whole image and all that is not free is an obstacle, so a closed room is a pocket."""
    document = _description(path)
    step_m = _number(document["resolution"], "resolution", 1e-4, 1e4, path.name)
    if not isinstance(document["origin"], list) or len(document["origin"]) != 3:
        raise InputError(f"{path.name} has the origin {quote(document['origin'])}; give [x, y, yaw].")
    x, y, yaw = (_number(value, "origin", -1e8, 1e8, path.name) for value in document["origin"])
    notes: list[str] = []
    free = _free(document, path, notes)[::-1]
    if yaw:
        notes.append(
            f"has a yaw of {yaw:g} rad in its origin. Nav2's costmap ignores that, so this plan does too."
        )
    features: list[Feature] = [(shape, {"role": OBSTACLE}) for shape in traced(~free, path.name)]
    if not as_obstacles:
        if not free.any():
            raise InputError(f"{path.name} has no free pixel. Check its negate and free_thresh.")
        features.insert(0, (shapely.box(0, 0, *free.shape[::-1]), {"role": AREA}))
    layer = Layer.of(path.stem, features, LOCAL, notes=notes, rooms=True)
    layer.shapes = shapely.transform(layer.shapes, lambda pixels: pixels * step_m + (x, y))
    return [layer]

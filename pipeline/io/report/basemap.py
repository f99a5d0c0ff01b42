"""Where web map tiles lie in a site's frame, for the report's opt-in basemap."""

from typing import Any

import numpy as np

from pipeline.model.site import Site

OPENSTREETMAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
GRID = 17
MERCATOR_LIMIT_DEG = 85.05


def basemap_tiles(site: Site, basemap: str | None) -> dict[str, Any] | None:
    """The tile address, and a grid over the site's surroundings that ties Web Mercator to its metres."""
    if basemap in (None, "none") or site.frame.crs is None:
        return None
    corners = np.reshape(site.outline.bounds, (2, 2))
    half_m = min(1.5 * float(np.ptp(corners, axis=0).max()) + 500, 2e6)
    lonlat = site.frame.lonlat(corners.mean(axis=0) + half_m * np.array([(0, 0), (-1, 1), (1, -1)]))
    lon = lonlat[0, 0] + (lonlat[1:, 0] - lonlat[0, 0] + 180) % 360 - 180
    lat = np.radians(np.clip(lonlat[1:, 1], -MERCATOR_LIMIT_DEG, MERCATOR_LIMIT_DEG))
    # Tile coordinates at zoom 0: u runs east and v south, both from 0 to 1.
    u, v = lon / 360 + 0.5, 0.5 - np.arcsinh(np.tan(lat)) / (2 * np.pi)
    across, down = np.meshgrid(np.linspace(u[0], u[1], GRID), np.linspace(v[0], v[1], GRID))
    nodes = np.column_stack(
        [(across.ravel() - 0.5) * 360, np.degrees(np.arctan(np.sinh((0.5 - down.ravel()) * 2 * np.pi)))]
    )
    return {
        "address": OPENSTREETMAP if basemap == "osm" else basemap,
        "credit": "© OpenStreetMap contributors" if basemap == "osm" else "",
        "u": u.tolist(),
        "v": v.tolist(),
        "size": GRID,
        "grid": np.round(site.frame.metres(nodes), 2).tolist(),
    }

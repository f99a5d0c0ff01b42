"""GDAL's settings for reading without a network, and for writing the same bytes on every run."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

OFFLINE = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_HTTP_PROXY": "offline://none",
    "GDAL_HTTPS_PROXY": "offline://none",
}
"""Options that stop GDAL from fetching anything.

No URL has the allowed name, and curl gives up on a proxy of an unknown scheme before it opens a socket.
"""
DATE = "2000-01-01"
"""GeoPackages and shapefiles store the day they were written, which would make equal plans differ."""


@contextmanager
def repeatably() -> Iterator[None]:
    """Make GDAL write a fixed date within the block, and not warn that a site in local metres has no CRS."""
    import pyogrio

    earlier_date = pyogrio.get_gdal_config_option("OGR_CURRENT_DATE")
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": f"{DATE}T00:00:00.000Z"})
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            yield
    finally:
        pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": earlier_date})

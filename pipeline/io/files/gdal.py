"""What every file read or written through GDAL needs."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# No URL has the allowed name, and curl gives up on a proxy of an unknown scheme before it opens a socket.
OFFLINE = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_HTTP_PROXY": "offline://none",
    "GDAL_HTTPS_PROXY": "offline://none",
}
DATE = "2000-01-01"
"""GeoPackages and shapefiles store the day they were written, which would make equal plans differ."""


@contextmanager
def repeatably() -> Iterator[None]:
    """Write with a fixed date, and without complaint about a site in local metres."""
    import pyogrio

    before = pyogrio.get_gdal_config_option("OGR_CURRENT_DATE")
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": f"{DATE}T00:00:00.000Z"})
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            yield
    finally:
        pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": before})

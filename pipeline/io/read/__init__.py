"""Read files, GeoDataFrames and shapely geometries into a `Site` in local metres.

`build.read_site` runs these steps:

1. `sources` finds the reader in `formats`, which returns `Layer`s in the file's own coordinates.
2. `roles` says what each feature is for, and `choose` picks the area, with the user's `where` condition.
3. `crs` settles the coordinate system of each layer, and projects its shapes into the site's frame.
4. `outline` joins the chosen features into fields, and `obstacles` reads what blocks them. Both use `repair`.
5. `ways` adds paths, fences and guidance lines, and `terrain` adds what rasters and cost zones say.

Many functions take a list called `notes`, and append a `Notice` for whatever they repair, assume or leave
out. That list becomes `Site.warnings`.
"""

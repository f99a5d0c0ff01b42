"""The page of `tamp app`. It needs the extra `web`."""

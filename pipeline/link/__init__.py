"""Send a plan's missions to a vehicle over MAVLink. It needs the extra `link`."""

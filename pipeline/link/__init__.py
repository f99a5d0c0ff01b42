"""Send a plan's missions to a vehicle over MAVLink. This needs the extra `link`.

`upload` holds the steps. It takes a mission from the plan folder with `missions`, opens the link with
`connection`, and talks to the autopilot with `protocol` and `parameters`.
"""

"""The tolerances that depend on each other, smallest first. All follow from how coordinates are rounded."""

MESH_M = 2.0**-20
"""Cells' vertices lie on this grid of about a micrometre, so that lines which nearly coincide become one."""
SEAM_M = 0.001
"""Files have 8 decimals of a degree, which opens hairlines this wide between lanes. They count as swept."""
ROUNDING_M = 0.002
"""How far writing a file can move a point or bow an edge. A leg may graze an obstacle by this much."""
NECK_M = 2 * ROUNDING_M
"""A narrow neck of ground with this half-width is still open once it has been written to a file."""
HAIR_M = 0.005
"""Writing moves a border by less than this, so a thinner overlap or gap between regions is not one."""
MARGIN_M = 0.02
"""Plans keep this much more than the clearance, since autopilots round to 1e-7 degrees (1.1 cm)."""
SLACK_M = MARGIN_M + 0.01
"""How far the check lets a clearance, a joint between legs or a start be missed."""
STANDING_M = 0.05
"""A shorter step has no heading of its own: rounding could turn it anywhere, and no machine steers for it."""
CRUMB_M2 = 0.01
"""A smaller piece of ground is dropped, since rounding could fold it."""
DECIMALS = 8
"""Files give degrees to this many decimals, which is about a millimetre."""

"""Turn routes into what machines can really drive or fly in a day: terrain, batteries and other robots.

There are three steps, each with a module of its own:

- `fit` takes one route at a time. It sets the heights (`altitude`), breaks the route for batteries and tanks
  (`split`, `sorties`), lays an aeroplane's take-off and landing (`airfield`, `circles`), and picks the
  waypoints of curves (`chords`).
- `conflicts` takes all the routes together, and keeps the robots apart (`parking`, `waits`, `pieces`).
- `notices` tells the user what to watch for in the result.
"""

from pipeline.planning.schedule.conflicts import deconflict
from pipeline.planning.schedule.fit import fit_to_day
from pipeline.planning.schedule.notices import day_warnings, refuse_collisions

__all__ = ["day_warnings", "deconflict", "fit_to_day", "refuse_collisions"]

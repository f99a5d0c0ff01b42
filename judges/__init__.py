"""Tools that judge a plan from its files, with none of the planner's code.

A mistake in the planner therefore cannot hide itself here. Run each as ``python -m judges.NAME``.

judge     Does the plan's GeoJSON keep the promises: tiling, clearance and coverage?
audit     Are the mission files safe on the user's own map and terrain?
practice  Is the plan how a pilot or a farmer would do the job?
fly       Does autopilot firmware, in simulation, complete the missions?
jobs      How many ordinary jobs, drawn at random, fail `audit` or `practice`? It alone calls the planner.
"""

"""One robot's own settings, as a Python user writes them. A job file has a ``[[fleet]]`` table instead."""

from typing import Unpack

from pipeline.api.keywords import RobotKeywords
from pipeline.io.jobs.files import typed
from pipeline.settings import job


class RobotSettings(job.RobotSettings, frozen=True):
    """The settings of one robot, for the ``fleet`` of `plan` or the ``join`` of `replan`.

    What is not set here comes from the job's own keys, and then from the vehicle's preset.

    Parameters
    ----------
    **settings
        The keys of a ``[[fleet]]`` table, such as ``name``, ``vehicle``, ``swath``, ``speed``, ``start`` or
        ``endurance``. Each becomes an attribute, with times in seconds and shares as fractions.

    Raises
    ------
    InputError
        If a key does not exist, or cannot have its value.

    Examples
    --------
    >>> RobotSettings(name="north", swath=6, endurance="20min").endurance
    1200.0
    """

    def __init__(self, **settings: Unpack[RobotKeywords]) -> None:
        # This accepts and refuses values as a job file does, and in the same words.
        checked = typed(job.RobotSettings, settings)
        super().__init__(**checked.model_dump(exclude_unset=True))

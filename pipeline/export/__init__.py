"""The last stage: a plan becomes a folder of files, and can be read back from it."""

from pipeline.export.folder import write_plan
from pipeline.export.formats import check_formats
from pipeline.export.load import load_plan
from pipeline.export.publish import check_target

__all__ = ["check_formats", "check_target", "load_plan", "write_plan"]

"""The last stage: a plan becomes a folder of files, and can be read back from it."""

from pipeline.export.folder import export_plan, write_plan
from pipeline.export.formats import FORMATS, check_formats
from pipeline.export.load import load_plan
from pipeline.export.publish import check_target

__all__ = ["FORMATS", "check_formats", "check_target", "export_plan", "load_plan", "write_plan"]

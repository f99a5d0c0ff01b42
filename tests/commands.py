"""Run `tamp` in this process."""

from typer.testing import CliRunner

from pipeline.cli import app


def tamp(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


def refused(*arguments):
    """The message of a command that must end as bad input does."""
    result = tamp(*arguments)
    assert result.exit_code == 2, result.output
    return result.output

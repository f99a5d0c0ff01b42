import pytest

from pipeline.base.durations import format_duration, parse_duration
from pipeline.base.errors import InputError


@pytest.mark.parametrize(
    ("written", "seconds"),
    [("20min", 1200), ("1.5h", 5400), ("90s", 90), ("90", 90), (12.5, 12.5), (" 1H 30 Min ", 5400)],
)
def test_durations_are_read_as_people_write_them(written, seconds):
    assert parse_duration(written) == seconds


@pytest.mark.parametrize("written", ["", "soon", "-5min", -1, "nan", "inf", "5 parsecs", "1h30", True])
def test_anything_else_is_quoted_back_with_examples(written):
    with pytest.raises(InputError, match="20min") as error:
        parse_duration(written)
    assert repr(written) in str(error.value)


@pytest.mark.parametrize("seconds", [45, 1230, 36000])
def test_a_printed_duration_reads_back(seconds):
    assert parse_duration(format_duration(seconds)) == seconds

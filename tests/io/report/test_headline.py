from pipeline.base.notice import Notice
from pipeline.io.report.headline import plainly


def test_the_report_words_settings_plainly_and_keeps_the_users_text():
    notice = Notice("no-outer-fence", "'`my_robot`' has no fence.", "Export with a `fence_margin`.")
    assert plainly(notice) == "'`my_robot`' has no fence. Export with a fence margin."

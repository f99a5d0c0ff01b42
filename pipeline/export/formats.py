def check_formats(formats, fleet, frame):
    return None if formats is None else tuple(formats)


def format_files(written, names):
    return []

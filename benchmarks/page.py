"""How soon `tamp app` opens, and the longest that Kotka's plan blocks the page. Exits 1 on a miss.

python -m benchmarks.page
"""

import shutil
import sys
import time

from playwright.sync_api import sync_playwright

from benchmarks.judged import MAPS, require_shared
from tests.web.conftest import started
from tests.web.test_page import idle, opened

MOST_OPENING_S, MOST_BLOCKED_MS = 5, 500
WATCH = """() => {
  window.blocked = [0];
  const note = (list) => blocked.push(...list.getEntries().map((each) => each.duration));
  new PerformanceObserver(note).observe({ entryTypes: ["longtask"] });
}"""


def plan_and_roam(page) -> None:
    page.set_input_files("#add-obstacles", MAPS / "urban/kotka_suburb_buildings.geojson")
    idle(page)
    page.select_option(".kind [name=vehicle]", "")
    page.fill(".kind [name=robots]", "10")
    page.fill(".kind [name=swath]", "10")
    page.click("#plan")
    page.wait_for_selector("#robots li")
    for _ in range(3):
        page.click(".leaflet-control-zoom-in")
        page.wait_for_timeout(700)
        page.drag_and_drop("#map", "#map", target_position={"x": 550, "y": 450})
        page.wait_for_timeout(500)


def main() -> int:
    require_shared()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        began_s = time.perf_counter()
        with started(MAPS / "urban/kotka_suburb_area.geojson") as app, opened(browser, app[0]) as page:
            open_s = time.perf_counter() - began_s
            idle(page)
            shown_s = time.perf_counter() - began_s
            page.evaluate(WATCH)
            plan_and_roam(page)
            blocked_ms = max(page.evaluate("() => blocked"))
    print(f"Open after {open_s:.1f} s, with its map after {shown_s:.1f} s; blocked for {blocked_ms:.0f} ms.")
    return int(open_s > MOST_OPENING_S or blocked_ms > MOST_BLOCKED_MS)


if __name__ == "__main__":
    sys.exit(main())

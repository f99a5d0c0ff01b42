"""Make the manual's pictures again, in Chromium: python -m docs.pictures"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.web.test_page import draw, idle

DOCS = Path(__file__).parent


def tutorial(page) -> None:
    page.fill("#place input", "8.541,47.376")
    page.press("#place input", "Enter")
    draw(page, "Area", (470, 140), (880, 95), (1200, 210), (1170, 620), (800, 690), (500, 600))
    draw(page, "Obstacle", (760, 330), (850, 300), (900, 370), (850, 440), (770, 420))
    draw(page, "Start", (560, 560))
    page.screenshot(path=DOCS / "drawn.png")
    page.fill(".kind [name=robots]", "3")
    page.fill(".kind [name=swath]", "10")
    page.click("#plan")
    idle(page)
    page.wait_for_timeout(500)
    page.screenshot(path=DOCS / "app.png")


if __name__ == "__main__":
    command = [sys.executable, "-m", "pipeline", "app", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as app, sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1280, "height": 740})
            page.set_default_timeout(120_000)
            page.goto(re.search(r"http:\S+/", app.stdout.readline())[0])
            page.wait_for_selector(".kind")
            tutorial(page)
        finally:
            app.terminate()

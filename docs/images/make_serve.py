"""Remake serve.png from the demo's simulated county. Needs Playwright and `chromium`."""

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

COMMAND = [sys.executable, "-m", "foci", "serve", "--port", "0", "--user-header", "X-User"]

with (
    tempfile.TemporaryDirectory() as folder,
    subprocess.Popen(COMMAND, cwd=folder, stdout=subprocess.PIPE, text=True) as server,
    sync_playwright() as playwright,
):
    try:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        size, user = {"width": 1240, "height": 800}, {"X-User": "epidemiologist"}
        page = browser.new_page(viewport=size, extra_http_headers=user)
        page.goto(next(line.strip() for line in server.stdout if "http://" in line))
        page.get_by_role("button", name="Try the demo").click()
        page.locator(".entries a").first.click(timeout=600_000)
        page.wait_for_selector(".map .name")
        picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    finally:
        server.terminate()
    small = picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    small.save(Path(__file__).with_name("serve.png"), optimize=True)

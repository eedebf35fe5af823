"""Remake report.png from the demo's simulated county. Needs Playwright and `chromium`."""

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    subprocess.run([sys.executable, "-m", "foci", "demo", "--out", folder], check=True)
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1240, "height": 1800})
    page.goto(Path(folder, "report.html").as_uri())
    first = page.locator("#cluster-1").bounding_box()
    clip = {"x": 0, "y": 0, "width": 1240, "height": first["y"] + first["height"] + 13}
    picture = Image.open(io.BytesIO(page.screenshot(clip=clip))).convert("RGB")
    small = picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    small.save(Path(__file__).with_name("report.png"), optimize=True)

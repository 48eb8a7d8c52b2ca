"""Pages in headless Chromium, without a network."""

import html
import json
import os
import re
import shutil

from workflow_helpers import execute, require

FLAGS = """headless disable-gpu disable-quic no-first-run disable-background-networking dump-dom
    disable-component-update disable-sync allow-file-access-from-files virtual-time-budget=10000"""
# Chromium's window cannot be as narrow as a phone, but a frame can.
FRAMES = """<meta charset="utf-8">
<iframe src="results/overview.html" width="400"></iframe>
<iframe src="results/overview.html" width="1400"></iframe>
<script>onload = () => { document.title = JSON.stringify([0, 1].map(number => {
  const page = frames[number].document, text = page.body.innerText;
  page.querySelectorAll("details").forEach(one => one.open = true);
  const {scrollWidth, clientWidth} = page.documentElement;
  const images = [...page.images].map(one => Math.min(one.naturalWidth, one.clientWidth));
  return {text, images, beyond: scrollWidth - clientWidth};
})) }</script>"""


def title_of(page):
    """What the page's scripts leave in its title, as JSON."""
    browser = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    require(browser, "needs chromium on the PATH, or named in CHROMIUM")
    command = [browser, *(f"--{flag}" for flag in FLAGS.split())]
    command.append(f"--user-data-dir={page.parent}/chrome")
    if os.geteuid() == 0:
        command = ["unshare", "--net", *command, "--no-sandbox"]
    else:
        command.append("--host-resolver-rules=MAP * ~NOTFOUND")
    dom = execute([*command, page.as_uri()], page.parent)
    return json.loads(html.unescape(re.search("<title>(.*?)</title>", dom, re.S)[1]))


def open_page(folder):
    """The text of overview.html, which must show its figures and fit at both widths."""
    (folder / "frames.html").write_text(FRAMES)
    for seen in title_of(folder / "frames.html"):
        assert seen["beyond"] == 0
        assert len(seen["images"]) >= 2 and min(seen["images"]) > 300
    return seen["text"]

"""Headless Chromium on a local file."""

import os
import subprocess
import tempfile

_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]


def chromium(page, *flags):
    with tempfile.TemporaryDirectory() as profile:
        as_root = ["--no-sandbox"] * (os.getuid() == 0)  # it refuses to start as root otherwise
        command = ["chromium", "--headless", "--disable-gpu", f"--user-data-dir={profile}", *_OFFLINE, *as_root, *flags]
        return subprocess.run(
            [*command, page.absolute().as_uri()], capture_output=True, text=True, check=True, timeout=120
        ).stdout

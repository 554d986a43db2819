"""Make the pictures of docs/qgis.md in the real QGIS desktop, on a virtual screen (Debian: xvfb, xauth).

Run it with a Python that has Pillow: python docs/images/make_qgis_images.py
It builds the plugin's zip, then starts QGIS with a new profile and with qgis_walkthrough.py as its script. That
runs the real set-up, so it needs the network and some minutes.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

IMAGES = Path(__file__).resolve().parent
ROOT = IMAGES.parents[1]
SETTINGS = """[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[PythonPlugins]
processing=true
"""


def main():
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder)
        subprocess.run([sys.executable, ROOT / "qgis_plugin" / "build_zip.py", home], check=True)
        shutil.copytree(ROOT / "data" / "acid", home / "acid")
        settings = home / "profiles" / "default" / "QGIS" / "QGIS3.ini"
        settings.parent.mkdir(parents=True)
        settings.write_text(SETTINGS)
        variables = {"PATH": "/usr/bin:/bin", "LANG": "C.UTF-8"}
        variables |= {name: value for name, value in os.environ.items() if name.startswith(("PIP_", "SSL_"))}
        flags = ["--nologo", "--noversioncheck", "--profiles-path", home]
        subprocess.run(
            [
                "xvfb-run",
                "-a",
                "-s",
                "-screen 0 1400x1200x24",
                "timeout",
                "1500",
                "qgis",
                *flags,
                "--code",
                IMAGES / "qgis_walkthrough.py",
            ],
            env={**variables, "HOME": folder, "XDG_RUNTIME_DIR": folder},
            cwd=home,
            check=True,
        )
        for shot in home.glob("qgis-*.png"):
            small = Image.open(shot).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
            small.save(IMAGES / shot.name, optimize=True)


if __name__ == "__main__":
    main()

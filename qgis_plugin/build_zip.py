"""Build the zip that QGIS installs, with the package's wheel inside: python qgis_plugin/build_zip.py [FOLDER]"""

import argparse
import configparser
import importlib.util
import io
import runpy
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path

PLUGIN = Path(__file__).resolve().parent / "geonetdesign_qgis"
REPOSITORY = PLUGIN.parents[1]
PUBLISHER = {
    "author": "who publishes the plugin",
    "email": "their address",
    "homepage": "the URL of its documentation",
    "repository": "the URL of its source",
    "tracker": "the URL of its issue tracker",
}
"""What the QGIS plugin repository requires, and only whoever publishes can know."""


def build(folder: Path, publisher: Mapping[str, str]) -> Path:
    """The same sources always give the same bytes. The plugin takes the package's version."""
    version = runpy.run_path(str(REPOSITORY / "geonetdesign" / "_version.py"))["__version__"]
    sources = [*PLUGIN.glob("*.py"), *PLUGIN.glob("*.svg"), REPOSITORY / "LICENSE"]
    files = {path.name: path.read_text(encoding="utf-8").encode() for path in sources}
    files |= {"metadata.txt": _metadata({"version": version, **publisher}), **_wheel()}
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"{PLUGIN.name}-{version}.zip"
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in sorted(files.items()):
            entry = zipfile.ZipInfo(f"{PLUGIN.name}/{name}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return target


def _metadata(values: Mapping[str, str]) -> bytes:
    metadata = configparser.ConfigParser()
    metadata.optionxform = str  # type: ignore[assignment]
    metadata.read(PLUGIN / "metadata.txt", encoding="utf-8")
    # QGIS takes a lone % for the start of a substitution.
    metadata["general"].update({key: value.replace("%", "%%") for key, value in values.items()})
    text = io.StringIO()
    metadata.write(text, space_around_delimiters=False)
    return text.getvalue().encode()


def _wheel() -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as folder:
        if importlib.util.find_spec("hatchling"):
            words = ["hatchling", "build", "--target=wheel", f"--directory={folder}"]
        else:
            words = ["pip", "wheel", "--quiet", "--no-deps", f"--wheel-dir={folder}", "."]
        subprocess.run([sys.executable, "-m", *words], cwd=REPOSITORY, check=True, stdout=subprocess.DEVNULL)
        return {path.name: path.read_bytes() for path in Path(folder).glob("*.whl")}


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the zip that QGIS installs.")
    parser.add_argument("folder", nargs="?", type=Path, default=REPOSITORY / "dist", help="default: dist/")
    for key, meaning in PUBLISHER.items():
        parser.add_argument(f"--{key}", help=meaning)
    arguments = parser.parse_args()
    given = {key: value for key in PUBLISHER if (value := getattr(arguments, key))}
    print(build(arguments.folder, given))
    if missing := [f"--{key}" for key in PUBLISHER if key not in given]:
        print(
            f"QGIS installs this zip. Its plugin repository also needs {', '.join(missing)}.", file=sys.stderr
        )


if __name__ == "__main__":
    main()

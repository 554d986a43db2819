"""Build the zip that QGIS installs: python qgis_plugin/build_zip.py [FOLDER]"""

import argparse
import runpy
import zipfile
from pathlib import Path

PLUGIN = Path(__file__).resolve().parent / "geonetdesign_qgis"
REPOSITORY = PLUGIN.parents[1]
_SUFFIXES = (".py", ".svg", ".txt")


def build(folder: Path) -> Path:
    """The same sources always give the same bytes. The plugin takes the package's version."""
    version = runpy.run_path(str(REPOSITORY / "geonetdesign" / "_version.py"))["__version__"]
    files = {path.name: path for path in PLUGIN.iterdir() if path.suffix in _SUFFIXES}
    files["LICENSE"] = REPOSITORY / "LICENSE"
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"{PLUGIN.name}-{version}.zip"
    with zipfile.ZipFile(target, "w") as archive:
        for name, path in sorted(files.items()):
            text = path.read_text(encoding="utf-8")
            entry = zipfile.ZipInfo(f"{PLUGIN.name}/{name}")
            entry.external_attr = 0o100644 << 16
            filled = text.replace("@VERSION@", version) if name == "metadata.txt" else text
            archive.writestr(entry, filled, zipfile.ZIP_DEFLATED)
    return target


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Build the zip that QGIS installs.")
    parser.add_argument("folder", nargs="?", type=Path, default=REPOSITORY / "dist", help="default: dist/")
    print(build(parser.parse_args().folder))

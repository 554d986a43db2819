"""The studies that `geonetdesign example` runs."""

import filecmp
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from geonetdesign.base.errors import InputError, OutputError

_PACKAGE = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class ExampleStudy:
    summary: str
    caveat: str
    folder: str
    command: str
    files: Mapping[str, str]
    """Flag -> the name of a file in the study's folder."""
    flags: str
    elsewhere: str = "Reinstall geonetdesign."
    """What to do when the data is not there."""

    def arguments(self, inputs: Path) -> list[str]:
        files = [word for flag, name in self.files.items() for word in (flag, str(inputs / name))]
        return [self.command, *files, *self.flags.split()]

    def copy_inputs(self, out: str) -> Path:
        """Copy the data to `out`/inputs. Files that the user has changed there are never replaced."""
        inputs = Path(out, "inputs")
        try:
            sources = [source for source in sorted(self._source().iterdir()) if source.is_file()]
            for source in sources:
                copy = inputs / source.name
                if copy.exists() and not filecmp.cmp(source, copy, shallow=False):
                    raise OutputError(
                        f"{copy} differs from the example's own file. Move it, or use another --out."
                    )
            inputs.mkdir(parents=True, exist_ok=True)
            for source in sources:
                if not (inputs / source.name).exists():
                    Path(shutil.copyfile(source, inputs / f".{source.name}.part")).replace(
                        inputs / source.name
                    )
        except OSError as error:
            raise OutputError(
                f"The inputs cannot be copied to {inputs}: {error}. Use another --out."
            ) from None
        return inputs

    def _source(self) -> Path:
        """The data's folder: in the wheel, in an editable checkout, or in the checkout that the user is in."""
        for root in (_PACKAGE, _PACKAGE.parent, Path.cwd()):
            folder = root / "data" / self.folder
            if all((folder / name).is_file() for name in self.files.values()):
                return folder
        raise InputError(f"The example's data, data/{self.folder}, was not found. {self.elsewhere}")


STUDIES = {
    "acid-deposition": ExampleStudy(
        summary="Zimmerman's choice of one more station for the eastern US.",
        caveat="Zimmerman (2006), section 5. The paper prints no coordinates, so the sites are a reconstruction: 27\n"
        "of the 30 place names are model-recalled and unchecked; positions are GeoNames town points (CC BY 4.0).\n"
        "His Charleston (covariance-parameters) is reproduced; his Charlottesville (the maximum criteria) is not.",
        folder="acid",
        command="rank",
        files={"--network": "stations.shp", "--candidates": "candidates.gpkg", "--region": "region.geojson"},
        flags="--spacing 25mi --partial-sill 0.901 --range 51.7mi --trend quadratic "
        "--criterion K --criterion EK --criterion CP",
    ),
    "meuse": ExampleStudy(
        summary="Fit zinc in a flood plain's soil, then add 10 sites.",
        caveat="Topsoil samples from the Meuse flood plain, by Ruud van Rijn and Mathieu Rikken, from the R package\n"
        "sp (GPL-2+). The trend of log(zinc) follows a raster: the square root of the distance to the river.",
        folder="meuse",
        command="design",
        files={"--network": "samples.csv", "--grid": "sqrt_dist.tif", "--covariate": "sqrt_dist.tif"},
        flags="--input-crs EPSG:28992 --value zinc --transform log --add 10",
        elsewhere="It is under the GPL, so the wheel leaves it out. Run this in the top folder of geonetdesign's "
        "source (a checkout, or the unpacked source archive), which has it. It comes from the R package sp "
        "(Debian's r-cran-sp), and the source's data/meuse/export.py makes it from there.",
    ),
}

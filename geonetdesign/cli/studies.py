"""The studies that `geonetdesign example` runs."""

import filecmp
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from geonetdesign.base.errors import InputError, OutputError
from geonetdesign.base.folders import write_whole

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
    stand_in: str | None = None
    """The simulated study to run where the data is not there."""

    def arguments(self, inputs: Path) -> list[str]:
        files = [word for flag, name in self.files.items() for word in (flag, str(inputs / name))]
        return [self.command, *files, *self.flags.split()]

    def copy_inputs(self, out: str) -> Path:
        """Copy the data to `out`/inputs. Files that the user has changed there are never replaced."""
        inputs = Path(out, "inputs")
        if (folder := self.source()) is None:
            raise InputError(
                f"The example's data, data/{self.folder}, was not found. Reinstall geonetdesign."
            )
        try:
            sources = [source for source in sorted(folder.iterdir()) if source.is_file()]
            for source in sources:
                copy = inputs / source.name
                if copy.exists() and not filecmp.cmp(source, copy, shallow=False):
                    raise OutputError(
                        f"{copy} differs from the example's own file. Move it, or use another --out."
                    )
            inputs.mkdir(parents=True, exist_ok=True)
            for source in sources:
                if not (inputs / source.name).exists():
                    write_whole(inputs / source.name, source.read_bytes(), overwrite=True)
        except OSError as error:
            raise OutputError(
                f"The inputs cannot be copied to {inputs}: {error.strerror}. Free some space, or use another --out."
            ) from None
        return inputs

    def source(self) -> Path | None:
        """The data's folder: in the wheel, in an editable checkout, or in the checkout that the user is in."""
        for root in (_PACKAGE, _PACKAGE.parent, Path.cwd()):
            folder = root / "data" / self.folder
            if all((folder / name).is_file() for name in self.files.values()):
                return folder
        return None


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
        stand_in="simulated-soil",
    ),
    "simulated-soil": ExampleStudy(
        summary="The same as meuse, on simulated samples.",
        caveat="These data are simulated: nothing was measured, and the place does not exist. The trend of log(zinc)\n"
        "follows a raster, the square root of the distance to a river. inputs/README.md has the true model.",
        folder="simulated-soil",
        command="design",
        files={
            "--network": "simulated_samples.csv",
            "--grid": "simulated_river.tif",
            "--covariate": "simulated_river.tif",
        },
        flags="--input-crs EPSG:32625 --value zinc --transform log --add 10",
    ),
    "simulated-air": ExampleStudy(
        summary="Close 8 of 30 stations, on the evidence of their simulated readings.",
        caveat="These data are simulated: nothing was measured, and the stations do not exist. They read ozone daily\n"
        "for 120 days. inputs/README.md has the true model.",
        folder="simulated-air",
        command="design",
        files={"--network": "simulated_stations.csv", "--history": "simulated_readings.csv"},
        flags="--value ozone --threshold 70 --remove 8",
    ),
}


def study_named(name: str) -> tuple[ExampleStudy, list[str]]:
    """It, or its stand-in where its licence has kept the data out; and the warnings for the run."""
    study = STUDIES[name]
    if study.stand_in is None or study.source() is not None:
        return study, []
    return STUDIES[study.stand_in], [
        f"These results are of simulated data. Those of {name} are under the GPL and not installed, so "
        f"{study.stand_in} ran instead. For the real study, run this in the top folder of geonetdesign's source."
    ]

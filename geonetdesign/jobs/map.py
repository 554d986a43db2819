"""How well today's network predicts, and what."""

from geonetdesign.errors import InputError, collect_warnings
from geonetdesign.jobs import layers
from geonetdesign.jobs.setting import Setting
from geonetdesign.jobs.survey import survey
from geonetdesign.progress import Progress
from geonetdesign.results.content import Map, Table
from geonetdesign.results.phrases import counted, number
from geonetdesign.results.variance_map import VarianceMap
from geonetdesign.solver.comparison import Comparison
from geonetdesign.solver.criteria import CRITERIA


def variance_map(setting: Setting, progress: Progress | None) -> VarianceMap:
    study = setting.study
    if not len(study.network):
        raise InputError("There is no network to map. Give --network.")
    criteria = [CRITERIA["mean-variance"], CRITERIA["max-variance"]]
    with collect_warnings(setting.warnings) as warnings, setting.executor(progress) as executor:
        comparisons = [Comparison(scenario.network) for scenario in setting.scenarios]
        surveyed = survey(setting, comparisons, criteria, executor, predict=True)
        output = {"sites": layers.sites_layer(study), **layers.surveyed_layers(study, surveyed)}
    mean, largest = (surveyed.values[criterion.name][0] for criterion in criteria)
    worst = surveyed.worst["max-variance", "before"]
    record = setting.record("map", {}, warnings)
    summary = record.summary(
        {"mean-variance": (mean, mean), "max-variance": (largest, largest)},
        deciding_cell=layers.deciding_places(study, surveyed),
        counts={"stations": len(study.network), "targets": surveyed.count},
    )
    logged = setting.primary.model.transform == "log"
    figures = [Map("Prediction variance", "variance", marks={"Worst cell": worst})]
    if setting.predictor is not None:
        value = setting.options["value"]
        figures.append(Map(f"Predicted {f'log({value})' if logged else value}", "prediction"))
    rows = [
        [name, number(size), number(size**0.5)] for name, size in (("Average", mean), ("Largest", largest))
    ]
    story = setting.story(
        record,
        title="How well the network predicts",
        headline=f"Predictions from the {counted(len(study.network), 'station')} are typically off by about "
        f"{number(mean**0.5, 3)}, and by about {number(largest**0.5, 3)} where the network is weakest, at "
        f"{layers.show_place(study, worst)}.",
        notes=[
            "Errors, variances and predictions are on the scale of the natural logarithm."
            if logged
            else "Errors are standard errors, in the unit of the measurements."
        ],
        figures=figures,
        tables=[Table("Over all targets", ["", "Variance", "Standard error"], rows)],
    )
    return VarianceMap(layers.content(setting, record, story, summary, output, surveyed))

"""The fits of several variables as one result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest

import pandas as pd

from geonetdesign.base.errors import counted, name_some
from geonetdesign.readers.study.study import Study
from geonetdesign.results.fit import Fit
from geonetdesign.results.phrases import number, on_scale
from geonetdesign.results.record import Record
from geonetdesign.spec.model import Model, as_document, model_document
from geonetdesign.writers.content.columns import MARK, attach
from geonetdesign.writers.content.names import suffixes
from geonetdesign.writers.content.parts import Chart, Content, Layer, Map, Story, Table


def side_by_side_fits(
    study: Study, fits: Mapping[str, Fit], record_of: Callable[[Model], Record], joint: Model | None = None
) -> Fit:
    model = joint or Model(variables={name: each.model for name, each in fits.items()})
    record, contents = record_of(model), {name: each._content for name, each in fits.items()}
    frames = [each.layers["sites"].frame for each in contents.values()]
    columns = [{name: f[name].array for name in f.attrs[MARK]["columns"] if name != "status"} for f in frames]
    variograms = pd.concat(
        {name: each.tables["variogram"] for name, each in contents.items()}, names=["variable"]
    )
    families = [
        {"variable": name, **row} for name, each in contents.items() for row in each.summary["families"]
    ]
    content = Content(
        _story(study, model, {name: each.story for name, each in contents.items()}, record),
        record.summary({}, fit=as_document(model)["fit"], families=families, cokriging=joint is not None),
        {"sites": sites_layer(study, list(fits), columns)},
        tables={"variogram": variograms.reset_index("variable").reset_index(drop=True)},
        documents={"model": model_document(model)},
        input_paths=record.input_paths,
    )
    return Fit(content, model)


def _story(study: Study, model: Model, stories: Mapping[str, Story], record: Record) -> Story:
    facts = {
        f"{label}: {name}": fact
        for name, story in stories.items()
        for label, fact in story.facts.items()
        if label not in ("Network", "Trend", *study.describe())
    }
    subjects: dict[str, list[str]] = {}
    for name, story in stories.items():
        for note in story.notes:
            subjects.setdefault(note, []).append(name)
    return Story(
        title="The fitted models",
        headline=f"Each of {name_some(stories, 12)} has a model of its own, fitted without the others.",
        notes=[f"{', '.join(names)}: {note}" for note, names in subjects.items()],
        figures=[
            *(
                chart
                for alike in zip_longest(*map(_charts, stories, stories.values()))
                for chart in alike
                if chart
            ),
            Map("The stations") if study.history else error_map(next(iter(stories))),
        ],
        tables=[
            overview(model),
            *_stacked(stories),
        ],
        facts={"Network": counted(len(study.network), "station"), **facts, **study.describe()},
        warnings=record.warnings,
        command=record.command_line,
    )


def _charts(name: str, story: Story) -> list[Chart]:
    charts = (each for each in story.figures if isinstance(each, Chart))
    return [
        each if each.title.startswith("Variogram") else replace(each, title=f"{each.title}: {name}")
        for each in charts
    ]


def _stacked(stories: Mapping[str, Story]) -> list[Table]:
    """The variables' tables of one kind as one table."""
    whole: dict[tuple[str, ...], Table] = {}
    for name, story in stories.items():
        for table in story.tables:
            empty = Table(table.title, ["Variable", *table.columns], [], table.text_columns + 1, table.note)
            earlier = whole.get(key := (table.title, *table.columns), empty)
            whole[key] = replace(earlier, rows=[*earlier.rows, *([name, *row] for row in table.rows)])
    return list(whole.values())


def sites_layer(study: Study, names: Sequence[str], columns: Sequence[Mapping[str, object]]) -> Layer:
    """The network with each variable's columns under its suffix, styled by the first's errors."""
    ends = suffixes(names)
    ours = {
        name + end: values for end, own in zip(ends, columns, strict=True) for name, values in own.items()
    }
    sites = attach(study.network.frame, {"status": ["existing"] * len(study.network), **ours})
    style = f"loo_standardised{ends[0]}"
    return Layer(sites, study.network.name_column, style if style in ours else None)


def error_map(first: str) -> Map:
    return Map(f"Leave-one-out errors of {first}: measured less predicted")


def overview(model: Model) -> Table:
    rows = [
        [
            on_scale(name, each.transform),
            f"{fit['stations']:,}",
            number(fit["leave_one_out"]["rmse"], 4),
            number(fit["leave_one_out"]["mean_squared_standardised_error"], 3),
        ]
        for name, each in model.variables.items()
        if (fit := each.fit)
    ]
    heads = ["Variable", "Stations", "Leave-one-out RMSE", "Mean squared standardised error"]
    return Table("Each variable predicted from the other measurements", heads, rows)

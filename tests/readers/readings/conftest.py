import pytest

from geonetdesign.base.errors import collect_warnings
from geonetdesign.base.options.places import LayerOptions
from geonetdesign.readers.study.study import Study


@pytest.fixture
def read(tmp_path):
    """A study with its warnings as `said`. Text with several lines is first written to a file."""

    def saved(name, source):
        if not isinstance(source, str) or "\n" not in source:
            return source
        (tmp_path / name).write_text(source, encoding="utf-8")
        return tmp_path / name

    def study(network, history=None, value=None, **options):
        layers = LayerOptions(network=saved("in.csv", network), history=saved("past.csv", history), **options)
        with collect_warnings() as said:
            found = Study.read(layers, value=value)
        found.said = said
        return found

    return study

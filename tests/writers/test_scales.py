from xml.etree import ElementTree

import numpy as np
import pytest
from affine import Affine

from geonetdesign.writers.drawing.figures import draw
from geonetdesign.writers.folder import write_folder
from tests.pictures import mapped, surface


@pytest.mark.parametrize("extreme", [1, 50])
def test_qgis_and_the_report_show_before_and_after_on_one_scale(tmp_path, extreme):
    values = np.linspace(0, 1, 900).reshape(30, 30)
    values[-1, -1] = extreme
    pair = {"variance_before": values, "variance_after": values / 2}
    content = mapped({}, {name: surface(each, Affine.identity()) for name, each in pair.items()})
    write_folder(content, tmp_path, report=False)
    in_report = draw(content).axes[0].child_axes[0].get_ylim()
    assert in_report[1] <= 1
    for name in pair:
        shader = ElementTree.parse(tmp_path / f"{name}.qml").find(".//colorrampshader")
        assert [float(shader.get(key)) for key in ("minimumValue", "maximumValue")] == pytest.approx(
            in_report
        )
        assert ("or more" in ElementTree.tostring(shader, "unicode")) == (extreme > 1)

import json
from pathlib import Path

import matplotlib
import typst
from django.conf import settings

from calibration.services.results import Result
from labweb.reports.contents import contents

TEMPLATE = "reports/run.typ"


def render(result: Result) -> bytes:
    # Passed as data, people's text prints as it is, whatever markup it holds.
    return typst.compile(
        Path(settings.TEMPLATE_FOLDER, TEMPLATE),
        sys_inputs={"report": json.dumps(contents(result))},
        font_paths=[Path(matplotlib.get_data_path(), "fonts", "ttf")],
        ignore_system_fonts=True,
    )

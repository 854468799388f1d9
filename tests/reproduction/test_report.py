"""`gyre-claw reproduce`, on tiny grids."""

from pathlib import Path

import pytest


@pytest.mark.slow
def test_the_report_is_written_and_resumes(cli, tiny_report):
    cli("reproduce table2 --quick --outdir report")
    frame = Path("report/runs/table2-0.1/fort.b0001")
    written = frame.stat().st_mtime_ns
    cli("reproduce --quick --outdir report")
    page = Path("report/index.html").read_text()
    assert page.count("<h2>") == 7 and page.count("<img") == 7 and "<td>nan" not in page
    assert "<td>1.203e-02</td>" in page and "<td>1.234e-02</td>" in page
    assert frame.stat().st_mtime_ns == written

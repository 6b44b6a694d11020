"""Times the coordinator's PDF of a week, in CPU seconds. 320 blocks may take at most 12 times as long as 32.

Run it as `python -m benchmarks.reports`.
"""

import os
import resource
import statistics
import tempfile
from pathlib import Path

from esp_ops.config.settings import Settings
from esp_ops.model.report import Audience
from esp_ops.reports.documents import render_report
from tests.support.reports import a_full_week


def seconds_to_render(blocks: int) -> float:
    report = a_full_week(blocks)
    with tempfile.TemporaryDirectory() as home:
        start = sum(os.times()[:4])  # With the workers' time.
        document = render_report(report, Audience(), Settings(timezone="Europe/London"), Path(home))
        seconds = sum(os.times()[:4]) - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{blocks:4} blocks, {len(report.entries):5} cases: {seconds:5.1f} s of CPU, "
        f"{len(document.pdf) / 1024:4.0f} KiB, this process's peak so far {peak:.0f} MiB"
    )
    return seconds


def main() -> None:
    seconds_to_render(1)  # Loads WeasyPrint and the fonts, which would flatter the ratio.
    small = statistics.median(seconds_to_render(32) for _ in range(3))
    print(f"320 blocks take {seconds_to_render(320) / small:.1f} times as long as 32.")


if __name__ == "__main__":
    main()

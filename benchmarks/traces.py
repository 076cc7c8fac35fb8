"""Public traces from the folder that MOTETUNE_TRACES names. docs/benchmarks.md has their credits."""

import csv
import os
from datetime import datetime
from pathlib import Path

from benchmarks.cases import GRID, NO_HARM, Case, case
from emulator.traffic import Listed

DATA = Path(os.environ.get("MOTETUNE_TRACES") or Path(__file__).parents[2] / "shared" / "data")
BIRD_FEEDER = "arrivals/bird-feeder.txt"
PARK = "arrivals/park-microclimate.csv"


def bird_feeder() -> Listed:
    rows = [row.split() for row in (DATA / BIRD_FEEDER).read_text().splitlines()[1:] if row.strip()]
    return _listed([datetime.strptime(f"{day} {time}", "%m/%d/%y %H:%M:%S") for _tag, day, time in rows])


def park() -> Listed:
    rows = csv.DictReader((DATA / PARK).read_text().splitlines())
    return _listed([datetime.strptime(row["Date"], "%Y-%m-%d %H:%M:%S UTC") for row in rows])


def park_case() -> Case:
    return case("park trace", NO_HARM, park(), GRID, overhears=False, alpha=100.0, rejection_cost=300.0)


def _listed(stamps: list[datetime]) -> Listed:
    first = min(stamps)
    return Listed([(stamp - first).total_seconds() for stamp in stamps], resolution=1.0)

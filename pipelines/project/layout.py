"""Where things are in a project folder."""

import shutil
from pathlib import Path

DATA = Path("data")
REFERENCE = DATA / "reference"
OWN = DATA / "own"

PREVIOUS_RUNS = DATA / "previous-runs.csv"
EXCLUDED = DATA / "excluded.csv"
CACHE = Path("work/cache")
DATASET = Path("work/dataset")
HISTORY = DATASET / "history.parquet"
PRICES = Path("work/prices")
FEATURES = Path("work/features")
MODELS = Path("work/models")
FORECASTS = Path("work/forecasts")
CONTROL = Path("work/control")
STUDIES = Path("work/studies")

RESULTS = Path("results")
BILLS = RESULTS / "bills"

RUN_LOCK = Path("work/run.lock")
RETRAIN_LOCK = Path("work/retrain.lock")

LIVE = Path("live")
LIVE_DATABASE = LIVE / "live.db"
LIVE_LOCK = LIVE / "serve.lock"
LIVE_MODELS = LIVE / "models"
LIVE_EXCLUDED = OWN / "live-excluded.csv"
LIVE_RECORD = OWN / "live-record.json"

REFUSAL_VARIABLE = "HOFJE_REFUSAL_FILE"
"""Names a file that a stage makes when it refuses its input, for `hofje run` to find."""


def renew_optional_results() -> None:
    """Copy the files that only some sites have to the results, or take them away there.

    DVC cannot list an output that may be missing, and so it does not restore these.
    """
    for pattern in ("*-peak_shaving.csv", "intervals-*.csv"):
        for file in RESULTS.glob(pattern):
            file.unlink()
        for file in CONTROL.glob(pattern):
            shutil.copyfile(file, RESULTS / file.name)
    (RESULTS / "bills.csv").unlink(missing_ok=True)
    if (BILLS / "bills.csv").exists():
        shutil.copyfile(BILLS / "bills.csv", RESULTS / "bills.csv")

"""The live cycle over a replayed period: its time against its forecasts alone, and its memory.

Run it in a project folder after `hofje run`, with the number of days.
"""

import sys
import tempfile
import time
from contextlib import chdir, closing
from pathlib import Path

import numpy as np
import psutil

from hofje.features.datasets.sample import sample_dataset
from hofje.pipelines.live.demo.replay import Replay
from hofje.pipelines.live.hourly.cycle import Cycle
from hofje.pipelines.live.hourly.forecasting import ModelFolder
from hofje.pipelines.live.http.api import make_app
from hofje.pipelines.live.http.guard import Access
from hofje.pipelines.live.service import Service
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.project import layout
from hofje.pipelines.settings import load_settings


def main(days: int) -> None:
    settings, models = load_settings(["live.delay_s=0"]), ModelFolder(layout.MODELS.resolve())
    dataset = sample_dataset(settings.site, 2, settings.data.seed + 1)
    site = Replay(dataset, settings, dataset.year.index[0])
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        closing(Store(Path("live.db"))) as store,
    ):
        service = Service(Cycle(settings, store, site.feeds, models, site.now), lambda: site.now)
        make_app(service, Access(None))
        seconds, baseline = [], []
        for hour in range(1, 24 * days + 1):
            start = time.perf_counter()
            service.tick()
            seconds.append(time.perf_counter() - start)
            if hour % 24 == 0:
                start = time.perf_counter()
                for target, model in models().items():
                    model.forecast(site.weather(), dataset.series(target), site.now)
                baseline.append(time.perf_counter() - start)
            for reading in site.live_through(service.cycle.run(site.now)):
                store.add_samples(reading.samples(site.now, settings))
            if hour % (24 * max(1, days // 12)) == 0:
                print(
                    f"day {hour // 24}: median {np.median(seconds):.2f} s, longest "
                    f"{max(seconds):.2f} s, "
                    f"{np.median(seconds) / np.median(baseline):.1f} times the three forecasts; "
                    f"{psutil.Process().memory_info().rss / 1e6:.0f} MB; "
                    f"database {Path('live.db').stat().st_size / 1e6:.0f} MB",
                    flush=True,
                )
                seconds, baseline = [], []
        print(store.rows("SELECT key, COUNT(*) AS raised FROM alerts GROUP BY key"))


if __name__ == "__main__":
    main(int(sys.argv[1]))

"""Blocked-fold forecasts by OpenSTEF. `against_openstef.py` runs this in OpenSTEF's environment."""

import sys
from datetime import timedelta

import pandas as pd
from openstef_core.datasets import TimeSeriesDataset
from openstef_core.types import LeadTime, Q
from openstef_models.presets import ForecastingWorkflowConfig, create_forecasting_workflow

HOUR = timedelta(hours=1)


def main(source: str, lead_day: str, target: str) -> None:
    table, parts = pd.read_parquet(source), []
    fold = table.pop("fold")
    for k in fold.unique():
        config = ForecastingWorkflowConfig(
            model_id="benchmark",
            model="xgboost",
            quantiles=[Q(0.1), Q(0.5), Q(0.9)],
            sample_interval=HOUR,
            horizons=[LeadTime(timedelta(days=int(lead_day)))],
            mlflow_storage=None,
        )
        workflow = create_forecasting_workflow(config)
        workflow.fit(TimeSeriesDataset(table.assign(load=table["load"].mask(fold == k)), HOUR))
        forecast = workflow.model.predict(TimeSeriesDataset(table, HOUR), table.index[0]).data
        quantiles = forecast[["quantile_P10", "quantile_P50", "quantile_P90"]]
        parts.append(quantiles[fold.reindex(quantiles.index) == k])
    pd.concat(parts).sort_index().to_parquet(target)


if __name__ == "__main__":
    main(*sys.argv[1:])

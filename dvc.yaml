stages:
  ingest:
    desc: Raw files, or a seed, to clean hourly series
    cmd: hofje stage ingest
    deps:
      - data
      - own-data.json
      - features
      - models
      - pipelines/forecasting
      - pipelines/project/data
      - pipelines/stages/ingest.py
    params:
      - data.dataset
      - data.seed
      - data.sample_years
      - data.days
      - site
      - forecast.weather
      - forecast.archive_file
    outs:
      - work/dataset

  prices:
    desc: Day-ahead prices for the controlled year
    cmd: hofje stage prices
    deps:
      - data
      - own-data.json
      - work/dataset
      - features
      - pipelines/project/data
      - pipelines/stages/prices.py
    params:
      - data.prices_file
      - data.seed
      - site.timezone
      - site.country
      - tariff.currency
      - services.price_zone
    outs:
      - work/prices

  features:
    desc: Weather, sun and calendar to model inputs
    cmd: hofje stage features
    deps:
      - work/dataset
      - features
      - models
      - pipelines/forecasting
      - pipelines/stages/features.py
    params:
      - site.latitude_deg
      - site.longitude_deg
      - site.timezone
      - site.country
    outs:
      - work/features

  train:
    desc: Cross-validate and fit the forecasters, tracked in MLflow
    cmd: hofje stage train
    deps:
      - work/dataset
      - work/features
      - features
      - models
      - pipelines/forecasting
      - pipelines/stages/train.py
    params:
      - train
      - forecast.weather
      - site.latitude_deg
      - site.longitude_deg
      - site.timezone
      - site.country
    outs:
      - work/models

  forecast:
    desc: Seven days ahead from every hour of the year
    cmd: hofje stage forecast
    deps:
      - data
      - work/dataset
      - work/models
      - features
      - models
      - pipelines/forecasting
      - pipelines/stages/forecast.py
    params:
      - forecast
      - train.folds
      - train.block_days
      - site.latitude_deg
      - site.longitude_deg
      - site.timezone
      - site.country
    outs:
      - work/forecasts

  control:
    desc: Each controller through the year, and the hindsight bound
    cmd: hofje stage control
    deps:
      - data
      - work/dataset
      - work/prices
      - work/forecasts
      - features
      - control
      - pipelines/closed_loop
      - pipelines/stages/control.py
    params:
      - data.seed
      - site
      - battery
      - levels
      - promise
      - grid
      - tariff
      - flexible
      - residents
      - planning
      - rule
      - mpc
      - solver
      - setpoint
    outs:
      - work/control

  studies:
    desc: Other promises, residents and forecasts
    cmd: hofje stage studies
    deps:
      - data
      - work/dataset
      - work/prices
      - work/forecasts
      - features
      - control
      - pipelines/closed_loop
      - pipelines/stages/studies.py
    params:
      - data.seed
      - site
      - battery
      - levels
      - promise
      - grid
      - tariff
      - flexible
      - residents
      - planning
      - rule
      - mpc
      - solver
      - studies
    outs:
      - work/studies

  evaluate:
    desc: Metrics, trajectories and the report
    cmd: hofje stage evaluate
    deps:
      - data
      - work/dataset
      - work/prices
      - work/models
      - work/forecasts
      - work/control
      - work/studies
      - features
      - control
      - pipelines/closed_loop
      - pipelines/bills
      - pipelines/report
      - pipelines/stages/evaluate.py
    params:
      - site.homes
      - site.timezone
      - forecast.weather
      - flexible
      - residents
      - battery
      - levels
      - promise
      - grid
      - tariff
      - planning.years
      - setpoint.soc_pct
      - studies
      - bills
    outs:
      - results/report.html
      - results/metrics.json
      - results/headline.json
      - results/README.txt
      - results/plots
      - results/bills
      - results/trajectory-none.csv
      - results/trajectory-rule.csv
      - results/trajectory-setpoint.csv
      - results/trajectory-mpc.csv
      - results/reasons-none.csv
      - results/reasons-rule.csv
      - results/reasons-setpoint.csv
      - results/reasons-mpc.csv

  track:
    desc: The year to MLflow, and the report's models beside the champions
    cmd: hofje stage track
    always_changed: true
    deps:
      - work/dataset
      - work/models
      - work/forecasts
      - results/metrics.json
    params:
      - train.model_name

metrics:
  - results/headline.json

plots:
  - import:
      title: Import so far
      x: day
      y:
        results/plots/import.csv: [none, rule, setpoint, mpc]
      y_label: kWh
  - forecast-error:
      title: Forecast error by lead day
      x: lead_day
      y:
        results/plots/forecast-error.csv: [pv, wind, demand]
      y_label: RMSE, % of the maximum

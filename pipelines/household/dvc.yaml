# The household studies. They are not part of `dvc repro`: name this file, or one of its stages.
stages:
  household:
    foreach:
      fuel-cell: {days: 365}
      two-phase: {days: 7}
      mixed-logical: {days: 1}
      dispatch: {days: 7}
      heat-pump: {days: 28}
      forecasts: {days: 28}
      street: {days: 7}
    do:
      wdir: ../..
      cmd: hofje household --preset ${key} --days ${item.days}
      deps:
        - data
        - control
        - features
        - models
        - pipelines/closed_loop
        - pipelines/forecasting
        - pipelines/household
        - pipelines/report
      params:
        - household
        - site
        - solver
        - train
        - forecast.seed
      outs:
        # Each `dvc exp run` would try to restore a cached one, and warn of those that never ran.
        - results/household/${key}: {cache: false}

"""Metrics, trajectories, plots for DVC, and the report."""

import json
from typing import Any

import pandas as pd

from hofje.control.simulation.metrics import reduction_pct
from hofje.control.simulation.tightness import SERVED_KWH
from hofje.features.datasets.dataset import Dataset
from hofje.pipelines.bills.study import write_year
from hofje.pipelines.closed_loop.gain import gain_metrics
from hofje.pipelines.closed_loop.setup import write_trajectory
from hofje.pipelines.project import layout
from hofje.pipelines.project.records import read_record, write_record
from hofje.pipelines.report.basis import idealisations
from hofje.pipelines.report.page import write_report
from hofje.pipelines.report.results import RunResults
from hofje.pipelines.report.summary import print_summary, whole_answer
from hofje.pipelines.report.terminal import console
from hofje.pipelines.settings import Settings


def run(settings: Settings) -> None:
    dataset = Dataset.load(layout.DATASET)
    by_lead = pd.read_csv(layout.FORECASTS / "scores.csv")
    comparison = read_record(layout.CONTROL / "metrics.json")
    runs = {n: pd.read_parquet(layout.CONTROL / f"{n}.parquet") for n in comparison["control"]}
    studies = read_record(layout.STUDIES / "studies.json")
    lacking = comparison["control"]["none"]["shortfall_kwh"]
    metrics = {
        "dataset": dataset.name,
        "generated": dataset.generated,
        "weather": settings.forecast.weather,
        "forecast": _forecast_metrics(read_record(layout.MODELS / "scores.json")),
        **comparison,
        "gain": gain_metrics(settings, comparison, studies["gain"]),
        "what_if": {
            name: found
            | {"shortfall_reduction_pct": reduction_pct(found["shortfall_kwh"], lacking)}
            for name, found in studies["what_if"].items()
        },
    }
    if studies.get("cold_winter"):
        metrics["cold_winter"] = studies["cold_winter"]
    notes = [*dataset.notes, *comparison.get("notes", ())]
    price_note = ""
    if settings.tariff.kind == "day_ahead":
        price_note = read_record(layout.PRICES / "about.json")["note"]
        notes.append(price_note)
    results = RunResults(
        settings, dataset.label, notes, metrics, runs, by_lead, studies["trade_off"], price_note
    )

    write_record(layout.RESULTS / "metrics.json", metrics)
    text = json.dumps(headline(metrics, inputs_kind(dataset, price_note)), indent=2)
    (layout.RESULTS / "headline.json").write_text(text + "\n", encoding="utf-8")
    for name, hours in runs.items():
        write_trajectory(hours, layout.RESULTS, name)
    bills = write_year(settings, dataset, results.basis, results.is_generated)
    layout.renew_optional_results()
    _write_plots(results, dataset.label)
    about = f"The files in this folder rest on {results.basis}.\n"
    (layout.RESULTS / "README.txt").write_text("\n".join([about, *notes, ""]), encoding="utf-8")
    write_report(results, layout.RESULTS / "report.html")
    print_summary(metrics, f"{whole_answer(metrics)}\nThis rests on {results.basis}.")
    for line in idealisations(settings):
        console.print(line)
    console.print(f"Report: {(layout.RESULTS / 'report.html').resolve()}")
    if bills:
        console.print(bills)


def headline(metrics: dict[str, Any], inputs: str) -> dict[str, Any]:
    """The few figures that DVC shows: how `mpc` did, and how good each forecaster is."""
    none, mpc = (metrics["control"][name] for name in ("none", "mpc"))
    objective = metrics["objective"]
    before, after = none[objective["metric"]], mpc[objective["metric"]]
    gain = {"spared_pct": reduction_pct(after, before)}
    if objective["quantity"] == "cost" and min(before, after) <= 0:
        # An income has no share that could be spared.
        gain = {"gain_eur": before - after}
    figures = {
        "shortfall_kwh": mpc["import_kwh"] + mpc["unserved_kwh"],
        **gain,
        "restricted_pct": mpc["restricted_hours_pct"],
        "cost_eur": mpc.get("cost_eur"),
        **{f"{name}_rmse_pct": scores["rmse_pct"] for name, scores in metrics["forecast"].items()},
    }
    if max(none.get("unserved_kwh", 0), mpc["unserved_kwh"]) > SERVED_KWH:
        # `cost_eur` and `spared_pct` then hold a penalty that nobody pays.
        saved = metrics["gain"]["over_baseline"] if objective["quantity"] == "cost" else None
        figures |= {"unserved_kwh": mpc["unserved_kwh"], "money_eur": mpc.get("money_eur")}
        figures["money_saved_eur"] = saved
    labels = {"inputs": inputs}
    if "cost_eur" in mpc and objective["currency"] != "EUR":
        labels["currency"] = objective["currency"]
    return labels | {k: round(v, 2) for k, v in figures.items() if v is not None}


def inputs_kind(dataset: Dataset, price_note: str) -> str:
    """Whether the data, and the prices if they count, are real, generated or part generated."""
    if not dataset.generated:
        return "part generated" if "are generated" in price_note else "real"
    has_no_measurement = dataset.title is None or dataset.title.startswith("generated")
    return "generated" if has_no_measurement else "part generated"


def _forecast_metrics(scores: dict[str, Any]) -> dict[str, Any]:
    return {
        target: candidates["network"]
        | {f"{n}_rmse_pct": s["rmse_pct"] for n, s in candidates.items() if n != "network"}
        for target, candidates in scores.items()
    }


def _write_plots(results: RunResults, label: str) -> None:
    imports = pd.DataFrame({name: hours["import_kwh"] for name, hours in results.runs.items()})
    by_day = imports.cumsum().iloc[23::24].reset_index(drop=True).rename(lambda day: day + 1)
    network = results.by_lead.query("candidate == 'network' and lead_day > 0")
    tables = {
        "import": by_day.rename_axis("day"),
        "forecast-error": network.pivot(index="lead_day", columns="series", values="rmse_pct")
        .reindex(columns=["pv", "wind", "demand"])
        .fillna(0),
    }
    (layout.RESULTS / "plots").mkdir(exist_ok=True)
    for name, table in tables.items():
        table.round(2).assign(data=label).to_csv(layout.RESULTS / "plots" / f"{name}.csv")

"""Where the modules and names of earlier releases are now. They import, with a warning.

To move or rename something, add its old name here; and keep every row pointed at today's name. A
part that `docs/interface.md` never listed, and that has no successor, goes under `GONE`.
"""

import importlib
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

MODULES = {
    "control.climate": "control.plant.climate",
    "control.dynamic": "control.mpc.values.dynamic_program",
    "control.fallback": "control.mpc.fallback",
    "control.hedge": "control.mpc.scenarios",
    "control.hindsight": "control.baselines.hindsight",
    "control.household.foresight": "control.household.forecast",
    "control.household.planner": "control.household.controller",
    "control.loop": "control.simulation.loop",
    "control.metrics": "control.simulation.metrics",
    "control.model": "control.mpc.model",
    "control.model_inputs": "control.mpc.model_inputs",
    "control.mpc.blocks.parts": "control.mpc.program.parts",
    "control.mpc.dynamic_program": "control.mpc.values.dynamic_program",
    "control.mpc.proof": "control.mpc.shortcuts",
    "control.mpc.terminal_value": "control.mpc.values.terminal_value",
    "control.mpc.tiers": "control.mpc.values.hour_groups",
    "control.mpc.trigger": "control.mpc.shortcuts",
    "control.mpc.week": "control.simulation.projection",
    "control.outlook": "control.mpc.values.terminal_value",
    "control.period": "control.plant.period",
    "control.phrases": "control.explain.phrases",
    "control.plant.passive": "control.plant.battery",
    "control.prices": "control.plant.tariff",
    "control.proof": "control.mpc.shortcuts",
    "control.reason": "control.explain.reason",
    "control.rule": "control.baselines.rule",
    "control.setpoint": "control.baselines.setpoint",
    "control.site": "control.plant.equipment",
    "control.tiers": "control.mpc.values.hour_groups",
    "control.week": "control.simulation.projection",
    "features.clock": "features.time.clock",
    "features.dataset": "features.datasets.dataset",
    "features.days": "features.time.days",
    "features.download": "features.services.download",
    "features.files": "features.readers.files",
    "features.gaps": "features.time.gaps",
    "features.generate.prices": "features.generate.market",
    "features.inspection": "features.readers.inspection",
    "features.knmi": "features.readers.weather.knmi",
    "features.measurements": "features.readers.measurements",
    "features.meters": "features.readers.meters",
    "features.noise": "features.generate.noise",
    "features.open_meteo": "features.readers.weather.open_meteo",
    "features.own": "features.datasets.own",
    "features.prices": "features.readers.day_ahead",
    "features.reading": "features.readers.parsed",
    "features.reference": "features.datasets.reference",
    "features.reference_files": "features.datasets.reference_files",
    "features.sample": "features.datasets.sample",
    "features.series": "features.readers.series",
    "features.services.prices": "features.services.energy_charts",
    "features.stations": "features.readers.weather.stations",
    "features.sun": "features.time.sun",
    "features.tables": "features.readers.tables",
    "features.weather_archive": "features.weather.archive",
    "features.weather_errors": "features.weather.simulation",
    "features.weather_runs": "features.weather.runs",
    "models.baselines": "models.evaluation.baselines",
    "models.candidates": "models.evaluation.candidates",
    "models.climatology": "models.components.climatology",
    "models.contest": "models.evaluation.contest",
    "models.ensemble": "models.components.ensemble",
    "models.evidence": "models.components.issue_time",
    "models.fitting": "models.training.fitting",
    "models.folds": "models.training.folds",
    "models.hindcast": "models.evaluation.hindcast",
    "models.network": "models.training.network",
    "models.plots": "models.evaluation.plots",
    "models.registry": "models.tracking.registry",
    "models.response": "models.components.response",
    "models.scores": "models.evaluation.scores",
    "models.search": "models.evaluation.search",
    "models.validation": "models.evaluation.validation",
    "pipelines.climate": "pipelines.closed_loop.climate",
    "pipelines.household.parameters": "control.household.parameters",
    "pipelines.internet": "pipelines.project.data.internet",
    "pipelines.layout": "pipelines.project.layout",
    "pipelines.live.alerts": "pipelines.live.storage.alerts",
    "pipelines.live.api": "pipelines.live.http.api",
    "pipelines.live.broker": "pipelines.live.mqtt.broker",
    "pipelines.live.cycle": "pipelines.live.hourly.cycle",
    "pipelines.live.decisions": "pipelines.live.storage.decisions",
    "pipelines.live.feeds": "pipelines.live.hourly.feeds",
    "pipelines.live.forecasting": "pipelines.live.hourly.forecasting",
    "pipelines.live.guard": "pipelines.live.http.guard",
    "pipelines.live.http.flows": "pipelines.live.views.flows",
    "pipelines.live.http.gain": "pipelines.live.views.gain",
    "pipelines.live.http.plan_table": "pipelines.live.views.plan_table",
    "pipelines.live.inbox": "pipelines.live.metering.inbox",
    "pipelines.live.outbox": "pipelines.live.mqtt.outbox",
    "pipelines.live.pages": "pipelines.live.http.pages",
    "pipelines.live.parameters": "pipelines.project.parameters",
    "pipelines.live.planner": "pipelines.live.hourly.controller",
    "pipelines.live.project_data": "pipelines.live.metering.project_data",
    "pipelines.live.readings": "pipelines.live.metering.readings",
    "pipelines.live.replay": "pipelines.live.demo.replay",
    "pipelines.live.store": "pipelines.live.storage.store",
    "pipelines.live.strings": "pipelines.live.checks.strings",
    "pipelines.live.symptoms": "pipelines.live.checks.symptoms",
    "pipelines.new_site": "pipelines.project.new_site",
    "pipelines.next_week": "pipelines.forecasting.next_week",
    "pipelines.own_files": "pipelines.project.data.own_files",
    "pipelines.parallel": "pipelines.closed_loop.parallel",
    "pipelines.params_file": "pipelines.project.params_file",
    "pipelines.records": "pipelines.project.records",
    "pipelines.report.findings": "pipelines.report.results",
    "pipelines.retrain": "pipelines.forecasting.retrain",
    "pipelines.sources": "pipelines.project.data.loading",
    "pipelines.sweep.parameters": "control.economics.parameters",
    "pipelines.terminal": "pipelines.report.terminal",
    "pipelines.tune": "pipelines.forecasting.tune",
    "pipelines.ui": "pipelines.forecasting.ui",
    "pipelines.weather": "pipelines.forecasting.weather",
    "pipelines.yardsticks": "control.baselines.comparison",
    "pipelines.year": "pipelines.closed_loop.year",
}
"""A package takes its modules along."""

NAMES = {
    "control.economics.appraisal.flattery_eur": "control.economics.appraisal.foresight_gap_eur",
    "control.hindsight.all_known": "control.baselines.relaxation.all_known",
    "control.model_inputs.Inputs": "control.mpc.program.parts.Inputs",
    "control.model_inputs.by_step": "control.mpc.program.parts.by_step",
    "control.mpc.model.BUDGET_SEGMENTS": "control.mpc.values.terminal_value.BUDGET_SEGMENTS",
    "control.mpc.model.FLOWS": "control.mpc.program.connection.FLOWS",
    "control.mpc.model_inputs.TIE_BREAK": "control.mpc.program.parts.TIE_BREAK",
    "control.mpc.model_inputs.spendable_hours": "control.mpc.values.terminal_value.spendable_hours",
    "control.plant.dynamics.NOISE_KWH": "control.plant.connection.NOISE_KWH",
    "control.plant.dynamics.follow_load": "_retired.follow_load",
    "control.plant.passive.PassiveBattery": "control.plant.battery.BatteryNumbers",
    "pipelines.commands.live.backup": "pipelines.commands.keeping.backup",
    "control.household.devices.Battery": "control.household.devices.HomeBattery",
    "control.household.devices.Grid": "control.household.devices.GridConnection",
    "control.household.devices.base.Values": "control.household.devices.base.BlockValues",
    "control.household.devices.buffers.Battery": "control.household.devices.buffers.HomeBattery",
    "control.household.devices.supply.Grid": "control.household.devices.supply.GridConnection",
    "control.household.foresight.Foresight": "control.household.forecast.HouseForecaster",
    "control.household.planner.Planner": "control.household.controller.HouseController",
    "control.model.Shape": "control.mpc.program.parts.TimeGrid",
    "control.mpc.MpcController": "control.mpc.controller.MpcController",
    "control.mpc.tiers.Tiers": "control.mpc.values.hour_groups.HourGroups",
    "control.mpc.tiers.daily_tiers": "control.mpc.values.hour_groups.daily_hour_groups",
    "control.mpc.tiers.tiers_of": "control.mpc.values.hour_groups.hour_groups_of",
    "control.outlook.Outlook": "control.mpc.values.terminal_value.TerminalValue",
    "control.outlook.work_out": "control.mpc.values.terminal_value.solve_value_function",
    "control.outlook.Outlooks": "control.mpc.values.terminal_value.TerminalValueCache",
    "control.plan.Source": "control.plan.PlanSource",
    "control.plant.GridMode": "control.plant.dynamics.GridMode",
    "control.plant.NOISE_KWH": "control.plant.connection.NOISE_KWH",
    "control.plant.State": "control.plant.dynamics.State",
    "control.plant.Decision": "control.plant.dynamics.Decision",
    "control.plant.Hour": "control.plant.dynamics.Disturbance",
    "control.plant.Books": "control.plant.dynamics.EnergyBalance",
    "control.plant.step": "control.plant.dynamics.step",
    "control.plant.follow_load": "_retired.follow_load",
    "control.site.Site": "control.plant.equipment.Plant",
    "control.solver.program.Numbers": "control.solver.program.Coefficients",
    "features.parameters.Place": "features.parameters.Site",
    "features.reading.Reading": "features.readers.parsed.ParsedFile",
    "features.weather_errors.Normals": "features.weather.normals.Normals",
    "features.weather_errors.fit_normals": "features.weather.normals.fit_normals",
    "features.weather_errors.normal_weather": "features.weather.normals.normal_weather",
    "models.contest.Record": "models.training.history.SeriesHistory",
    "models.contest.fit_phase": "models.training.history.fit_phase",
    "models.contest.drift": "models.monitoring.drift.drift",
    "models.evidence.Evidence": "models.components.issue_time.IssueTimeFeatures",
    "models.fitting.Lessons": "models.training.fitting.TrainingData",
    "models.forecaster.LEAD_GROUPS": "models.components.adaptation.LEAD_GROUPS",
    "models.pyfunc.log_forecaster": "models.tracking.artifacts.log_forecaster",
    "models.pyfunc.fetch_forecaster": "models.tracking.artifacts.fetch_forecaster",
    "models.response.fit_response": "models.training.response.fit_response",
    "models.scores.is_daylight": "models.components.response.is_daylight",
    "models.tracking.LOCAL_STORE": "models.tracking.runs.LOCAL_STORE",
    "models.tracking.tracking_uri": "models.tracking.runs.tracking_uri",
    "models.tracking.has_store": "models.tracking.runs.has_store",
    "models.tracking.connect": "models.tracking.runs.connect",
    "models.tracking.tracked_run": "models.tracking.runs.tracked_run",
    "models.tracking.log_steps": "models.tracking.runs.log_steps",
    "models.tracking.data_hash": "models.tracking.runs.data_hash",
    "models.components.adaptation.WINDOW_DAYS": "models.components.blend.MEMORY_DAYS",
    "models.components.adaptation.ISSUE_EVERY_HOURS": "models.evaluation.contest.ISSUE_EVERY_HOURS",
    "models.evaluation.adaptive.REACH": "models.forecaster.HISTORY",
    "models.evaluation.adaptive.adaptation_on": "_retired.adaptation_on",
    "models.tracking.plugin.tracking_store": "_retired.tracking_store",
    "models.tracking.plugin.registry_store": "_retired.registry_store",
    "models.tracking.registry.Champion": "models.tracking.registry.Version",
    "models.tracking.requirements": "models.tracking.runs.requirements",
    "models.tracking.require_reachable": "models.tracking.runs.require_reachable",
    "pipelines.closed_loop.TRAJECTORY_COLUMNS": "pipelines.closed_loop.setup.TRAJECTORY_COLUMNS",
    "pipelines.closed_loop.site_of": "pipelines.closed_loop.setup.plant_of",
    "pipelines.closed_loop.period_of": "pipelines.closed_loop.setup.period_of",
    "pipelines.closed_loop.energy_of": "pipelines.closed_loop.setup.energy_of",
    "pipelines.closed_loop.climate_of": "pipelines.closed_loop.setup.climate_of",
    "pipelines.closed_loop.make_controller": "pipelines.closed_loop.setup.make_controller",
    "pipelines.closed_loop.write_trajectory": "pipelines.closed_loop.setup.write_trajectory",
    "pipelines.commands.many.Sample": "pipelines.commands.many.SampleOption",
    "pipelines.commands.site.Use": "pipelines.commands.site.UseOption",
    "pipelines.commands.site.Columns": "pipelines.commands.site.ColumnsOption",
    "pipelines.commands.site.Unit": "pipelines.commands.site.UnitOption",
    "pipelines.commands.site.Kind": "pipelines.commands.site.KindOption",
    "pipelines.household.networks.network_foresight": (
        "pipelines.household.networks.network_forecaster"
    ),
    "pipelines.household.study.carry_out": "pipelines.household.study.run_all",
    "pipelines.household.study.planner_for": "pipelines.household.study.controller_for",
    "pipelines.internet.Span": "pipelines.project.data.internet.DateSpan",
    "pipelines.live.alerts.Findings": "pipelines.live.storage.alerts.AlertStates",
    "pipelines.live.api.Override": "pipelines.live.http.api.ManualLevel",
    "pipelines.live.decisions.Verdict": "pipelines.live.storage.decisions.DecisionRecord",
    "pipelines.live.decisions.restricted_hours": "pipelines.live.storage.promise.used_hours",
    "pipelines.live.feeds.PRICE": "pipelines.live.storage.store.PRICE",
    "pipelines.live.feeds.Outside": "pipelines.live.hourly.feeds.FeedCache",
    "pipelines.live.metering.fold": "pipelines.live.metering.measurements.fold",
    "pipelines.live.metering.measured": "pipelines.live.metering.measurements.measured",
    "pipelines.live.metering.pv_sources": "pipelines.live.metering.measurements.pv_sources",
    "pipelines.live.parameters.Source": "pipelines.project.parameters.TopicSource",
    "pipelines.live.planner.Planner": "pipelines.live.hourly.controller.LiveController",
    "pipelines.live.readings.Energy": "pipelines.live.metering.readings.HourlyEnergy",
    "pipelines.live.readings.Sample": "pipelines.live.storage.samples.Sample",
    "pipelines.live.readings.is_hourly": "pipelines.live.storage.samples.is_hourly",
    "pipelines.live.readings.to_ms": "pipelines.live.storage.samples.to_ms",
    "pipelines.live.store.MIGRATIONS": "pipelines.live.storage.schema.MIGRATIONS",
    "pipelines.live.store.back_up": "pipelines.project.backup.database.back_up",
    "pipelines.live.strings.DEAD_HOURS": "models.monitoring.strings.DEAD_HOURS",
    "pipelines.live.strings.REMEMBERED_DAYS": "models.monitoring.strings.REMEMBERED_DAYS",
    "pipelines.live.strings.judge": "models.monitoring.strings.against_others",
    "pipelines.live.symptoms.BAND_HOURS": "models.monitoring.faults.BAND_HOURS",
    "pipelines.live.symptoms.WELL_HOURS": "models.monitoring.faults.WELL_HOURS",
    "pipelines.live.symptoms.judge": "models.monitoring.faults.against_band",
    "pipelines.project.create": "pipelines.project.pipeline.create",
    "pipelines.project.reproduce": "pipelines.project.pipeline.reproduce",
    "pipelines.project.fetch_reference": "pipelines.project.pipeline.fetch_reference",
    "pipelines.project.require_project": "pipelines.project.pipeline.require_project",
    "pipelines.project.refresh_stages": "pipelines.project.pipeline.refresh_stages",
    "pipelines.project.run_tool": "pipelines.project.pipeline.run_tool",
    "pipelines.report.Findings": "pipelines.report.results.RunResults",
    "pipelines.report.write_report": "pipelines.report.page.write_report",
    "pipelines.report.findings.Findings": "pipelines.report.results.RunResults",
    "pipelines.report.sentences.PART_NAMES": "pipelines.report.sentences.STEP_NAMES",
    "pipelines.report.sentences.tariff_terms": "pipelines.report.basis.tariff_terms",
    "pipelines.settings.Planning": "pipelines.project.parameters.Planning",
    "pipelines.settings.Studies": "pipelines.project.parameters.Studies",
    "pipelines.sweep.engine.write_table": "pipelines.project.records.write_table",
    "pipelines.sweep.sizing.annuity": "control.economics.finance.annuity",
    "pipelines.sweep.sizing.efficient": "control.economics.designs.efficient",
    "pipelines.sweep.sizing.equivalent_battery_kwh": (
        "control.economics.designs.equivalent_battery_kwh"
    ),
    "pipelines.year.Foresight": "pipelines.closed_loop.year.ForecastKind",
}
"""Those that have another name, or did not stay with their module."""

_BLEND = "a forecaster now follows its recent errors by itself; see hofje.models.components.blend"
_PROGRAM = "the controller's program is now built by hofje.control.mpc.program.planner"
_PATHS = "forecast errors are now sample paths; see hofje.control.mpc.paths"
_ROLLOUT = "plans are now scored by hofje.control.mpc.rollout"
GONE = {
    "control.mpc.blocks": (_PROGRAM, ""),
    "control.mpc.blocks.flexible": (_PROGRAM, "add inputs unplanned_kwh"),
    "control.mpc.blocks.limits": (_PROGRAM, "add inputs open_hours"),
    "control.mpc.blocks.peak": (_PROGRAM, "Cap add cost_in_tier_eur inputs capped guarded caps"),
    "control.mpc.blocks.rebound": (_PROGRAM, "add inputs"),
    "control.mpc.blocks.reserve": (_PATHS, "DayAheadErrors reserve_kwh"),
    "control.mpc.blocks.spells": (_ROLLOUT, "applies best_level"),
    "control.mpc.model": (_PROGRAM, "build"),
    "control.mpc.model_inputs": (_PROGRAM, "Values ObjectiveWeights model_inputs"),
    "control.mpc.scenarios": (_PATHS, "Hedge ScenarioGenerator"),
    "control.mpc.shortcuts": (_ROLLOUT, "POWER_MARGIN stays_unrestricted standing_hours may_stand"),
    "control.mpc.values.dynamic_program": (_ROLLOUT, "costs_of_levels"),
    "control.simulation.projection": ("see MpcController.week", "levels_of_week"),
    "models.components.adaptation": (_BLEND, "Outcomes fit_adaptation"),
    "models.evaluation.adaptive": (_BLEND, "PastForecasts"),
    "pipelines.live.hourly.forecasting": (_BLEND, "Adaptations"),
    "pipelines.live.storage.decisions": ("see replans_asked and replanned", "take_replan"),
    "pipelines.live.storage.alerts": ("see hofje.pipelines.live.storage.exclusions", "had_defect"),
}
"""By module: what has taken their place, and the names. They import, but a call says so."""


def module_now(name: str) -> str:
    """Today's name of a module, without `hofje.`."""
    package, _, last = name.rpartition(".")
    return MODULES.get(name) or (f"{module_now(package)}.{last}" if package else name)


class _Finder(MetaPathFinder):
    def __init__(self) -> None:
        self._forwards: dict[str, dict[str, str]] = {}
        for old, new in NAMES.items():
            module, _, name = old.rpartition(".")
            self._forwards.setdefault(f"hofje.{module_now(module)}", {})[name] = f"hofje.{new}"
        for module in GONE:
            self._forwards.setdefault(f"hofje.{module}", {})

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith("hofje."):
            return None
        if (now := f"hofje.{module_now(name.removeprefix('hofje.'))}") != name:
            return ModuleSpec(name, _AliasLoader(now))
        if name not in self._forwards:
            return None
        if (spec := PathFinder.find_spec(name, path)) is None:
            return ModuleSpec(name, _EmptyLoader(self._forwards[name]), is_package=True)
        if spec.origin is not None:
            spec.loader = _ForwardingLoader(name, spec.origin, self._forwards[name])
        return spec


class _AliasLoader(Loader):
    """Gives the module itself under its old name, so that there is one of each class."""

    def __init__(self, now: str) -> None:
        self._now = now

    def exec_module(self, module: ModuleType) -> None:
        _warn(module.__name__, self._now)
        sys.modules[module.__name__] = importlib.import_module(self._now)


class _EmptyLoader(Loader):
    """Makes a module whose file is gone, which only answers for the names that it had."""

    def __init__(self, forwards: dict[str, str]) -> None:
        self._forwards = forwards

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_forward, module.__name__, self._forwards)


class _ForwardingLoader(SourceFileLoader):
    """Loads a module, and lets it answer for the names that it used to have."""

    def __init__(self, name: str, path: str, forwards: dict[str, str]) -> None:
        super().__init__(name, path)
        self._forwards = forwards

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_forward, module.__name__, self._forwards)
        super().exec_module(module)


def _forward(module: str, forwards: dict[str, str], name: str) -> Any:
    instead, gone = GONE.get(module.removeprefix("hofje."), ("", ""))
    if name in gone.split():
        message = f"{module}.{name} was internal, and is gone: {instead}"
        warnings.warn(message, DeprecationWarning, stacklevel=2)
        return _refusing(name, message)
    if name not in forwards:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    _warn(f"{module}.{name}", forwards[name])
    home, _, now = forwards[name].rpartition(".")
    return getattr(importlib.import_module(home), now)


def _refusing(name: str, message: str) -> type:
    """A class, so that it can still stand in an annotation or an `isinstance`."""

    def refuse(*_: object, **__: object) -> None:
        raise NotImplementedError(message)

    return type(name, (), {"__init__": refuse})


def _warn(old: str, new: str) -> None:
    # The third level is the user's own line: `warnings` passes over the import machinery.
    warnings.warn(f"{old} is now {new}", DeprecationWarning, stacklevel=3)


sys.meta_path.insert(0, _Finder())

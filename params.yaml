# Hofje's settings. Try another with: dvc exp run -S battery.capacity_kwh=100

format_version: 1                   # of this file; do not change

# ---- ingest and features ----

data:                               # Which data a run rests on.
  dataset: sample                   # sample (generated), reference (`hofje fetch`) or own (`hofje add`)
  seed: 7                           # seed of whatever is generated
  sample_years: 2                   # years generated; the last is controlled
  days: null                        # days to control, from the year's start; null for all
  prices_file: null                 # day-ahead prices under data/; null takes added ones, or generates

site:                               # Where the community is, and how much it makes and uses.
  latitude_deg: 51.962              # degrees north
  longitude_deg: 4.447              # degrees east
  timezone: "Europe/Amsterdam"      # the local clock, by its IANA name
  country: "NL"                     # ISO code for public holidays; null for none
  homes: 12                         # households
  demand_kwh_per_year: 14965.0      # kWh, all homes together
  pv_kwh_per_year: 12270.0          # kWh; 0 for a site without PV
  pv_tilt_deg: 20.0                 # degrees from horizontal
  pv_azimuth_deg: 180.0             # degrees; 180 faces south
  wind_kwh_per_year: 10859.0        # kWh; 0 for a site without a turbine
  wind_capacity_factor_pct: 36.0    # % of its rating that the turbine gives on average
  pv_roofs: []                      # instead of one tilt and bearing: [{kwp: 50, tilt_deg: 35, azimuth_deg: 90}]
  heating_pct: 0.0                  # % of the demand that heat pumps take; 0 if none or unknown
  hot_water_pct: 25.0               # % of their electricity that is for hot water
  heat_pump_cop: [[-20.0, 2.2], [-10.0, 2.6], [0.0, 3.2], [10.0, 4.1], [20.0, 5.7]] # pairs of degrees C outside and kWh of heat per kWh; see the maker's sheet

# ---- train and forecast ----

train:                              # Training and cross-validation.
  seed: 1                           # seed of the weights, the batches and the weather errors
  folds: 3                          # folds of the cross-validation
  block_days: 14                    # days in a block; blocks take turns
  lead_steps: 2000                  # updates of the network that weighs leads, at most
  model_name: hofje                 # the registry holds NAME-pv, and so on
  pv:                               # From weather to PV.
    layers: [64, 64]                # units in each hidden layer
    activation: swish               # swish or relu
    members: 5                      # networks; each leaves out other weeks
    epochs: 40                      # passes over the data
    batch_size: 128                 # hours in one update
    learning_rate: 0.006            # AdamW's peak; it decays to 0
    weight_decay: 0.1               # AdamW's
  wind:                             # From weather to wind energy.
    layers: [64, 64]                # units in each hidden layer
    activation: swish               # swish or relu
    members: 5                      # networks; each leaves out other weeks
    epochs: 8                       # passes over the data
    batch_size: 128                 # hours in one update
    learning_rate: 0.006            # AdamW's peak; it decays to 0
    weight_decay: 0.1               # AdamW's
  demand:                           # From weather and calendar to demand.
    layers: [64, 64]                # units in each hidden layer
    activation: swish               # swish or relu
    members: 5                      # networks; each leaves out other weeks
    epochs: 20                      # passes over the data
    batch_size: 128                 # hours in one update
    learning_rate: 0.006            # AdamW's peak; it decays to 0
    weight_decay: 0.1               # AdamW's

forecast:                           # The weather behind the year's forecasts.
  weather: simulated                # simulated (real-sized errors), observed (an ideal) or archive
  seed: 2                           # seed of the simulated errors
  archive_file: null                # Open-Meteo's previous runs, under data/

# ---- control ----

battery:                            # The shared battery.
  capacity_kwh: 72.2                # kWh; 0 for a site without one
  min_soc_pct: 10.0                 # % of capacity; the floor
  max_soc_pct: 100.0                # % of capacity; the ceiling
  initial_soc_pct: 55.0             # % of capacity at the start
  charge_efficiency: 1.0            # share that is stored
  discharge_efficiency: 1.0         # share that is delivered
  max_charge_kw: null               # kW taken in; null for no limit
  max_discharge_kw: null            # kW given; null for no limit
  wear_eur_per_kwh: 0.0             # EUR for each kWh delivered
  deep_cycle_pct: 50.0              # % of capacity; the depth from which a cycle is deep
  deep_wear_eur_per_kwh: 0.0        # EUR more for each kWh beyond that depth

levels:                             # each adds kWh a day, shared over its local hours; list one twice to double it
  - name: "boilers turned down"
    saves_kwh_per_day: 6.072
    hours: [6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20]
    saves_pct: 0.0
    rebound_pct: null
  - name: "lights dimmed"
    saves_kwh_per_day: 0.72
    hours: [22, 23, 0, 0, 1, 1, 2, 2, 3, 3, 4, 5]
    saves_pct: 0.0
    rebound_pct: null
  - name: "no washing machines"
    saves_kwh_per_day: 0.4536
    hours: [6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21]
    saves_pct: 0.0
    rebound_pct: null
  - name: "cookers limited"
    saves_kwh_per_day: 3.375
    hours: [18, 19, 20, 21]
    saves_pct: 0.0
    rebound_pct: null

promise:                            # The promise to residents: hard limits on restricted hours.
  max_restricted_pct: 10.0          # % of hours above level 0
  first_day: null                   # MM-DD on which a budget year starts; null for the start of the run
  max_hours_per_week: null          # restricted hours in any 168 in a row; null for no limit
  max_days_in_a_row: null           # local days in a row with any such hour; null for no limit
  min_worth_eur_per_hour: 0.0       # EUR that an hour must gain before it is asked for

flexible: []                        # [{name: cars, kwh_per_day: 30, max_kw: 22, from_hour: 18, until_hour: 7}]

grid:                               # The grid connection.
  islanded: false                   # no connection at all; shortfall goes unserved
  max_import_kw: null               # kW; null for no limit
  max_export_kw: null               # kW; null for no limit
  charge_battery: false             # the battery may charge from the grid
  export_battery: false             # the battery may discharge into the grid
  curtail: false                    # turn generation down when export would cost money
  connected_eur_per_hour: 0.0       # EUR for each hour with import or export
  unserved_eur_per_kwh: 10.0        # EUR; what the plan gives to avoid a kWh unserved
  outages: []                       # such as [{start: 2023-01-20T17:00Z, hours: 4, known: true}]
  interval_minutes: 60              # 15, 30 or 60: the meter's interval, in which limits and peaks count
  margin_pct: 0.0                   # % of max_import_kw that plans and orders keep free

tariff:                             # What energy costs. Without a tariff, the aim is the least import.
  kind: none                        # none, fixed or day_ahead
  import_eur_per_kwh: 0.3           # EUR, all in; also weighs comfort and wear against import
  feed_in_eur_per_kwh: null         # EUR; null pays the day-ahead price, or nothing
  tax_eur_per_kwh: 0.1              # EUR added to a day-ahead price on import, before VAT
  vat_pct: 21.0                     # % on a day-ahead price and its tax
  published_hour: 15                # local hour from which tomorrow's prices are known
  time_of_use: []                   # added to import: [{eur_per_kwh: 0.05, hours: [17], weekdays: [mon]}]
  feed_in_charge_eur_per_kwh: 0.0   # EUR taken from what each exported kWh earns
  peak_eur_per_kw: 0.0              # EUR a month, for each kW of that month's peak of import
  peak_tiers: []                    # or in steps: [{up_to_kw: 5, eur: 147}, ...]
  peak_floor_kw: 0.0                # kW; the least peak that a month is charged for
  peak_days: 1                      # the peak is the mean of this many highest daily peaks
  fixed_eur_per_month: 0.0          # EUR, whatever is used
  currency: "EUR"                   # what EUR stands for in every setting and result

residents:                          # How far the real savings fall short of those on paper.
  rebound_pct: 0.0                  # % of a saving that comes back, unless its level says
  rebound_hours: 6.0                # unrestricted hours it takes, on average
  saving_spread_pct: 0.0            # % standard deviation of a day's savings around the plan
  seed: 1                           # seed of that variation

planning:                           # What `rule` and `mpc` know of the seasons.
  years: 30                         # years resampled from the site's history, or generated

rule:                               # The `rule` controller: the top level below a state of charge, within clock hours.
  below_soc_pct: null               # % of capacity; null tunes this and both hours
  first_hour: 15                    # first local hour in which the level rises
  last_hour: 21                     # last such hour

setpoint:                           # The `setpoint` controller, with the weights of Rozendaal and Van Santvliet (2021).
  soc_pct: 60.0                     # % of capacity to stay near
  change_cost: 5.0                  # points of charge, for each step
  level_cost: 2.0                   # points of charge, a level an hour

mpc:                                # The `mpc` controller.
  level_cost_kwh: 0.002             # kWh of import that weigh as much as a level for an hour
  change_cost_kwh: 0.005            # kWh of import that weigh as much as a change of level
  scenarios: 3                      # weeks planned at once; 1 trusts the forecast
  detailed_hours: 12                # hours planned one by one
  integer_hours: 2                  # of those, hours with integer levels
  step_hours: 12                    # hours in each step after them
  priced_hours: 36                  # hours that stay single steps with hourly prices or flexible loads
  replan_hours: null                # most hours that a plan serves without news; null is 6
  skip_provable: true               # false solves every hour, even if the answer is known

solver:                             # The solver of `setpoint` and `mpc`.
  name: glpk                        # glpk or highs
  time_limit_s: 10.0                # s for one plan; then a fallback

# ---- studies ----

studies:                            # Extra runs of `mpc` for the report. Each takes as long as its own year.
  restricted_pcts: [5.0, 15.0]      # other promises, for the trade-off
  rebound_pct: 30.0                 # % rebound to try; 0 skips it
  saving_spread_pct: 40.0           # % variation of the savings to try; 0 skips it
  forecast_worth: true              # try persistence and perfect foresight
  cold_winter: true                 # test a limited connection in the hardest fortnight

# ---- evaluate, and `hofje bills` ----

bills:                              # How the community's bill is shared among its members.
  members_file: null                # a NAME_kwh for each, under data/; null takes parts or live sources
  members: []                       # such as [{name: anna, meters: [no_3], since: 2027-02-15}]
  way: stand_alone                  # stand_alone, by_interval or one_price
  share_by: use                     # use, equal or invested: how the gain and the equipment are shared
  equipment_eur_per_year: 0.0       # EUR, on top of the bill
  language: en                      # of the statements: en or nl

# ---- commands outside the pipeline ----

services:                           # Where `hofje fetch` and `hofje serve` get weather and prices.
  weather: auto                     # past weather; auto is KNMI in the Netherlands, else Open-Meteo
  knmi_station: null                # null takes the nearest
  price_zone: "NL"                  # bidding zone of the prices, such as DE-LU or NO3
  exchange_rate: null               # how much of tariff.currency a euro is, for fetched prices
  knmi_url: "https://www.daggegevens.knmi.nl/klimatologie/uurgegevens" # observations
  forecast_url: "https://api.open-meteo.com/v1/forecast" # forecasts
  archive_url: "https://archive-api.open-meteo.com/v1/archive" # past weather
  previous_runs_url: "https://previous-runs-api.open-meteo.com/v1/forecast" # past forecasts
  prices_url: "https://api.energy-charts.info/price" # day-ahead prices
  timeout_s: 30.0                   # s of silence that end a request
  attempts: 4                       # tries of each request
  first_wait_s: 1.0                 # s before a retry; it doubles
  pace_s: 0.2                       # s of rest for each call
  prices_per_minute: 2              # requests that prices_url allows

live:                               # `hofje serve`.
  language: en                      # of the reason on MQTT: en or nl
  open_page: false                  # residents' page without a token on the network
  restrictions_act: true            # false while nothing switches yet, so no saving is added back
  loads_beside_meter: []            # names of the flexible loads that the demand meter does not see
  delay_s: 20.0                     # s past the hour to wait for readings
  retrain_days: 7                   # days between retrainings; 0 for none
  keep_samples_days: 35             # days to keep raw samples; their hours stay
  stale_weather_hours: 6.0          # age of a forecast that is an alert
  near_floor_pct: 5.0               # points above it that are an alert
  mqtt:                             # The broker. Its login is in HOFJE_MQTT_USERNAME and HOFJE_MQTT_PASSWORD.
    host: null                      # null for no MQTT
    port: 1883                      # usually 8883 with TLS
    tls: false                      # encrypt, and check the broker's certificate
    ca_file: null                   # a private authority; null trusts the system's
    prefix: hofje                   # start of Hofje's own topics
    discovery_prefix: homeassistant # Home Assistant's; null for no discovery
    victron_id: null                # a GX device's portal id, to read it
    dsmr_topic: null                # DSMR-reader's JSON telegram, such as dsmr/json
    sources: []                     # such as [{topic: a/b, quantity: pv_kw, factor: 0.001}]

household:                          # `hofje household`.
  devices: []                       # your own house, such as [{kind: boiler}, {kind: grid}]
  power_kwh_per_year: 3400.0        # kWh, without appliances
  heat_kwh_per_year: 12500.0        # kWh, rooms and hot water
  profiles_file: null               # NEDU's E1A and G1A, under data/; null generates them
  prices_files: []                  # years of day-ahead prices, under data/; [] generates one
  tariff: exchange                  # of your own house: fixed, exchange or smoothed
  import_eur_per_kwh: 0.18          # EUR, the year's mean
  supply_eur_per_kwh: 0.09          # EUR of it that follows prices
  transport_eur_per_kwh: 0.04       # EUR that export earns less
  gas_eur_per_kwh: 0.06             # EUR
  horizon_steps: 96                 # quarters that a plan looks ahead
  detailed_steps: 16                # of those, planned one by one
  integer_steps: 6                  # of those, with binary switches
  gap_pct: 0.1                      # % from the optimum at which a search ends
  time_limit_s: 1.0                 # s for one plan; then the best found
  houses: 8                         # in the street
  street_kw_per_house: 2.0          # kW of the shared limit
  seed: 1                           # seed of the weather, the prices and the demand

sizing:                             # `hofje size`. Prices, fees and lives are assumptions: use your own quotes.
  battery_eur_per_kwh: 400.0        # EUR, installed
  battery_years: 15.0               # years that it lasts
  pv_eur_per_kwp: 1100.0            # EUR, installed
  pv_years: 25.0                    # years that it lasts
  pv_kwh_per_kwp: 930.0             # kWh a year; left at 930, another site takes its own yield
  wind_eur_per_kw: 5000.0           # EUR, installed
  wind_years: 20.0                  # years that it lasts
  interest_pct: 3.0                 # % a year
  upkeep_pct: 0.0                   # % of the investment, each year
  project_years: 20.0               # years in the net present cost
  co2_kg_per_kwh: 0.3               # kg, of import; an assumption
  connections:                      # to choose from, at assumed fees; [] keeps the site's own
    - kw: 2.3
      eur_per_year: 200.0
    - kw: 5.75
      eur_per_year: 450.0
    - kw: 8.05
      eur_per_year: 450.0
    - kw: 17.25
      eur_per_year: 450.0
    - kw: 24.15
      eur_per_year: 1800.0
    - kw: 34.5
      eur_per_year: 2650.0
    - kw: 43.47
      eur_per_year: 3500.0
    - kw: 55.2
      eur_per_year: 4400.0
  turbine_kw: null                  # kW of one turbine; null for the site's own
  max_turbines: null                # null for as many as make twice the demand
  max_pv_kwp: null                  # kWp that fit; null for three times the demand
  max_battery_kwh: null             # kWh; null for five days of demand
  shortlist: 6                      # designs searched in the closed loop

retrain:                            # `hofje retrain`.
  measurements_file: null           # hourly CSV under data/; null takes the data set's
  weather_file: null                # KNMI file under data/; null, likewise
  donor_folder: null                # work/models of another community
  series: ["pv", "wind", "demand"]  # those to retrain or roll back
  test_days: 7                      # latest days, kept apart to judge on
  history_years: 3                  # years to learn from, at most
  own_share_pct: 50.0               # % of a mix that is own data

tune:                               # `hofje tune`.
  trials: 6                         # settings tried, the present ones included
  test_pct: 20.0                    # % at the end, kept apart as a test
  layers: [[32], [32, 32], [64, 64], [64, 64, 32]] # to choose from
  batch_size: [64, 128, 256]        # to choose from
  epochs: [8, 20, 40]               # to choose from
  learning_rate: [0.002, 0.006, 0.015] # to choose from

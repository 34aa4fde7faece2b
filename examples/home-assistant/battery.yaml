blueprint:
  name: A battery follows Hofje
  description: >-
    Holds the battery's charge, or charges it from the grid, within the limits that Hofje orders.
    It charges from the grid only once the inverter has confirmed those limits. Without an order,
    and when Hofje is gone, the battery follows the load. Powers may be in W or kW.
  domain: automation
  homeassistant:
    min_version: 2025.10.0
  input:
    connection_kw:
      name: The connection's limit
      description: It holds whatever Hofje says, and when Hofje is gone.
      selector:
        number: {min: 0, max: 100000, step: any, mode: box, unit_of_measurement: kW}
    floor_pct:
      name: The battery's own floor
      default: 10
      selector:
        number: {min: 0, max: 100, unit_of_measurement: "%"}
    minimum_charge:
      name: The inverter's minimum state of charge
      description: It must also be the charge up to which the inverter charges from the grid.
      selector:
        entity:
          domain: number
    grid_charging:
      name: The inverter's switch for charging from the grid
      selector:
        entity:
          domain: switch
    charge_power:
      name: The inverter's power for charging from the grid
      selector:
        entity:
          domain: number
    import_limit:
      name: The inverter's limit on import (peak shaving)
      description: Without it, nothing holds the connection's limit within the hour.
      default: ""
      selector:
        entity:
          domain: number
    export_limit:
      name: The inverter's limit on export
      default: ""
      selector:
        entity:
          domain: number
    hofje:
      name: Hofje's entities
      collapsed: true
      input:
        mode:
          name: Battery mode
          description: Hofje's other entities are found by the start of this one's id.
          default: sensor.hofje_battery_mode
          selector:
            entity:
              domain: sensor

mode: single
max_exceeded: silent
triggers:
  # Hofje sends the mode after its limits and its target.
  - trigger: state
    entity_id: !input mode
  # Home Assistant skips a device that is offline, and does not try again. This does, and it also
  # takes up a new target under the same mode.
  - trigger: time_pattern
    minutes: /1
variables:
  mode_entity: !input mode
  connection_kw: !input connection_kw
  floor_pct: !input floor_pct
  minimum_charge: !input minimum_charge
  grid_charging: !input grid_charging
  charge_power: !input charge_power
  import_limit: !input import_limit
  export_limit: !input export_limit
  site: "{{ mode_entity | replace('_battery_mode', '') }}"
  order: "{{ states(mode_entity) }}"
  target_pct: "{{ states(site ~ '_target_charge') | float(0) if order in ['charge', 'hold'] else 0 }}"
  charge_kw: "{{ states(site ~ '_charge_power') | float(0) if order == 'charge' else 0 }}"
  import_kw: "{{ [states(site ~ '_import_cap') | float(connection_kw), connection_kw] | min }}"
  export_kw: >-
    {{ 0 if is_state('binary_' ~ site ~ '_curtail', 'on')
       else [states(site ~ '_export_limit') | float(connection_kw), connection_kw] | min }}
  # Each of the inverter's numbers, with the value that it should have: in its own unit, rounded
  # down to its step, and within its range.
  wanted: >-
    {% set found = namespace(values={}) %}
    {% for entity, value in [
         (import_limit, import_kw), (export_limit, export_kw), (charge_power, charge_kw),
         (minimum_charge, [target_pct | round, floor_pct] | max),
       ] if entity and has_value(entity) %}
      {% set step = state_attr(entity, 'step') or 1 %}
      {% set own = value * (1000 if state_attr(entity, 'unit_of_measurement') == 'W' else 1) %}
      {% set own = ((own / step + 0.000001) | int * step) | round(6) %}
      {% set own = [state_attr(entity, 'min'), [own, state_attr(entity, 'max')] | min] | max %}
      {% set found.values = dict(found.values, **{entity: own}) %}
    {% endfor %}
    {{ found.values }}
  limits: "{{ [charge_power, import_limit] | select | list }}"
actions:
  - if: "{{ charge_kw == 0 and is_state(grid_charging, 'on') }}"
    then:
      - action: switch.turn_off
        target:
          entity_id: !input grid_charging
        continue_on_error: true
  # Only what differs is written, since many inverters keep their settings in flash memory.
  - repeat:
      for_each: "{{ wanted | list }}"
      sequence:
        - if: "{{ (states(repeat.item) | float(-1) - wanted[repeat.item]) | abs > 0.000001 }}"
          then:
            - action: number.set_value
              target:
                entity_id: "{{ repeat.item }}"
              data:
                value: "{{ wanted[repeat.item] }}"
              continue_on_error: true
  - if: "{{ charge_kw > 0 }}"
    then:
      - wait_template: >-
          {% set found = namespace(safe=true) %}
          {% for entity in limits if entity not in wanted
               or states(entity) | float(1e12) > wanted[entity] + 0.000001 %}
            {% set found.safe = false %}
          {% endfor %}
          {{ found.safe }}
        timeout: 20
      - variables:
          state: "{{ 'on' if wait.completed and is_state(mode_entity, 'charge') else 'off' }}"
      - if: "{{ has_value(grid_charging) and not is_state(grid_charging, state) }}"
        then:
          - action: "switch.turn_{{ state }}"
            target:
              entity_id: !input grid_charging

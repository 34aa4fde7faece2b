blueprint:
  name: Relays follow a restriction of Hofje
  description: >-
    Switches relays off while Hofje asks for a restriction, and on at any other time, also when
    Hofje is gone. Give it relays that nothing else switches.
  domain: automation
  homeassistant:
    min_version: 2025.10.0
  input:
    restriction:
      name: Restriction
      default: binary_sensor.hofje_restriction_1
      selector:
        entity:
          domain: binary_sensor
    relays:
      name: Relays
      selector:
        entity:
          domain: switch
          multiple: true

mode: restart
triggers:
  - trigger: state
    entity_id: !input restriction
  # Home Assistant skips a device that is offline, and does not try again. This does.
  - trigger: time_pattern
    minutes: /1
variables:
  restriction: !input restriction
  relays: !input relays
  wanted: "{{ 'off' if is_state(restriction, 'on') else 'on' }}"
actions:
  - repeat:
      for_each: "{{ relays | select('has_value') | reject('is_state', wanted) | list }}"
      sequence:
        - action: "switch.turn_{{ wanted }}"
          target:
            entity_id: "{{ repeat.item }}"
          continue_on_error: true

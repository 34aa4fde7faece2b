blueprint:
  name: A boiler or a charger follows Hofje
  description: >-
    Closes a relay for the ordered share of each quarter-hour. The houses of one load take turns,
    so that together they draw the ordered power. Without an order, and when Hofje is gone, the
    relay stays closed and the device goes its own way. Keep a boiler's own cycle against
    legionella out of the relay's reach.
  domain: automation
  homeassistant:
    min_version: 2025.10.0
  input:
    order:
      name: The load's order
      description: Such as sensor.hofje_load_boilers.
      selector:
        entity:
          domain: sensor
    relay:
      name: This house's relay
      selector:
        entity:
          domain: switch
    full_kw:
      name: The full power
      description: The load's max_kw, of all houses together; or that of this car's charger.
      selector:
        number: {min: 0.1, max: 100000, step: any, mode: box, unit_of_measurement: kW}
    house:
      name: This house's number
      description: From 1 up to the number of houses. Give each house another one.
      selector:
        number: {min: 1, max: 1000, mode: box}
    houses:
      name: The number of houses
      selector:
        number: {min: 1, max: 1000, mode: box}
    car:
      name: The car's name
      description: Only for a load of the kind sessions, as in that car's link.
      default: ""
      selector:
        text:
    reporting:
      name: Reporting the energy back
      collapsed: true
      input:
        energy:
          name: The device's energy counter, in kWh
          default: ""
          selector:
            entity:
              domain: sensor
        load:
          name: The load's name under flexible
          default: ""
          selector:
            text:
        topic:
          name: Hofje's topic for readings
          default: hofje/in/readings
          selector:
            text:

mode: restart
triggers:
  - trigger: state
    entity_id: !input order
  - trigger: time_pattern
    minutes: /1
variables:
  order: !input order
  relay: !input relay
  full_kw: !input full_kw
  house: !input house
  houses: !input houses
  car: !input car
  energy: !input energy
  load: !input load
  share: "{{ (state_attr(order, car | string) if car else states(order)) | float(full_kw) / full_kw }}"
  place: "{{ (utcnow().minute / 15 + (house - 0.5) / houses) % 1 }}"
  wanted: "{{ 'on' if place < share else 'off' }}"
actions:
  - if: "{{ has_value(relay) and not is_state(relay, wanted) }}"
    then:
      - action: "switch.turn_{{ wanted }}"
        target:
          entity_id: !input relay
        continue_on_error: true
  - if: "{{ energy != '' and load != '' and states(energy) | is_number }}"
    then:
      - action: mqtt.publish
        data:
          topic: !input topic
          qos: 1
          payload: >-
            {{ {'time': utcnow().isoformat(), 'source': 'house ' ~ house | int, 'load': load,
                'load_counter_kwh': states(energy) | float} | to_json }}

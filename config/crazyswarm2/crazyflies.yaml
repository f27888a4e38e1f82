# crazyswarm2's robots, set for racing. Change the lines marked EDIT. See docs/first-flight.md.
fileversion: 3

robots:
  cf231:  # EDIT: the same name as link.name
    enabled: true
    uri: radio://0/80/2M/E7E7E7E7E7  # EDIT
    initial_position: [0.0, 0.0, 0.0]  # librigidbodytracker first looks for the markers here
    type: racer

robot_types:
  racer:
    motion_capture:
      # A rigid body of the drone's name in the cameras' own software. The other choice,
      # librigidbodytracker, looks for the markers where they last were, and so probably loses
      # them at racing speed. Only it uses marker, dynamics and initial_position.
      tracking: vendor
      marker: racer  # A single marker gives no attitude, and the start is refused.
      dynamics: racing
    big_quad: false
    battery:
      voltage_warning: 3.8
      voltage_critical: 3.7

all:
  firmware_logging:
    enabled: true
    default_topics:
      # The link lands the drone on a low battery, and when these reports fade.
      status:
        frequency: 10
      # It compares this, the drone's own attitude, with motion capture.
      pose:
        frequency: 10
  firmware_params:
    stabilizer:
      estimator: 2  # Kalman
      controller: 1  # PID. Before firmware 2026.08, Mellinger tilts less than it is told.
    flightmode:
      stabModeRoll: 1  # angle
      stabModePitch: 1  # angle
      stabModeYaw: 0  # rate: the link holds the heading from motion capture
      althold: 0
      poshold: 0
      posSet: 0
    motion:
      disable: 1  # A Flow deck's flow, if there is one, stays out of the estimator.
    # locSrv keeps the firmware's own noise. crazyswarm2's values cost a tenth of the lap time.
  reference_frame: world
  broadcasts:
    num_repeats: 15
    delay_between_repeats_ms: 1

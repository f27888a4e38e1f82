# crazyswarm2's tracker, set for racing. Change the lines marked EDIT, and set the cameras to
# 200 Hz in their own software. See docs/first-flight.md.
/motion_capture_tracking:
  ros__parameters:
    type: optitrack  # EDIT: or vicon, qualisys, nokov, vrpn, motionanalysis
    hostname: localhost  # EDIT: the computer that runs the cameras

    topics:
      frame_id: world
      poses:
        qos:
          mode: sensor
          # Hz. The C++ server asks the same of the link's screened poses, which promise 200 Hz,
          # so do not raise it for faster cameras.
          deadline: 200.0
      tf:
        child_frame_id: "{}_mocap"

    # The rest is only for tracking: librigidbodytracker.
    marker_configurations:
      racer:
        offset: [0.0, 0.0, 0.0]
        # Each marker's place from the drone's centre, x forward and z up, in metres.
        # Mount them unevenly: a symmetric set is seen the wrong way round now and then.
        points:
          p0: [0.035, 0.0, 0.02]
          p1: [0.0, 0.035, 0.02]
          p2: [-0.02, 0.0, 0.02]
          p3: [0.0, -0.025, 0.03]

    dynamics_configurations:
      racing:
        # The tracker drops a body that is faster than this. Its stock limit is 2 m/s.
        max_velocity: [10.0, 10.0, 10.0]
        max_angular_velocity: [30.0, 30.0, 15.0]
        max_roll: 1.4
        max_pitch: 1.4
        max_fitness_score: 0.001

# Merge into crazyswarm2's own config/server.yaml, which its launch file has no argument for.
/crazyflie_server:
  ros__parameters:
    firmware_params:
      # Lets the link read the firmware's release and, with the cflib back end, seed its estimator.
      query_all_values_on_connect: true
    warnings:
      motion_capture:
        # Otherwise the server warns every second that 200 Hz is too fast.
        warning_if_rate_outside: [180.0, 220.0]

# Merge into crazyswarm2's own config/server.yaml, which its launch file has no argument for.
# Without it the server still works, but warns every second that 200 Hz is too fast.
/crazyflie_server:
  ros__parameters:
    warnings:
      motion_capture:
        warning_if_rate_outside: [180.0, 220.0]

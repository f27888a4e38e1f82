"""Runs crazyswarm2's Python server so that it outlasts a fade of the radio.

That server never reconnects, and leaves cflib to give up after 100 lost packets. So
crazyswarm2.launch.py starts it as `python -m lmpc_racing_ros.crazyflie.patient_server SCRIPT ...`.
"""

import runpy
import sys

from lmpc_racing_ros.crazyflie.connection import RETRIES

if __name__ == "__main__":
    from cflib.crtp import radiodriver

    radiodriver.set_retries_before_disconnect(RETRIES)
    del sys.argv[0]
    runpy.run_path(sys.argv[0], run_name="__main__")
